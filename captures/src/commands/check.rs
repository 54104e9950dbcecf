//! `ecat-capture check`.

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use captures::check::{Report, check};
use captures::read::Reader;
use host_io::program::{Exit, UsageError};

/// Judges a capture by named rules. Exits with 1 if one is broken, and 2 if it cannot judge
#[derive(clap::Args)]
pub struct Args {
    /// A pcap or pcapng file, which may be gzipped, or - for standard input
    file: PathBuf,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
    /// Also write a JUnit report, with a test case for each rule
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let name = args.file.display().to_string();
    if args.junit.as_ref().is_some_and(|junit| is_same_file(junit, &args.file)) {
        return Err(UsageError(format!("--junit would overwrite the capture {name}")).into());
    }
    let reader = Reader::open(&args.file);
    let report = check(reader.map_err(|error| UsageError(format!("cannot read {name}: {error}")))?);
    match print(&report, args.json) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            return Err(UsageError(format!("cannot write to standard output: {error}")).into());
        }
        _ => {}
    }
    if let Some(path) = &args.junit {
        let mut xml = Vec::new();
        report.write_junit(&name, &mut xml)?;
        write_whole(path, &xml)
            .map_err(|error| UsageError(format!("cannot write {}: {error}", path.display())))?;
    }
    match report.error() {
        Some(error) => Err(UsageError(format!("cannot judge {name}: {error}")).into()),
        None if report.passed() => Ok(()),
        None => Err(Exit::quietly(1).into()),
    }
}

fn print(report: &Report, json: bool) -> io::Result<()> {
    let mut out = io::stdout().lock();
    if json { report.write_json(out) } else { write!(out, "{report}") }
}

/// Leaves no half of a report behind. It is written in place, since `path` may be a pipe.
fn write_whole(path: &Path, report: &[u8]) -> io::Result<()> {
    fs::File::create(path)?.write_all(report).inspect_err(|_| {
        if path.symlink_metadata().is_ok_and(|it| it.is_file()) {
            let _ = fs::remove_file(path);
        }
    })
}

fn is_same_file(a: &Path, b: &Path) -> bool {
    let identity = |path: &Path| path.metadata().ok().map(|it| (it.dev(), it.ino()));
    identity(a).is_some_and(|a| Some(a) == identity(b))
}
