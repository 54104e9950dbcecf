//! `field-device`: simulates a remote I/O module, or talks to one.

mod commands {
    pub mod ctl;
    pub mod link;
    pub mod models;
    pub mod read;
    pub mod report;
    pub mod scan;
    pub mod serve;
    pub mod spelling;
    pub mod target;
    pub mod watch;
    pub mod write;
}

use std::process::ExitCode;

use clap::Parser;

use commands::{ctl, models, read, scan, serve, watch, write};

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
}

fn main() -> ExitCode {
    let command = Command::parse();
    host_io::program::main(async {
        match command {
            Command::Serve(args) => models::run(args).await,
            Command::Ctl(args) => ctl::run(args).await,
            Command::Read(args) => models::run(args).await,
            Command::Write(args) => models::run(args).await,
            Command::Watch(args) => models::run(args).await,
            Command::Scan(args) => models::run(args).await,
        }
    })
}
