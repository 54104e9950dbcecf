//! `ecat-capture check` against tshark.

use std::fs::File;
use std::io::Write;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use tests::binary;

use crate::{Scale, row};

const FILE: &str = "large.pcapng";
/// Start-up, SDOs and process data with serial traffic.
const SECTION: &[u8] = include_bytes!("../../../../captures/reference/modbus.pcapng");

pub fn run(scale: Scale) {
    let megabytes = scale.pick(1000, 1);
    let mut file = File::create(FILE).expect("the working folder is writable");
    for _ in 0..megabytes * 1_000_000 / SECTION.len() {
        file.write_all(SECTION).expect("the disk has room");
    }
    // Otherwise the kernel writes it out while the first program is timed.
    file.sync_all().expect("the disk has room");
    let (ours, peak) = measure(Command::new(binary("ecat-capture")).args(["check", FILE]));
    let (tshark, _) = measure(Command::new("tshark").args(["-n", "-r", FILE]));
    let ratio = tshark.div_duration_f64(ours);
    row(
        &format!("`ecat-capture check` on {megabytes} MB"),
        &format!("{ours:.2?} ({ratio:.0}× faster), {:.1} MB", peak as f64 / 1e6),
        &format!("tshark: {tshark:.1?}"),
        "20× faster, under 50 MB",
        ratio >= 20.0 && peak < 50_000_000,
    );
    std::fs::remove_file(FILE).expect("it was written");
}

/// A command's time, and the most resident memory that it was seen to have.
fn measure(command: &mut Command) -> (Duration, u64) {
    let start = Instant::now();
    let child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn();
    let (mut child, mut peak) = (child.expect("the program is installed"), 0);
    loop {
        peak = peak.max(crate::usage::memory(child.id(), "VmHWM:").unwrap_or(0));
        if let Some(status) = child.try_wait().expect("it is our child") {
            assert!(status.success(), "{command:?} ended with {status}");
            return (start.elapsed(), peak);
        }
        std::thread::sleep(Duration::from_millis(2));
    }
}
