//! `ecat-capture replay`.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, Write};
use std::path::{Path, PathBuf};

use captures::read::{self, Reader};
use captures::replay::{Report, replay};
use host_io::program::{Exit, UsageError};
use slave_sim::config::Config;

/// The most bytes that are copied from a pipe.
const MAX_PIPED: u64 = 4 << 30;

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
        written => written
            .map_err(|error| UsageError(format!("cannot write to standard output: {error}")))?,
    }
    match report.different {
        0 => Ok(()),
        count => Err(Exit::saying(1, format!("datagrams that differ: {count}")).into()),
    }
}

/// A replay takes several passes, so what comes through a pipe goes to a temporary file.
fn rereadable(path: &Path) -> Result<File, read::Error> {
    if path == Path::new("-") {
        return copy(io::stdin(), MAX_PIPED);
    }
    let file = File::open(path)?;
    if file.metadata()?.is_file() { Ok(file) } else { copy(file, MAX_PIPED) }
}

fn copy(mut pipe: impl Read, limit: u64) -> Result<File, read::Error> {
    // Refuse what is no capture before it fills the disk.
    let mut start = Vec::new();
    pipe.by_ref().take(1 << 18).read_to_end(&mut start)?;
    Reader::new(&start[..])?;

    let mut copy = tempfile::tempfile()?;
    if io::copy(&mut start.chain(pipe).take(limit + 1), &mut copy)? > limit {
        let message = format!("a pipe may bring {limit} bytes at most; save it to a file first");
        return Err(io::Error::other(message).into());
    }
    Ok(copy)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_endless_pipe_is_refused() {
        assert!(matches!(copy(io::repeat(0), MAX_PIPED), Err(read::Error::NotACapture)));
        let capture = &include_bytes!("../../reference/sdo.pcapng")[..];
        let length = capture.len() as u64;
        assert_eq!(copy(capture, length).unwrap().metadata().unwrap().len(), length);
        let error = copy(capture.chain(io::repeat(0)), length).unwrap_err();
        assert!(error.to_string().ends_with("save it to a file first"), "{error}");
    }
}
