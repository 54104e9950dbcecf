//! `ecat-gateway`: EtherCAT serial terminals as Linux serial ports and TCP ports.

mod commands {
    pub mod check;
    pub mod foe;
    pub mod run;
    pub mod scan;
    pub mod sdo;
    mod target;
    pub mod term;
}

use std::process::ExitCode;

use clap::Parser;
use host_io::program;

use commands::{check, foe, run, scan, sdo, term};

/// Makes the channels of EtherCAT serial terminals into Linux serial ports and TCP ports.
#[derive(Parser)]
#[command(name = "ecat-gateway", version)]
enum Command {
    Run(run::Args),
    Check(check::Args),
    Scan(scan::Args),
    #[command(subcommand)]
    Sdo(sdo::Command),
    #[command(subcommand)]
    Foe(foe::Command),
    Term(term::Args),
}

fn main() -> ExitCode {
    program::with_arguments(dispatch)
}

fn dispatch(command: Command) -> ExitCode {
    program::main(async {
        match command {
            Command::Run(args) => run::run(args).await,
            Command::Check(args) => check::run(&args),
            Command::Scan(args) => scan::run(&args),
            Command::Sdo(command) => sdo::run(&command),
            Command::Foe(command) => foe::run(command).await,
            Command::Term(args) => term::run(args).await,
        }
    })
}
