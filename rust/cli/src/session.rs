//! What every command shares: its flags, the threads, and the ways to speak to the user.

use std::fmt::Display;
use std::io::{Write, stderr};
use std::path::Path;

use clap::Args;
use console::Style;
use mixtura::Monitor;
use mixtura_table::{OutputFile, terminal_safe};
use serde_json::Value;

use crate::failure::{Result, refuse, with_flags};
use crate::interrupt::Interrupt;
use crate::output::{Output, Rows, inert};
use crate::progress::Progress;
use crate::report::Report;

const FORMATS_NOT_WRITTEN: &str = "xls ods parquet pq arrow feather zip bz2 xz zst";

#[derive(Args)]
#[command(next_help_heading = "Every command")]
pub struct Common {
    /// Print JSON, and nothing else, on standard output
    #[arg(long, global = true)]
    json: bool,
    /// Seed of the random numbers
    #[arg(long, global = true, default_value_t = 0, value_name = "N")]
    seed: u64,
    /// Number of threads; results do not depend on it [default: every core]
    #[arg(long, global = true, value_name = "N")]
    threads: Option<usize>,
}

pub struct Session {
    common: Common,
    progress: Progress,
    interrupt: Interrupt,
}

impl Session {
    pub fn new(common: Common) -> Self {
        Self { common, progress: Progress::new(), interrupt: Interrupt::default() }
    }

    pub fn seed(&self) -> u64 {
        self.common.seed
    }

    pub fn wants_json(&self) -> bool {
        self.common.json
    }

    /// Runs `work` on the library's threads, while this one draws the bar and answers Ctrl-C.
    pub fn on_threads(&self, work: impl FnOnce() -> Result<()> + Send) -> Result<()> {
        let poll = || {
            self.interrupt.answer();
            self.progress.draw();
        };
        mixtura::run_on_threads(self.common.threads, poll, work)?
    }

    /// Reports a failure, and gives the exit status.
    pub fn conclude(&self, outcome: Result<()>) -> u8 {
        self.progress.end();
        self.interrupt.answer();
        let Err(failure) = outcome else { return 0 };
        if let Some(message) = failure.message() {
            self.say("error:", Style::new().red(), message);
        }
        failure.status()
    }

    /// Begins a stage of the work, named beside the progress bar.
    pub fn stage(&self, label: &'static str) -> Monitor {
        self.progress.begin(label)
    }

    /// Tells what was left out or assumed.
    pub fn note(&self, message: impl Display) {
        self.say("note:", Style::new().cyan(), &mixtura::abridged(&message.to_string()));
    }

    pub fn warn(&self, warnings: &[String]) {
        for warning in warnings {
            self.say("warning:", Style::new().yellow(), &with_flags(warning));
        }
    }

    fn say(&self, kind: &str, style: Style, message: &str) {
        let line =
            format!("{} {}\n", style.bold().for_stderr().apply_to(kind), terminal_safe(message));
        self.progress.suspend(|| drop(stderr().write_all(line.as_bytes())));
    }

    /// Prints a result in the form that was asked for.
    pub fn present(
        &self,
        json: impl FnOnce() -> Result<Value>,
        text: impl FnOnce() -> Result<Report>,
    ) -> Result<()> {
        let text =
            if self.common.json { inert(format!("{:#}\n", json()?)) } else { text()?.into() };
        self.progress.end();
        Output::Standard.save(&text)
    }

    /// Starts the file of `-o` before the work, so that a bad path costs no time.
    pub fn create(&self, path: Option<&Path>, inputs: &[&Path]) -> Result<Option<Output>> {
        let Some(path) = path else { return Ok(None) };
        if path == Path::new("-") {
            return Ok(Some(Output::Standard));
        }
        self.interrupt.arm();
        let file = OutputFile::create(path, inputs)?;
        if FORMATS_NOT_WRITTEN.split(' ').any(|format| format == file.extension()) {
            refuse!(
                "mixtura does not write .{} files; name a .csv, .csv.gz or .xlsx file for rows, or a .json file for a model",
                file.extension()
            );
        }
        file.draft().inspect(|draft| self.interrupt.remove_on_signal(draft));
        Ok(Some(Output::File(file)))
    }

    /// Writes a model where `-o` said. Returns whether that took up standard output.
    pub fn save_model(
        &self,
        output: Option<Output>,
        json: impl FnOnce() -> mixtura::Result<String>,
    ) -> Result<bool> {
        let Some(output) = output else { return Ok(false) };
        if matches!(&output, Output::File(file) if ["gz", "xlsx"].contains(&file.extension().as_str()))
        {
            refuse!("a model is saved as plain JSON; name a .json file");
        }
        let is_standard = matches!(output, Output::Standard);
        self.progress.end();
        output.save(&inert(json()?))?;
        Ok(is_standard)
    }

    /// Starts a table in a file or on standard output.
    pub fn rows(&self, file: Option<Output>, names: Vec<String>, json: bool) -> Result<Rows> {
        let out = file.unwrap_or(Output::Standard);
        if matches!(out, Output::Standard) && (out.is_terminal() || !is_redirected_to_file()) {
            // The rows, or what the next program makes of them, may land where the bar is.
            self.progress.end();
        }
        Rows::new(out, names, json)
    }
}

fn is_redirected_to_file() -> bool {
    Path::new("/dev/stdout").is_file()
}
