//! The `mixtura` program.

use std::process::ExitCode;

fn main() -> ExitCode {
    mixtura_cli::run(std::env::args_os()).into()
}
