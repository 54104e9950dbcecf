//! The send FIFO and the UART that empties it.

use heapless::Deque;

use super::MAX_FIFO;
use crate::{LineSettings, Nanos};

/// A character on the line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Character {
    /// When its start bit begins.
    pub start: Nanos,
    /// When its last stop bit ends.
    pub end: Nanos,
    /// Its data bits.
    pub byte: u8,
}

#[derive(Clone, Debug)]
pub(super) struct Transmitter {
    line: LineSettings,
    fifo: Deque<u8, MAX_FIFO>,
    /// How many of the FIFO's bytes may leave. The others wait for a burst.
    released: usize,
    sending: Option<Character>,
    /// Times count from the start of a run of back-to-back characters, so rounding cannot add up.
    run_start: Nanos,
    run_length: u64,
}

impl Transmitter {
    pub fn new(line: LineSettings) -> Self {
        Self { line, fifo: Deque::new(), released: 0, sending: None, run_start: 0, run_length: 0 }
    }

    pub fn level(&self) -> usize {
        self.fifo.len()
    }

    pub fn sending(&self) -> Option<Character> {
        self.sending
    }

    /// The caller has checked that there is room.
    pub fn queue(&mut self, bytes: &[u8]) {
        self.fifo.extend(bytes.iter().map(|&byte| self.line.frame.mask(byte)));
    }

    /// Lets all that the FIFO holds leave.
    pub fn release(&mut self, now: Nanos) {
        self.released = self.fifo.len();
        if self.sending.is_none() {
            (self.run_start, self.run_length) = (now, 0);
            self.start_next(now);
        }
    }

    pub fn poll(&mut self, until: Nanos) -> Option<Character> {
        let sent = self.sending.take_if(|character| character.end <= until)?;
        self.start_next(sent.end);
        Some(sent)
    }

    fn start_next(&mut self, start: Nanos) {
        if self.released > 0
            && let Some(byte) = self.fifo.pop_front()
        {
            self.released -= 1;
            self.run_length += 1;
            let end = self.run_start.saturating_add(self.line.character_times(self.run_length));
            self.sending = Some(Character { start, end, byte });
        }
    }
}
