//! A command that gets our signals, and leaves no process behind.

use std::io;
use std::os::unix::process::CommandExt;
use std::process::Command;

use rustix::process::{Pid, Signal, WaitOptions};

use super::Sandbox;

const PASSED_ON: [i32; 6] =
    [libc::SIGHUP, libc::SIGINT, libc::SIGQUIT, libc::SIGTERM, libc::SIGUSR1, libc::SIGUSR2];

/// A running command. It is killed if the thread that started it ends.
#[derive(Debug)]
pub struct Child(Pid);

impl Sandbox {
    /// Starts `command` inside.
    pub fn spawn(&self, mut command: Command) -> io::Result<Child> {
        // Its orphans then become our children, so that we can find them.
        rustix::process::set_child_subreaper(Some(rustix::process::getpid()))?;
        let prepare = || {
            mask_signals(libc::SIG_UNBLOCK);
            Ok(rustix::process::set_parent_process_death_signal(Some(Signal::KILL))?)
        };
        // SAFETY: `prepare` makes only async-signal-safe calls.
        unsafe { command.pre_exec(prepare) };
        Ok(Child(Pid::from_child(&command.spawn()?)))
    }
}

impl Child {
    /// Passes signals on until the command ends, then kills what it left running. Returns its exit
    /// code, or 128 plus the signal that ended it. This blocks, and reaps every child of ours.
    pub fn wait(self) -> u8 {
        loop {
            while let Ok(Some((pid, status))) = rustix::process::wait(WaitOptions::NOHANG) {
                if pid == self.0 {
                    kill_orphans();
                    let signalled = status.terminating_signal().map(|signal| 128 + signal);
                    return status.exit_status().or(signalled).unwrap_or(1) as u8;
                }
            }
            if let Some(signal) = next_signal() {
                // It is not yet reaped, so the id is still its own.
                let _ = rustix::process::kill_process(self.0, signal);
            }
        }
    }
}

pub(super) fn hold_signals() {
    // SAFETY: the default action is always valid. Ignored, this signal would reap children unseen.
    unsafe { libc::signal(libc::SIGCHLD, libc::SIG_DFL) };
    mask_signals(libc::SIG_BLOCK);
}

/// Waits for any held signal, and returns it if the command should have it.
fn next_signal() -> Option<Signal> {
    // SAFETY: `siginfo_t` is plain data, and both pointers are valid for the call.
    let (signal, code) = unsafe {
        let mut info: libc::siginfo_t = std::mem::zeroed();
        (libc::sigwaitinfo(&held_signals(), &raw mut info), info.si_code)
    };
    // A terminal's keys signal its whole foreground group, so the command has those already.
    let from_terminal = code == libc::SI_KERNEL && signal != libc::SIGHUP;
    Signal::from_named_raw(signal).filter(|_| PASSED_ON.contains(&signal) && !from_terminal)
}

fn mask_signals(how: i32) {
    // SAFETY: the set is valid for the call, and the old one is not asked for.
    unsafe { libc::pthread_sigmask(how, &held_signals(), std::ptr::null_mut()) };
}

fn held_signals() -> libc::sigset_t {
    // SAFETY: `sigemptyset` initialises the set, and every signal number is valid.
    unsafe {
        let mut set = std::mem::zeroed();
        libc::sigemptyset(&raw mut set);
        for signal in PASSED_ON.into_iter().chain([libc::SIGCHLD]) {
            libc::sigaddset(&raw mut set, signal);
        }
        set
    }
}

/// Killing one hands us its own children, so this goes on until there are none.
fn kill_orphans() {
    loop {
        let killed =
            children().filter(|&pid| rustix::process::kill_process(pid, Signal::KILL).is_ok());
        let killed: Vec<_> = killed.collect();
        if killed.is_empty() {
            return;
        }
        for pid in killed {
            let _ = rustix::process::waitpid(Some(pid), WaitOptions::empty());
        }
    }
}

fn children() -> impl Iterator<Item = Pid> {
    let us = std::process::id().to_string();
    std::fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(move |entry| {
        let pid = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
        let stat = std::fs::read(entry.path().join("stat")).ok()?;
        // The name may hold anything. The state and the parent follow it.
        let stat = String::from_utf8_lossy(&stat);
        (stat.rsplit_once(')')?.1.split_whitespace().nth(1)? == us).then_some(pid)
    })
}
