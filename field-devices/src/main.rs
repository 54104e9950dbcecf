//! `field-device`: simulates a remote I/O module, or talks to one.

mod commands {
    pub mod can;
    pub mod ctl;
    pub mod eds;
    pub mod link;
    pub mod models;
    pub mod nmt;
    pub mod read;
    pub mod report;
    pub mod scan;
    pub mod sdo;
    pub mod serve;
    pub mod spelling;
    pub mod target;
    pub mod watch;
    pub mod write;
}

use std::process::ExitCode;

use clap::Parser;
use host_io::program;

use commands::{ctl, eds, models, nmt, read, scan, sdo, serve, watch, write};

/// Simulates a remote I/O module, or talks to a real or simulated one.
#[derive(Parser)]
#[command(name = "field-device", version)]
enum Command {
    Serve(serve::Args),
    Ctl(ctl::Args),
    Read(read::Args),
    Write(write::Args),
    Watch(watch::Args),
    Scan(scan::Args),
    #[command(subcommand)]
    Sdo(sdo::Command),
    Nmt(nmt::Args),
    Eds(eds::Args),
}

fn main() -> ExitCode {
    program::with_arguments(dispatch)
}

fn dispatch(command: Command) -> ExitCode {
    program::main(async {
        match command {
            Command::Serve(args) => serve::run(args).await,
            Command::Ctl(args) => ctl::run(args).await,
            Command::Read(args) => models::run(args).await,
            Command::Write(args) => models::run(args).await,
            Command::Watch(args) => models::run(args).await,
            Command::Scan(args) => models::run(args).await,
            Command::Sdo(command) => sdo::run(command).await,
            Command::Nmt(args) => nmt::run(args).await,
            Command::Eds(args) => eds::run(args),
        }
    })
}
