//! The benchmarks only have to run here. Their figures need a release build and a quiet host.

use std::process::Command;

use tests::Process;

#[test]
#[ignore = "needs user namespaces and outside tools"]
fn the_benchmarks_run() {
    let programs = tests::binary("slave-sim");
    let mut bench = Command::new(env!("CARGO_BIN_EXE_bench"));
    bench.arg("--quick").env("ECAT_BIN_DIR", programs.parent().unwrap());
    let table = Process::spawn("bench", &mut bench).succeeds().stdout;
    assert!(table.lines().filter(|line| line.starts_with("| ")).count() >= 10, "{table}");
}
