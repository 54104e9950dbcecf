//! `pty:` endpoints.

use std::ffi::OsStr;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::Duration;

use rustix::event::PollFlags;
use rustix::fs::{Mode, OFlags};
use rustix::pty::OpenptFlags;
use rustix::termios::{self, OptionalActions, QueueSelector};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use super::clients::{Census, Clients};
use super::error::Problem;
use super::stream::{CHUNK, Endless, Inbound, Outbound};
use super::symlink::Symlink;
use super::{PortHandle, sys};

const LEFT_UNREAD: &str = "the pty was closed before they were read";

#[derive(Debug)]
pub(super) struct Pty {
    /// First, so that the path is gone before the pty's number is free.
    _symlink: Symlink,
    clients: Clients,
    master: AsyncFd<OwnedFd>,
    /// Held so that the master never sees a hang-up, and to clean up after clients.
    slave: OwnedFd,
    handle: PortHandle,
}

impl Pty {
    pub fn open(path: &Path, handle: &PortHandle) -> Result<Self, Problem> {
        let master =
            rustix::pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC)?;
        rustix::io::ioctl_fionbio(&master, true)?;
        rustix::pty::unlockpt(&master)?;
        let name = rustix::pty::ptsname(&master, Vec::new())?;
        let device = Path::new(OsStr::from_bytes(name.as_bytes()));
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let slave = rustix::fs::open(device, flags, Mode::empty())?;

        let mut modes = termios::tcgetattr(&slave)?;
        modes.make_raw();
        handle.settings().borrow().write_to(&mut modes)?;
        termios::tcsetattr(&slave, OptionalActions::Now, &modes)?;

        let clients = Clients::watch(device)?;
        let master = sys::register(master)?;
        Ok(Self {
            _symlink: Symlink::create(path, device)?,
            clients,
            master,
            slave,
            handle: handle.clone(),
        })
    }

    pub async fn run(self, inbound: &mut Inbound<'_>, outbound: &mut Outbound<'_>) -> Endless {
        let end = tokio::select! {
            end = self.receive(inbound) => end,
            end = self.send(outbound) => end,
        };
        self.let_client_read().await;
        end
    }

    /// Closing the master destroys unread bytes, so a client gets a moment to take them.
    async fn let_client_read(&self) {
        for _ in 0..50 {
            if !sys::reports(&self.slave, PollFlags::IN) {
                break;
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    }

    /// Takes no notice of closes, so what a client wrote last is delivered too.
    async fn receive(&self, inbound: &mut Inbound<'_>) -> Endless {
        let mut buffer = [0; CHUNK];
        loop {
            let read = |master: &OwnedFd| Ok(rustix::io::read(master, &mut buffer)?);
            let count = self.master.async_io(Interest::READABLE, read).await?;
            inbound.deliver(&buffer[..count]).await?;
        }
    }

    async fn send(&self, outbound: &mut Outbound<'_>) -> Endless {
        let mut known = Census::default();
        let mut presence = None;
        loop {
            let writable = tokio::select! {
                () = self.clients.differs_from(known) => None,
                writable = async {
                    outbound.fill().await?;
                    if known.open == 0 { Ok(None) } else { self.master.writable().await.map(Some) }
                } => writable?,
            };
            let census = self.clients.census();
            if census.last_closes != known.last_closes {
                self.clean_up(census)?;
                if known.open > 0 && writable.is_none() {
                    // These were waiting for the client that has left to make room.
                    outbound.discard_held(LEFT_UNREAD);
                }
                drop(presence.take());
                known.open = 0;
            }
            if known.open == 0 && census.open > 0 {
                presence = Some(self.handle.arrive(None));
            }
            known = census;

            if known.open == 0 {
                outbound.discard_held("no program has the pty open");
            } else if let Some(mut writable) = writable
                && let Ok(written) =
                    writable.try_io(|master| Ok(rustix::io::write(master, outbound.held())?))
            {
                outbound.consume(written?);
            }
        }
    }

    /// Unlike a real port, a pty keeps unread bytes and the exclusive flag past its last close.
    fn clean_up(&self, census: Census) -> io::Result<()> {
        while let Ok(count @ 1..) = rustix::io::read(&self.slave, &mut [0; CHUNK]) {
            self.handle.discard(count, LEFT_UNREAD);
        }
        // In canonical mode, reading leaves an unfinished line.
        termios::tcflush(&self.slave, QueueSelector::IFlush)?;
        if census.open == 0 {
            termios::ioctl_tiocnxcl(&self.slave)?;
        }
        Ok(())
    }
}

impl Drop for Pty {
    fn drop(&mut self) {
        // Only the count of unread bytes matters now.
        let _ = self.clean_up(Census::default());
        self.handle.report_discarded();
    }
}
