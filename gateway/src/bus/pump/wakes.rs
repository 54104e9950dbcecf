//! When a pump wakes the task at the other end of its pipe.
//!
//! A wake for each chunk would cost a system call for every 32 bytes. So a long stream is handed
//! over once in each period, which all pumps share, and anything shorter at once.

use host_io::SyncEnd;
use serial_engine::{Nanos, master};

use super::SEND_QUEUE;

const PERIOD: Nanos = 8_000_000;
/// The bytes without a pause that make a stream: more than a Modbus reply and an echo.
const STREAM: usize = 1200;
/// The cycles without inputs after which nothing is kept waiting for more.
const PATIENCE: u8 = 4;

#[derive(Default)]
pub(super) struct Wakes {
    /// The bytes received since the line last paused.
    run: usize,
    /// Whether each side has news that it was not woken for.
    reader_due: bool,
    writer_due: bool,
    /// The period of the last inputs, and the cycles since.
    period: u64,
    cycles: u8,
}

impl Wakes {
    /// Bytes have been taken from the pipe. While it is half full, its writer is in no hurry.
    pub fn took(&mut self, pipe: &SyncEnd) {
        self.writer_due = pipe.available() > SEND_QUEUE / 2;
        if !self.writer_due {
            pipe.wake_writer();
        }
    }

    /// The inputs at `now` have put `count` bytes in the pipe.
    pub fn received(&mut self, pipe: &SyncEnd, now: Nanos, count: usize, line: &master::Channel) {
        self.cycles = 0;
        self.run = if line.silence() > 0 { 0 } else { self.run.saturating_add(count) };
        self.reader_due |= count > 0;
        if std::mem::replace(&mut self.period, now / PERIOD) != self.period {
            self.wake_both(pipe);
        } else if self.run <= STREAM || line.is_read_out() {
            self.wake_reader(pipe);
        }
    }

    /// What follows is an answer, however busy the line was before.
    pub fn expect_answer(&mut self) {
        self.run = 0;
    }

    /// Called once in each cycle.
    pub fn cycle(&mut self, pipe: &SyncEnd) {
        self.cycles = self.cycles.saturating_add(1);
        if self.cycles > PATIENCE {
            self.wake_both(pipe);
        }
    }

    fn wake_reader(&mut self, pipe: &SyncEnd) {
        if std::mem::take(&mut self.reader_due) {
            pipe.wake_reader();
        }
    }

    fn wake_both(&mut self, pipe: &SyncEnd) {
        self.wake_reader(pipe);
        if std::mem::take(&mut self.writer_due) {
            pipe.wake_writer();
        }
    }
}
