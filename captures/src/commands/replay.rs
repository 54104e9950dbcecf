//! `ecat-capture replay`.

use std::fs::File;
use std::io::{self, ErrorKind, Seek, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use captures::read::{self, Reader};
use captures::replay::{Report, replay};
use host_io::program::{Exit, UsageError};
use slave_sim::config::Config;

/// Feeds a capture's requests to simulated devices and compares the answers
#[derive(clap::Args)]
pub struct Args {
    /// A pcap or pcapng file, which may be gzipped, or - for standard input
    file: PathBuf,
    /// A slave-sim configuration that gives the devices and their EEPROMs
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

#[derive(serde::Serialize)]
struct Document<'a> {
    version: u32,
    #[serde(flatten)]
    report: &'a Report,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let config = args.config.as_ref().map(Config::load).transpose()?;
    let failed = |error: &dyn std::fmt::Display| {
        UsageError(format!("cannot replay {}: {error}", args.file.display()))
    };
    let file = rereadable(&args.file).map_err(|error| failed(&error))?;
    let open = || -> Result<_, read::Error> {
        (&file).rewind()?;
        Reader::new(&file)
    };
    let report = replay(open, config.as_ref()).map_err(|error| failed(&error))?;
    let text = if args.json {
        serde_json::to_string(&Document { version: 1, report: &report })? + "\n"
    } else {
        report.to_string()
    };
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => {}
        written => written.context("cannot write to standard output")?,
    }
    match report.different {
        0 => Ok(()),
        count => Err(Exit::saying(1, format!("datagrams that differ: {count}")).into()),
    }
}

/// A replay takes several passes, so what comes through a pipe goes to a temporary file.
fn rereadable(path: &Path) -> io::Result<File> {
    let mut source: Box<dyn io::Read> = if path == Path::new("-") {
        Box::new(io::stdin())
    } else {
        let file = File::open(path)?;
        if file.metadata()?.is_file() {
            return Ok(file);
        }
        Box::new(file)
    };
    let mut copy = tempfile::tempfile()?;
    io::copy(&mut source, &mut copy)?;
    Ok(copy)
}
