//! `field-device eds`.

use std::io::Write;

use anyhow::Context;
use field_devices::device::{nk1, rp2};
use host_io::program::UsageError;

use super::models::{self, Kind};

/// Writes a CANopen model's EDS file to standard output.
#[derive(clap::Args)]
pub struct Args {
    /// rp2 or nk1-bcan
    #[arg(value_parser = models::parse)]
    model: Kind,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let text = match args.model {
        Kind::Rp2 => rp2::Model::eds(),
        Kind::Nk1Bcan => nk1::Slave::eds(),
        other => Err(UsageError(format!("{} has no EDS: write rp2 or nk1-bcan", other.name())))?,
    };
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => Ok(()),
        end => end.context("cannot write to standard output"),
    }
}
