//! The `mixtura` command line. It parses and prints; the statistics are the library's.
#![forbid(unsafe_code)]

mod commands;
mod failure;
mod input;
mod interrupt;
mod model_flags;
mod output;
mod progress;
mod report;
mod session;

use std::ffi::OsString;

use clap::Parser;

use commands::Cli;
use session::Session;

/// Runs the command line and returns its exit status: 0 done, 1 no fit, 2 bad usage or input.
///
/// The first argument is the program's name. It is meant to be all that a process does: once it
/// has begun an output file, Ctrl-C removes the draft and ends the process.
pub fn run(args: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
    let Cli { command, common } = match Cli::try_parse_from(args) {
        Ok(cli) => cli,
        Err(usage) => {
            let _ = usage.print();
            return if usage.use_stderr() { 2 } else { 0 };
        }
    };
    let session = Session::new(common);
    session.conclude(session.on_threads(|| command.run(&session)))
}
