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
    /// Flow control keeps the FIFO's bytes from starting.
    held: bool,
    /// XON or XOFF, which leaves next even while the others are held.
    urgent: Option<u8>,
    sending: Option<Character>,
    /// Times count from the start of a run of back-to-back characters, so rounding cannot add up.
    run_start: Nanos,
    run_length: u64,
}

impl Transmitter {
    pub fn new(line: LineSettings) -> Self {
        Self {
            line,
            fifo: Deque::new(),
            released: 0,
            held: false,
            urgent: None,
            sending: None,
            run_start: 0,
            run_length: 0,
        }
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
        self.start_run(now);
    }

    /// Whether all that was released has left the port.
    pub fn is_done(&self) -> bool {
        self.released == 0 && self.sending.is_none()
    }

    /// The character on the line is finished in any case.
    pub fn hold(&mut self, now: Nanos, held: bool) {
        self.held = held;
        self.start_run(now);
    }

    pub fn send_urgent(&mut self, now: Nanos, byte: u8) {
        self.urgent = Some(byte);
        self.start_run(now);
    }

    fn start_run(&mut self, now: Nanos) {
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

    fn pop_released(&mut self) -> Option<u8> {
        self.released = self.released.checked_sub(1).filter(|_| !self.held)?;
        self.fifo.pop_front()
    }

    fn start_next(&mut self, start: Nanos) {
        if let Some(byte) = self.urgent.take().or_else(|| self.pop_released()) {
            self.run_length += 1;
            let end = self.run_start.saturating_add(self.line.character_times(self.run_length));
            self.sending = Some(Character { start, end, byte });
        }
    }
}
