//! Writes a file whole or not at all.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::message::{Error, Result};
use crate::terminal::terminal_safe;

/// A file that appears at its path only when it is committed. Dropping it leaves no trace.
///
/// It is not buffered. A device or a pipe, which cannot be replaced, is written to directly.
pub struct OutputFile {
    file: File,
    draft: Option<TempPath>,
    path: PathBuf,
}

impl OutputFile {
    /// Starts a file, unless `path` is one of the `inputs` under any name. An input `-` is
    /// whatever standard input comes from.
    pub fn create(path: impl AsRef<Path>, inputs: &[&Path]) -> Result<Self> {
        let path = path.as_ref();
        if path.is_file() && inputs.iter().any(|input| is_same_file(input, path)) {
            let shown = path.display().to_string();
            let shown = terminal_safe(&shown);
            return Err(Error::new(format!(
                "{shown} is an input, and is never overwritten; choose another output file"
            )));
        }
        Self::start(path).map_err(|cause| Error::io("write", path, &cause))
    }

    fn start(path: &Path) -> io::Result<Self> {
        let old = fs::metadata(path).ok();
        if let Some(old) = &old {
            // Opening also fails, as it should, on a folder and on a file that is read-only.
            let file = File::options().write(true).open(path)?;
            if !old.is_file() {
                return Ok(Self { file, draft: None, path: path.to_owned() });
            }
        }
        // Through a link, it is the target that is replaced.
        let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let folder = path.parent().unwrap_or(&path);
        let create = |draft: &Path| File::create_new(draft);
        let (file, draft) =
            tempfile::Builder::new().prefix(".mixtura-").make_in(folder, create)?.into_parts();
        if let Some(old) = old {
            file.set_permissions(old.permissions())?;
        }
        Ok(Self { file, draft: Some(draft), path })
    }

    /// The last part of the file's name, such as `gz`, in lower case.
    pub fn extension(&self) -> String {
        self.path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
    }

    /// The hidden file that is being written, which a program that is killed should remove.
    pub fn draft(&self) -> Option<&Path> {
        self.draft.as_deref()
    }

    /// Puts the finished file in its place.
    pub fn commit(self) -> Result<()> {
        let Self { file, draft, path } = self;
        let Some(draft) = draft else { return Ok(()) };
        let synced = file.sync_all();
        drop(file);
        synced
            .and_then(|()| draft.persist(&path).map_err(|failure| failure.error))
            .map_err(|cause| Error::io("write", &path, &cause))
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

#[cfg(unix)]
fn is_same_file(input: &Path, output: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let input = if input == Path::new("-") { Path::new("/dev/stdin") } else { input };
    let identity = |path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
    identity(input).is_some_and(|input| Some(input) == identity(output))
}

/// Misses hard links, but replacing one of those leaves the input's content as it was.
#[cfg(not(unix))]
fn is_same_file(input: &Path, output: &Path) -> bool {
    fs::canonicalize(input)
        .is_ok_and(|input| fs::canonicalize(output).is_ok_and(|output| input == output))
}
