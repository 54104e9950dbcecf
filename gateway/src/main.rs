//! `ecat-gateway`: EtherCAT serial terminals as Linux serial ports and TCP ports.

mod commands {
    pub mod check;
    pub mod run;
}

use std::process::ExitCode;

use clap::Parser;

use commands::{check, run};

/// Makes the channels of EtherCAT serial terminals into Linux serial ports and TCP ports.
#[derive(Parser)]
#[command(name = "ecat-gateway", version)]
enum Command {
    Run(run::Args),
    Check(check::Args),
}

fn main() -> ExitCode {
    let command = Command::parse();
    host_io::program::main(async {
        match command {
            Command::Run(args) => run::run(args).await,
            Command::Check(args) => check::run(&args),
        }
    })
}
