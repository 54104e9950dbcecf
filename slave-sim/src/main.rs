//! `slave-sim`: a simulated EtherCAT segment on a network interface.

mod commands {
    pub mod check;
    pub mod ctl;
    pub mod eeprom;
    pub mod esi;
    pub mod exec;
    pub mod run;
    mod serve;
}

use std::process::ExitCode;

use clap::Parser;
use host_io::program;

use commands::{check, ctl, eeprom, esi, exec, run};

/// Simulates an EtherCAT segment with serial terminals, for any master to talk to.
#[derive(Parser)]
#[command(name = "slave-sim", version)]
enum Command {
    Run(run::Args),
    Exec(exec::Args),
    Ctl(ctl::Args),
    Check(check::Args),
    Esi(esi::Args),
    Eeprom(eeprom::Args),
}

fn main() -> ExitCode {
    program::with_arguments(dispatch)
}

fn dispatch(command: Command) -> ExitCode {
    match command {
        Command::Run(args) => program::main(run::run(args)),
        Command::Exec(args) => exec::main(args),
        Command::Ctl(args) => program::main(ctl::run(args)),
        Command::Check(args) => program::main(async { check::run(&args) }),
        Command::Esi(args) => program::main(async { esi::run(&args) }),
        Command::Eeprom(args) => program::main(async { eeprom::run(&args) }),
    }
}
