//! What a process costs its host.

use std::process::Command;
use std::time::{Duration, Instant};

use tests::{Process, SEGMENT_SIDE, binary};

use crate::{Scale, row};

/// The processor time of all of a process's living threads.
pub fn cpu_time(pid: u32) -> Duration {
    let threads = std::fs::read_dir(format!("/proc/{pid}/task")).expect("the process runs");
    let nanos = threads.flatten().filter_map(|thread| {
        let figures = std::fs::read_to_string(thread.path().join("schedstat")).ok()?;
        figures.split(' ').next()?.parse::<u64>().ok()
    });
    Duration::from_nanos(nanos.sum())
}

/// The per cent of one core that a process takes while `work` runs.
pub fn cpu_during<T>(pid: u32, work: impl FnOnce() -> T) -> (f64, T) {
    let (before, start) = (cpu_time(pid), Instant::now());
    let result = work();
    (100.0 * cpu_time(pid).saturating_sub(before).div_duration_f64(start.elapsed()), result)
}

/// A process's resident memory, in bytes.
pub fn resident(pid: u32) -> u64 {
    memory(pid, "VmRSS:").expect("the process runs")
}

/// One of the sizes in a process's status, in bytes.
pub fn memory(pid: u32, field: &str) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix(field))?;
    Some(1024 * line.trim().strip_suffix(" kB")?.parse::<u64>().ok()?)
}

/// A ready `slave-sim run` with `config` as its file.
pub fn simulator(config: &str) -> Process {
    std::fs::write("segment.toml", config).expect("the working folder is writable");
    let mut command = Command::new(binary("slave-sim"));
    command.args(["run", "--interface", SEGMENT_SIDE, "--config", "segment.toml"]);
    Process::spawn("slave-sim", command.env("RUST_LOG", "warn")).ready().quiet()
}

pub fn terminals(count: usize) -> String {
    format!("[[device]]\nmodel = \"rs02\"\ncount = {count}\n")
}

pub fn idle_simulator(scale: Scale) {
    let simulator = simulator(&terminals(64));
    let pause = Duration::from_millis(scale.pick(3000, 100));
    let (load, ()) = cpu_during(simulator.id(), || std::thread::sleep(pause));
    let figure = format!("{load:.2}% of a core");
    row("Simulator with 64 terminals and no frames", &figure, "", "under 0.5%", load < 0.5);
}
