//! The file or pipe that a capture goes to. No wait for a pipe's reader is endless.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::Path;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec};
use rustix::io::{Errno, retry_on_intr};

/// How often a pipe is tried again.
const RETRY: Duration = Duration::from_millis(20);

pub(super) struct Output {
    file: File,
    length: u64,
    patience: Duration,
}

impl Output {
    /// Gives a pipe `patience` to find its reader.
    pub fn create(path: &Path, patience: Duration) -> io::Result<Self> {
        let mut options = File::options();
        options.write(true).create(true).truncate(true).custom_flags(libc::O_NONBLOCK);
        let is_pipe = || path.metadata().is_ok_and(|found| found.file_type().is_fifo());
        let deadline = Instant::now() + patience;
        loop {
            match options.open(path) {
                Err(error) if Errno::from_io_error(&error) == Some(Errno::NXIO) && is_pipe() => {}
                opened => return Ok(Self { file: opened?, length: 0, patience }),
            }
            if Instant::now() >= deadline {
                return Err(timed_out("no program reads this pipe; start its reader first"));
            }
            std::thread::sleep(RETRY);
        }
    }

    /// The bytes that have been taken, also by a write that then failed.
    pub fn length(&self) -> u64 {
        self.length
    }

    /// Waits for a full pipe. Once `is_ending`, a reader that takes nothing is given up.
    pub fn write_all(&mut self, mut bytes: &[u8], is_ending: impl Fn() -> bool) -> io::Result<()> {
        let mut deadline = None;
        while !bytes.is_empty() {
            match self.file.write(bytes) {
                Ok(0) => return Err(ErrorKind::WriteZero.into()),
                Ok(count) => {
                    self.length += count as u64;
                    (bytes, deadline) = (&bytes[count..], None);
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    let now = Instant::now();
                    if is_ending() && now >= *deadline.get_or_insert(now + self.patience) {
                        return Err(timed_out("the pipe's reader has stopped reading"));
                    }
                    let mut pipe = [PollFd::new(&self.file, PollFlags::OUT)];
                    let timeout = Timespec::try_from(RETRY).ok();
                    retry_on_intr(|| rustix::event::poll(&mut pipe, timeout.as_ref()))?;
                }
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// Cuts a file back. A pipe cannot take back what it was given.
    pub fn truncate(&mut self, length: u64) {
        let _ = self.file.set_len(length);
    }

    /// A network file system may tell of a full disk only now. A pipe cannot be synced.
    pub fn sync(&self) -> io::Result<()> {
        match self.file.sync_data() {
            Err(error) if error.kind() == ErrorKind::InvalidInput => Ok(()),
            outcome => outcome,
        }
    }
}

fn timed_out(cause: &str) -> io::Error {
    io::Error::new(ErrorKind::TimedOut, cause)
}
