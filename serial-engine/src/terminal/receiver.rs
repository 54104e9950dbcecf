//! The way from the line to the master: the UART, the receive FIFO and the chunk on offer.

use super::Channel;
use super::flow::{XOFF, XON};
use crate::{LineError, Nanos, Status, image};

/// What became of a character from the line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reception {
    /// It is on its way to the master.
    Stored,
    /// It met a full FIFO. It is lost, and Overrun is latched.
    Overrun,
    /// It was unreadable. Its error bit is latched.
    Error,
    /// It came during an init, and is dropped without a flag.
    Ignored,
    /// It was an XON or XOFF that the channel obeys.
    FlowControl,
}

impl Channel {
    /// Takes a character whose last stop bit ended at `at`.
    #[inline]
    pub fn receive(&mut self, at: Nanos, character: Result<u8, LineError>) -> Reception {
        if self.in_init() {
            return Reception::Ignored;
        }
        self.line_busy(at, at);
        let (flag, reception) = match character.map(|byte| self.settings.line.frame.mask(byte)) {
            Err(LineError::Parity) => (Status::PARITY_ERROR, Reception::Error),
            Err(LineError::Framing) => (Status::FRAMING_ERROR, Reception::Error),
            Ok(byte @ (XON | XOFF)) if self.flow.obeys_xoff => {
                self.stopped = byte == XOFF;
                self.hold_or_go(at);
                return Reception::FlowControl;
            }
            Ok(_) if self.receive_fifo_full() => (Status::OVERRUN_ERROR, Reception::Overrun),
            Ok(byte) => {
                self.received.push(&[byte], 0xFF);
                self.offer_chunk();
                self.regulate(at);
                return Reception::Stored;
            }
        };
        self.latched |= flag;
        reception
    }

    /// Notes that a character is arriving from `start` to `end`, so the line is not idle. Without
    /// this, the silence that rate optimisation waits for runs on until the character has ended.
    #[inline]
    pub fn line_busy(&mut self, start: Nanos, end: Nanos) {
        self.handle_timeout(start);
        let idle_at = end.saturating_add(self.idle_time);
        self.idle_at = self.idle_at.max(Some(idle_at));
    }

    /// Whether characters are arriving: the line has not fallen idle by `now`.
    pub fn is_receiving(&self, now: Nanos) -> bool {
        self.idle_at.is_some_and(|idle_at| idle_at > now)
    }

    /// Offers the bytes that wait, if the line has fallen idle by `now`.
    #[inline]
    pub fn handle_timeout(&mut self, now: Nanos) {
        if self.idle_at.take_if(|idle_at| *idle_at <= now).is_some() {
            self.offer_chunk();
        }
    }

    fn receive_fifo_full(&self) -> bool {
        self.received.len() >= self.family.receive_fifo()
    }

    pub(super) fn may_offer(&self) -> bool {
        !self.frozen
            && !self.received.is_empty()
            && !image::receive_pending(self.control, self.latched)
    }

    pub(super) fn offer_chunk(&mut self) {
        let chunk_size = self.offer_size;
        let gathering =
            self.settings.optimise && self.idle_at.is_some() && self.received.len() < chunk_size;
        if self.may_offer() && !gathering {
            self.offered_len = self.received.pop_into(&mut self.offered[..chunk_size]);
            self.latched.toggle(Status::RECEIVE_REQUEST);
        }
    }
}
