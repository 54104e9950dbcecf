//! A program that a test has started.

use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};

use rustix::process::{Pid, Signal};
use tempfile::NamedTempFile;

use crate::wait_until;

/// A running program. It is killed on drop, and its output is printed for a test that fails.
#[derive(Debug)]
#[must_use = "dropping a process kills it"]
pub struct Process {
    name: String,
    child: Child,
    /// Files, since a full pipe would hold the program up.
    stdout: NamedTempFile,
    stderr: NamedTempFile,
    quiet: bool,
}

impl Process {
    /// Starts `command`, which messages call `name`.
    #[track_caller]
    pub fn spawn(name: &str, command: &mut Command) -> Self {
        let [stdout, stderr] = [(); 2].map(|()| NamedTempFile::new().expect("a scratch file"));
        let spawned = command
            .stdin(Stdio::null())
            .stdout(stdout.reopen().expect("a scratch file"))
            .stderr(stderr.reopen().expect("a scratch file"))
            .spawn();
        let child = spawned.unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
        Self { name: name.into(), child, stdout, stderr, quiet: false }
    }

    /// Keeps its output to itself unless the caller panics, for use outside a test runner.
    pub fn quiet(mut self) -> Self {
        self.quiet = true;
        self
    }

    /// The process id.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Its standard output so far.
    pub fn stdout(&self) -> String {
        read(self.stdout.path())
    }

    /// Its standard error so far.
    pub fn stderr(&self) -> String {
        read(self.stderr.path())
    }

    /// Waits for its `ready` line.
    #[track_caller]
    pub fn ready(mut self) -> Self {
        self.wait_for("is ready", |process| {
            let stdout = process.stdout();
            stdout
                .split_inclusive('\n')
                .any(|line| line.starts_with("ready") && line.ends_with('\n'))
        });
        self
    }

    /// Waits until its standard error contains `text`.
    #[track_caller]
    pub fn wait_for_log(&mut self, text: &str) {
        self.wait_for(&format!("logs {text:?}"), |process| process.stderr().contains(text));
    }

    #[track_caller]
    fn wait_for(&mut self, what: &str, condition: impl Fn(&Self) -> bool) {
        wait_until(&format!("{} {what}", self.name), || self.status().is_some() || condition(self));
        assert!(condition(self), "{} ended before it {what}", self.name);
    }

    fn status(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().expect("the process is our child")
    }

    /// Sends it a signal. It must still be running.
    #[track_caller]
    pub fn signal(&mut self, signal: Signal) {
        assert_eq!(self.status(), None, "{} has ended by itself", self.name);
        rustix::process::kill_process(Pid::from_child(&self.child), signal)
            .expect("the process is our child");
    }

    /// Sends SIGTERM, and expects exit code 0.
    #[track_caller]
    pub fn stop(mut self) -> Finished {
        self.signal(Signal::TERM);
        self.succeeds()
    }

    /// Waits for its end, and expects exit code 0.
    #[track_caller]
    pub fn succeeds(self) -> Finished {
        self.exits_with(0)
    }

    /// Waits for its end, and expects this exit code.
    #[track_caller]
    pub fn exits_with(mut self, code: i32) -> Finished {
        wait_until(&format!("{} ends", self.name), || self.status().is_some());
        let status = self.status().expect("it has ended");
        assert_eq!(status.code(), Some(code), "{} ended with {status}", self.name);
        Finished { stdout: self.stdout(), stderr: self.stderr() }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Neither does anything to a process that has ended.
        let _ = self.child.kill();
        let _ = self.child.wait();
        // The test runner keeps this to itself unless the test fails.
        for (stream, text) in [("stdout", self.stdout()), ("stderr", self.stderr())] {
            if !text.is_empty() && (!self.quiet || std::thread::panicking()) {
                eprintln!("----- {}, {stream} -----\n{}", self.name, text.trim_end());
            }
        }
    }
}

fn read(path: &Path) -> String {
    String::from_utf8_lossy(&std::fs::read(path).unwrap_or_default()).into_owned()
}

/// What a program printed before it ended.
#[derive(Debug)]
pub struct Finished {
    /// Its standard output.
    pub stdout: String,
    /// Its standard error.
    pub stderr: String,
}

impl Finished {
    /// Expects that it never became ready, and gave one error, which contains all of `parts`.
    #[track_caller]
    pub fn says(&self, parts: &[&str]) {
        assert_eq!(self.stdout, "");
        let errors: Vec<_> = self.stderr.match_indices("error: ").collect();
        let [(start, _)] = errors[..] else { panic!("expected one error in {:?}", self.stderr) };
        let message = &self.stderr[start..];
        for part in parts {
            assert!(message.contains(part), "{part:?} is not in {message:?}");
        }
    }
}
