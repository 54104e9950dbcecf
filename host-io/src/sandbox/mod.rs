//! A private network with a virtual cable, and a command that runs in it. Neither needs root.

#![allow(unsafe_code)]

mod child;
mod netlink;

use std::io;
use std::time::{Duration, Instant};

use rustix::thread::UnshareFlags;

pub use child::Child;

use crate::link::is_running;

/// How long the kernel gets to notice that the cable is plugged in.
const CARRIER_LIMIT: Duration = Duration::from_secs(10);

/// Why there is no private network. The message says what to do.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The system does not let this user make namespaces, or use them.
    #[error(
        "this system forbids user namespaces ({0}). To allow them: on Ubuntu 23.10 and later, \
         `sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0`; on older Debian, \
         `sudo sysctl kernel.unprivileged_userns_clone=1`; elsewhere, \
         `sudo sysctl user.max_user_namespaces=15000`; in Docker, \
         `--security-opt seccomp=unconfined --security-opt apparmor=unconfined`"
    )]
    Forbidden(io::Error),
    /// The kernel did not make the cable.
    #[error("cannot make a veth pair ({0}); if the kernel lacks it, run `sudo modprobe veth`")]
    Veth(io::Error),
}

/// Proof that the process is in its private network.
#[derive(Debug)]
pub struct Sandbox(());

impl Sandbox {
    /// Moves the process to a new network that holds loopback and a veth pair with these `ends`.
    /// It vanishes with its last process. An ordinary user counts as root inside, with no new rights
    /// outside.
    ///
    /// Call it before any thread starts. From then on, signals wait for [`Child::wait`].
    pub fn enter(ends: [&str; 2]) -> Result<Self, Error> {
        unshare(UnshareFlags::NEWNET).or_else(|_| unshare_as_user()).map_err(Error::Forbidden)?;
        plug_in(ends).map_err(|error| match error.kind() {
            io::ErrorKind::PermissionDenied => Error::Forbidden(error),
            _ => Error::Veth(error),
        })?;
        child::hold_signals();
        Ok(Self(()))
    }
}

fn unshare(flags: UnshareFlags) -> io::Result<()> {
    // SAFETY: only `FILES` is hazardous, since it parts threads from their descriptors.
    Ok(unsafe { rustix::thread::unshare_unsafe(flags - UnshareFlags::FILES) }?)
}

fn unshare_as_user() -> io::Result<()> {
    let (user, group) = (rustix::process::geteuid(), rustix::process::getegid());
    // A program with file capabilities may not otherwise write its own maps.
    rustix::process::set_dumpable_behavior(rustix::process::DumpableBehavior::Dumpable)?;
    unshare(UnshareFlags::NEWUSER | UnshareFlags::NEWNET)?;
    std::fs::write("/proc/self/setgroups", "deny")?;
    std::fs::write("/proc/self/uid_map", format!("0 {} 1", user.as_raw()))?;
    std::fs::write("/proc/self/gid_map", format!("0 {} 1", group.as_raw()))
}

fn plug_in(ends: [&str; 2]) -> io::Result<()> {
    // Keeps the kernel's own announcements off the cable. A kernel without IPv6 makes none.
    let _ = std::fs::write("/proc/sys/net/ipv6/conf/default/disable_ipv6", "1");
    netlink::add_veth(ends)?;
    ["lo", ends[0], ends[1]].into_iter().try_for_each(netlink::set_up)?;
    // Until then, frames are dropped without a word.
    let deadline = Instant::now() + CARRIER_LIMIT;
    while !ends.into_iter().all(is_running) {
        if Instant::now() > deadline {
            return Err(io::ErrorKind::TimedOut.into());
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    Ok(())
}
