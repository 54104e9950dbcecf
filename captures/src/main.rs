//! `ecat-capture`: checks, decodes and replays EtherCAT captures.

mod commands {
    pub mod check;
    pub mod decode;
    pub mod replay;
}

use std::process::ExitCode;

use clap::Parser;
use host_io::program;

/// Checks, decodes and replays EtherCAT captures.
#[derive(Parser)]
#[command(name = "ecat-capture", version)]
enum Command {
    Check(commands::check::Args),
    Decode(commands::decode::Args),
    Replay(commands::replay::Args),
}

fn main() -> ExitCode {
    program::with_arguments(dispatch)
}

fn dispatch(command: Command) -> ExitCode {
    program::main(async {
        match command {
            Command::Check(args) => commands::check::run(&args),
            Command::Decode(args) => commands::decode::run(&args),
            Command::Replay(args) => commands::replay::run(&args),
        }
    })
}
