//! Runs the demo as a user would.

use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};

fn demo() -> Command {
    Command::new(env!("CARGO_BIN_EXE_master-demo"))
}

fn stdout_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let (stdout, stderr) = (&output.stdout, &output.stderr);
    let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success(), "{stdout}{stderr}");
    stdout.into_owned()
}

#[test]
fn the_tour_shows_each_step() {
    let stdout = stdout_of(&mut demo());
    for line in [
        "HCQX-RS02-D4",
        "0000 0100  0      -> 0000 0100",
        "0000 0001  2      -> 0000 0001",
        "all 52 have left the port",
        "taken; 6 more offered",
        "1024 bytes, of all 256 values",
        "parity error",
        "framing error",
        "buffer full",
        "overrun",
        "closed relay Q0",
        "switched Y5 on",
        "its PDO 181#0002",
        "switched DO3 on",
        "Every step came out right",
    ] {
        assert!(stdout.contains(line), "no {line:?} in {stdout}");
    }
}

#[test]
fn the_tour_survives_stalls_beyond_the_watchdog_and_a_closed_stdout() {
    let mut child = demo().stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let lines = BufReader::new(child.stdout.take().unwrap()).lines();
    assert!(lines.map(Result::unwrap).any(|line| line.starts_with("Init:")));
    let pid = Pid::from_child(&child);
    for millis in 1..=12 {
        std::thread::sleep(Duration::from_millis(5 * millis));
        kill_process(pid, Signal::STOP).unwrap();
        std::thread::sleep(Duration::from_millis(250));
        kill_process(pid, Signal::CONT).unwrap();
    }
    let output = child.wait_with_output().unwrap();
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && log.contains("back to Op"), "{log}");
}

#[test]
fn keep_running_serves_a_pty_until_a_signal() {
    let mut child = demo().arg("--keep-running").stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    let ready = lines.find(|line| line.starts_with("ready")).unwrap();
    let path = &ready[ready.find('/').unwrap()..ready.rfind(" (").unwrap()];

    let mut options = std::fs::File::options();
    options.read(true).write(true).custom_flags(libc::O_NOCTTY);
    let (mut tty, mut back) = (options.open(path).unwrap(), [0; 5]);
    tty.write_all(b"hello").unwrap();
    tty.read_exact(&mut back).unwrap();

    kill_process(Pid::from_child(&child), Signal::TERM).unwrap();
    assert!(child.wait().unwrap().success());
    assert_eq!(&back, b"hello");
    assert!(!Path::new(path).is_symlink());
}

#[test]
fn an_interrupted_tour_is_no_success() {
    let mut child = demo().stdout(Stdio::piped()).spawn().unwrap();
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(1));
}

#[test]
fn options_that_contradict_each_other_are_wrong_usage() {
    for args in [&["--write"][..], &["--interface", "absent0", "--keep-running"]] {
        assert_eq!(demo().args(args).output().unwrap().status.code(), Some(2));
    }
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_the_capture_and_finds_nothing_malformed() {
    let folder = tempfile::tempdir().unwrap();
    let capture = folder.path().join("demo.pcapng");
    stdout_of(demo().arg("--pcap").arg(&capture));
    let frames = |filter| {
        let mut tshark = Command::new("tshark");
        stdout_of(tshark.args(["-n", "-Y", filter, "-r"]).arg(&capture)).lines().count()
    };
    assert_eq!(frames("_ws.malformed || _ws.expert.severity >= warning || !ecat"), 0);
    assert!(frames("ecat.cmd == 12 && ecat.cnt == 3") > 1000, "answered LRWs");
    assert!(frames("ecat_mailbox.coe.sdoidx == 0x8000") > 0, "CoE settings");
}
