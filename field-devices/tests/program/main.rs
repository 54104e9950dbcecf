//! The `field-device` program, as its users run it.

mod canopen;
mod commands;
mod plc;
mod serving;

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use serde_json::Value;

const PATIENCE: Duration = Duration::from_secs(60);

fn command(folder: &Path, words: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_field-device"));
    command.args(words.split_whitespace()).current_dir(folder);
    command
}

#[track_caller]
fn json(folder: &Path, words: &str) -> Value {
    let output = command(folder, words).arg("--json").output().unwrap();
    assert!(output.status.success(), "{words}: {}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[track_caller]
fn fails(folder: &Path, words: &str, code: i32, advice: &str) {
    let output = command(folder, words).output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(code), "{words}: {message}");
    assert!(message.contains(advice), "{words}: {message}");
}

/// A long-running command. Dropping it kills it.
struct Running {
    child: Child,
    lines: Receiver<String>,
}

impl Running {
    fn start(folder: &Path, words: &str) -> Self {
        let mut child =
            command(folder, words).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        // Through `eprintln`, its log shows only when the test fails.
        let log = BufReader::new(child.stderr.take().unwrap());
        std::thread::spawn(|| {
            log.lines().map_while(Result::ok).for_each(|line| eprintln!("{line}"))
        });
        let stdout = BufReader::new(child.stdout.take().unwrap());
        let (sender, lines) = mpsc::channel();
        std::thread::spawn(move || {
            stdout.lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        Self { child, lines }
    }

    /// Passes over lines until one contains `text`.
    #[track_caller]
    fn line_with(&self, text: &str) -> String {
        let mut lines = std::iter::from_fn(|| self.lines.recv_timeout(PATIENCE).ok());
        lines.find(|line| line.contains(text)).expect(text)
    }

    #[track_caller]
    fn stop(mut self) {
        let pid = rustix::process::Pid::from_child(&self.child);
        rustix::process::kill_process(pid, rustix::process::Signal::TERM).unwrap();
        assert!(self.child.wait().unwrap().success());
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

/// Serves on a free port, with the control socket `control`, and returns its address.
fn listen(folder: &Path, words: &str) -> (Running, String) {
    let words = format!("serve {words} --endpoint listen:0 --control control");
    let server = Running::start(folder, &words);
    let address = server.line_with("ready").split_once("listen:").unwrap().1.into();
    (server, address)
}
