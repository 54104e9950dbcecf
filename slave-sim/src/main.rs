//! `slave-sim`: a simulated EtherCAT segment on a network interface.

mod commands {
    pub mod check;
    pub mod ctl;
    pub mod eeprom;
    pub mod esi;
    pub mod run;
}

use std::process::ExitCode;

use clap::Parser;

use commands::{check, ctl, eeprom, esi, run};

/// Simulates an EtherCAT segment with serial terminals, for any master to talk to.
#[derive(Parser)]
#[command(name = "slave-sim", version)]
enum Command {
    Run(run::Args),
    Ctl(ctl::Args),
    Check(check::Args),
    Esi(esi::Args),
    Eeprom(eeprom::Args),
}

fn main() -> ExitCode {
    let command = Command::parse();
    host_io::program::main(async {
        match command {
            Command::Run(args) => run::run(args).await,
            Command::Ctl(args) => ctl::run(args).await,
            Command::Check(args) => check::run(&args),
            Command::Esi(args) => esi::run(&args),
            Command::Eeprom(args) => eeprom::run(&args),
        }
    })
}
