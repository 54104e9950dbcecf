//! Counts the programs that have a pty open.
//!
//! A user may have only 128 inotify instances, so one instance and one thread serve the process.

use std::collections::HashMap;
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::sync::{Arc, Mutex};

use rustix::event::{PollFd, PollFlags};
use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};
use tokio::sync::watch;

use super::lock;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Census {
    /// Open files, other than those opened before the watch began.
    pub open: u32,
    /// How often `open` has fallen to 0.
    pub last_closes: u64,
}

/// The watch on one pty.
#[derive(Debug)]
pub(super) struct Clients {
    watcher: Arc<Watcher>,
    descriptor: i32,
    census: watch::Receiver<Census>,
}

impl Clients {
    pub fn watch(pty: &Path) -> io::Result<Self> {
        let watcher = Watcher::shared()?;
        let events = WatchFlags::OPEN | WatchFlags::CLOSE;
        // inotify merges equal events in a row. The directory's copy of each keeps them apart.
        inotify::add_watch(&watcher.inotify, pty.parent().unwrap_or(pty), events)?;
        let mut ptys = lock(&watcher.ptys);
        let descriptor = inotify::add_watch(&watcher.inotify, pty, events)?;
        let census = ptys.entry(descriptor).or_default().subscribe();
        drop(ptys);
        Ok(Self { watcher, descriptor, census })
    }

    /// Includes every open and close that has returned to its caller.
    pub fn census(&self) -> Census {
        self.watcher.update();
        *self.census.borrow()
    }

    pub async fn differs_from(&self, known: Census) {
        // The sender lives as long as `self`.
        let _ = self.census.clone().wait_for(|census| *census != known).await;
    }
}

impl Drop for Clients {
    fn drop(&mut self) {
        lock(&self.watcher.ptys).remove(&self.descriptor);
        // Fails only if the kernel has removed the watch already, with the pty.
        let _ = inotify::remove_watch(&self.watcher.inotify, self.descriptor);
    }
}

#[derive(Debug)]
struct Watcher {
    inotify: OwnedFd,
    ptys: Mutex<HashMap<i32, watch::Sender<Census>>>,
}

impl Watcher {
    fn shared() -> io::Result<Arc<Self>> {
        static SHARED: Mutex<Option<Arc<Watcher>>> = Mutex::new(None);
        let mut shared = lock(&SHARED);
        if let Some(watcher) = &*shared {
            return Ok(Arc::clone(watcher));
        }
        let inotify =
            inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK).map_err(|errno| {
                io::Error::other(format!(
                    "cannot watch it for clients: {errno}; raise fs.inotify.max_user_instances"
                ))
            })?;
        let watcher = Arc::new(Self { inotify, ptys: Mutex::default() });
        let for_thread = Arc::clone(&watcher);
        std::thread::Builder::new().name("pty-clients".into()).spawn(move || for_thread.run())?;
        Ok(Arc::clone(shared.insert(watcher)))
    }

    fn run(&self) {
        loop {
            // An interrupted wait only causes an update that finds nothing.
            let _ = rustix::event::poll(&mut [PollFd::new(&self.inotify, PollFlags::IN)], None);
            self.update();
        }
    }

    fn update(&self) {
        let ptys = lock(&self.ptys);
        let mut buffer = [MaybeUninit::uninit(); 1024];
        let mut reader = inotify::Reader::new(&self.inotify, &mut buffer);
        while let Ok(event) = reader.next() {
            let flags = event.events();
            if flags.contains(ReadFlags::QUEUE_OVERFLOW) {
                tracing::warn!(
                    "lost count of the programs that have a pty open; assuming that each has one"
                );
                for pty in ptys.values() {
                    pty.send_modify(|census| census.open = census.open.max(1));
                }
            } else if let Some(pty) = ptys.get(&event.wd()) {
                pty.send_modify(|census| census.note(flags));
            }
        }
    }
}

impl Census {
    fn note(&mut self, event: ReadFlags) {
        if event.contains(ReadFlags::OPEN) {
            self.open += 1;
        } else if event.intersects(ReadFlags::CLOSE_WRITE | ReadFlags::CLOSE_NOWRITE) {
            self.open = self.open.saturating_sub(1);
            self.last_closes += u64::from(self.open == 0);
        }
    }
}
