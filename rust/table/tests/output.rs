//! Written files are whole, spare the input, and hold no formula.

use std::fs;
use std::io::Write;

use mixtura_table::{CsvWriter, OutputFile};

#[test]
fn a_file_changes_only_when_committed() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model.json");
    fs::write(&path, "old").unwrap();
    let draft = || {
        let mut file = OutputFile::create(&path, &[]).unwrap();
        file.write_all(b"new").unwrap();
        file
    };
    drop(draft());
    assert_eq!(fs::read(&path).unwrap(), b"old");
    draft().commit().unwrap();
    assert_eq!(fs::read(&path).unwrap(), b"new");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    assert!(OutputFile::create(folder.path(), &[]).is_err());
    let error = OutputFile::create(folder.path().join("no/model.json"), &[]).err().unwrap();
    assert!(
        error.to_string().contains("no/model.json") && !error.to_string().contains(".mixtura"),
        "{error}"
    );
}

#[cfg(unix)]
#[test]
fn an_input_is_known_under_any_name() {
    let folder = tempfile::tempdir().unwrap();
    let [input, soft, hard, dotted] =
        ["in.csv", "soft", "hard", "./in.csv"].map(|name| folder.path().join(name));
    fs::write(&input, "1").unwrap();
    std::os::unix::fs::symlink(&input, &soft).unwrap();
    fs::hard_link(&input, &hard).unwrap();
    for (output, input) in
        [(&input, &input), (&soft, &input), (&input, &soft), (&hard, &input), (&dotted, &input)]
    {
        let error = OutputFile::create(output, &[input]).err().unwrap();
        assert!(error.to_string().contains("never overwritten"));
    }
}

#[cfg(unix)]
#[test]
fn links_and_permissions_survive() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = tempfile::tempdir().unwrap();
    let [target, link] = ["target", "link"].map(|name| folder.path().join(name));
    fs::write(&target, "old").unwrap();
    fs::set_permissions(&target, fs::Permissions::from_mode(0o640)).unwrap();
    symlink(&target, &link).unwrap();
    OutputFile::create(&link, &[]).unwrap().commit().unwrap();
    let written = fs::metadata(&target).unwrap();
    assert!(link.is_symlink());
    assert_eq!((written.len(), written.permissions().mode() & 0o777), (0, 0o640));
}

fn written(text: &str, to_terminal: bool) -> String {
    let mut csv = CsvWriter::new(Vec::new()).for_terminal(to_terminal);
    csv.text(text).unwrap();
    String::from_utf8(csv.finish().unwrap()).unwrap()
}

#[test]
fn formulas_become_text_and_numbers_stay_numbers() {
    for formula in ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "-x"] {
        assert_eq!(written(formula, false), format!("'{formula}"));
    }
    for harmless in ["-2.5", "+3", "-1e-9", "-Inf", "-", "a=b"] {
        assert_eq!(written(harmless, false), harmless);
    }
    assert_eq!(written("-2,5", false), "\"-2,5\"");
    assert_eq!(written("\t=\"a\"", false), "\"'\t=\"\"a\"\"\"");
    assert_eq!(written("a;=1", false), "\"a;=1\"");
    assert_eq!(written("\x1b[2J", true), "\\u{1b}[2J");
}
