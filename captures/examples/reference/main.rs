//! Writes the reference captures and their index: `cargo run -p captures --example reference`.

mod mailbox;
mod recording;
mod serial;
mod states;

use std::fmt::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use recording::Recording;

/// A file's name, what it shows, and the script that makes it.
type Scenario = (&'static str, &'static str, fn() -> Result<Recording>);

const SCENARIOS: [Scenario; 16] = [
    ("start-up", "Counting, addressing, the whole EEPROM, and the way to Op", states::start_up),
    ("transitions", "Every allowed transition, Bootstrap included", states::transitions),
    (
        "refusals",
        "Every refused transition, with its code and its acknowledgement",
        states::refusals,
    ),
    ("watchdog", "The process data watchdog expires, and the master recovers", states::watchdog),
    (
        "sdo",
        "Expedited, normal and segmented transfers both ways, and complete access",
        mailbox::sdo,
    ),
    ("sdo-aborts", "Each abort that a well-formed request can get from an RS02", mailbox::aborts),
    ("sdo-information", "The object list, an object, an entry and an error", mailbox::information),
    (
        "mailbox-repeat",
        "A lost answer is repeated, and a resent request is dropped",
        mailbox::repeat,
    ),
    ("foe", "A file written and read in Bootstrap, an exact multiple, and errors", mailbox::foe),
    ("rs02-init", "The manual's init sequence", serial::init),
    ("rs02-send", "The manual's send sequence", serial::send),
    ("rs02-continuous", "The manual's continuous send sequence", serial::continuous),
    ("rs02-receive", "The manual's receive sequence", serial::receive),
    ("rs02-overrun", "Buffer full, then overrun, then the init that clears it", serial::overrun),
    ("rs02-line-errors", "A parity error and a framing error", serial::line_errors),
    ("modbus", "A Modbus RTU write and read to an EXRM0808 through a channel", serial::modbus),
];

const INTRODUCTION: &str = "\
# Reference captures

**These come from the simulator, not from hardware, and are no certification.** They show what this
project takes to be right. The frames that matter carry comments: filter on `frame.comment` in
Wireshark.

Each has one HCQX-RS02-D4. Only `start-up` reads its whole EEPROM. Times are virtual, and count from
the start of 1970. `cargo run -p captures --example reference` writes this folder, and a test fails
when it is out of date.

| File | Frames | Shows |
|---|---|---|
";

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("reference")
}

fn files() -> Result<Vec<(String, Vec<u8>)>> {
    let (mut files, mut index) = (Vec::new(), INTRODUCTION.to_owned());
    for (name, shows, script) in SCENARIOS {
        let recording = script().context(name)?;
        let name = format!("{name}.pcapng");
        writeln!(index, "| [{name}]({name}) | {} | {shows} |", recording.len())?;
        files.push((name, recording.to_pcapng()?));
    }
    files.push(("README.md".into(), index.into()));
    Ok(files)
}

fn main() -> Result<()> {
    for (name, content) in files()? {
        std::fs::write(folder().join(&name), content).context(name)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_committed_files_are_up_to_date() {
        let files = files().unwrap();
        assert_eq!(std::fs::read_dir(folder()).unwrap().count(), files.len());
        for (name, content) in files {
            let current = std::fs::read(folder().join(&name)).unwrap() == content;
            assert!(
                current,
                "{name} is out of date: run `cargo run -p captures --example reference`"
            );
        }
    }

    #[test]
    #[ignore = "needs tshark"]
    fn tshark_finds_comments_and_nothing_malformed() {
        for (name, ..) in SCENARIOS {
            let mut tshark = std::process::Command::new("tshark");
            tshark.args([
                "-n",
                "-Tfields",
                "-eecat.cmd",
                "-e_ws.malformed",
                "-eframe.comment",
                "-r",
            ]);
            let output = tshark.arg(folder().join(format!("{name}.pcapng"))).output().unwrap();
            assert!(output.status.success(), "{output:?}");
            let text = String::from_utf8(output.stdout).unwrap();
            let rows: Vec<Vec<_>> = text.lines().map(|line| line.split('\t').collect()).collect();
            assert!(
                rows.iter().all(|row| !row[0].is_empty() && row[1].is_empty()),
                "{name}: {text}"
            );
            assert!(rows.iter().any(|row| !row[2].is_empty()), "{name} has no comment");
        }
    }
}
