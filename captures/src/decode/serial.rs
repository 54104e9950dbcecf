//! Recovers a channel's bytes from its toggles.
//!
//! A received chunk counts when the terminal offers it. A sent chunk counts when the terminal
//! accepts it, since outputs may be lost or withdrawn. Both go by levels, so neither a lost nor a
//! repeated frame changes the result.

use std::mem;

use serial_engine::{Control, Status};

use super::{Bytes, Direction, Tell, What};
use crate::trace::{Event, Image};

const NOTES: [(Status, &str); 4] = [
    (Status::BUFFER_FULL, "the receive buffer is full"),
    (Status::PARITY_ERROR, "parity error"),
    (Status::FRAMING_ERROR, "framing error"),
    (Status::OVERRUN_ERROR, "overrun, so received bytes were lost"),
];

struct Offer {
    frame: u64,
    data: Vec<u8>,
}

#[derive(Default)]
pub(super) struct Channel {
    number: usize,
    control: Option<Control>,
    status: Option<Status>,
    /// The chunks not yet accepted, by the level of Transmit request. There are two when the
    /// capture lacks the reply that accepted the first.
    offers: [Option<Offer>; 2],
    /// The chunk in the first inputs, until outputs show whether it was taken before.
    first_received: Option<Vec<u8>>,
    has_inputs: bool,
    /// Whether the outputs have yet to be compared with inputs, at the start or after an init.
    is_fresh: bool,
}

impl Channel {
    pub fn new(number: usize) -> Self {
        Self { number, is_fresh: true, ..Self::default() }
    }

    pub fn outputs(&mut self, event: &Event, image: Image, tell: Tell) {
        let control = Control::from_bits_retain(image.flags);
        let before = self.control.replace(control);
        if control.contains(Control::INIT_REQUEST) {
            if !before.is_some_and(|it| it.contains(Control::INIT_REQUEST)) {
                self.withdraw(tell);
                tell(What::Channel { channel: self.number, note: "init" });
            }
            (self.status, self.first_received, self.is_fresh) = (Some(Status::empty()), None, true);
            return;
        }
        let level = control.contains(Control::TRANSMIT_REQUEST);
        let toggled = before.is_some_and(|it| it.contains(Control::TRANSMIT_REQUEST) != level);
        let Some(status) = self.status.filter(|_| self.has_inputs) else {
            if toggled && !self.has_inputs {
                self.chunk(Direction::Tx, image.data().into(), Some(event.frame), tell);
            }
            return;
        };
        if let Some(data) = self.first_received.take()
            && control.contains(Control::RECEIVE_ACCEPTED)
                != status.contains(Status::RECEIVE_REQUEST)
        {
            self.chunk(Direction::Rx, data, None, tell);
        }
        let waits = level != status.contains(Status::TRANSMIT_ACCEPTED);
        let is_new = if mem::take(&mut self.is_fresh) { waits } else { toggled };
        if is_new {
            self.give_up(level, tell);
            self.offers[usize::from(level)] = Some(Offer { frame: event.frame, data: vec![] });
        }
        // The terminal takes what is there when it looks.
        if let Some(offer) = &mut self.offers[usize::from(level)] {
            image.data().clone_into(&mut offer.data);
        }
    }

    pub fn inputs(&mut self, image: Image, tell: Tell) {
        let status = Status::from_bits_retain(image.flags);
        self.has_inputs = true;
        if self.control.is_some_and(|it| it.contains(Control::INIT_REQUEST)) {
            if status.contains(Status::INIT_ACCEPTED) {
                self.status = Some(status);
            }
            return;
        }
        let before = self.status.replace(status);
        let changed = before.map_or(status, |before| before ^ status);
        if before.is_none() {
            self.first_received = Some(image.data().into());
        } else {
            if changed.contains(Status::TRANSMIT_ACCEPTED) {
                self.accepted(status.contains(Status::TRANSMIT_ACCEPTED), tell);
            }
            if changed.contains(Status::RECEIVE_REQUEST) {
                self.chunk(Direction::Rx, image.data().into(), None, tell);
            }
        }
        for (_, note) in NOTES.into_iter().filter(|&(bit, _)| (changed & status).contains(bit)) {
            tell(What::Channel { channel: self.number, note });
        }
    }

    fn accepted(&mut self, level: bool, tell: Tell) {
        match self.offers[usize::from(level)].take() {
            Some(Offer { frame, data }) => self.chunk(Direction::Tx, data, Some(frame), tell),
            // Toggles also fall to 0 when a terminal is reset.
            None if level && !self.is_fresh => self.gap(vec![], tell),
            None => {}
        }
    }

    fn chunk(&self, direction: Direction, data: Vec<u8>, offered: Option<u64>, tell: Tell) {
        if !data.is_empty() {
            tell(What::Serial { channel: self.number, direction, data: Bytes(data), offered });
        }
    }

    fn gap(&self, data: Vec<u8>, tell: Tell) {
        tell(What::SerialGap { channel: self.number, direction: Direction::Tx, data: Bytes(data) });
    }

    fn give_up(&mut self, level: bool, tell: Tell) {
        if let Some(offer) = self.offers[usize::from(level)].take().filter(|it| !it.data.is_empty())
        {
            self.gap(offer.data, tell);
        }
    }

    fn withdraw(&mut self, tell: Tell) {
        let first = !self.status.is_some_and(|it| it.contains(Status::TRANSMIT_ACCEPTED));
        self.give_up(first, tell);
        self.give_up(!first, tell);
    }

    pub fn end(&mut self, tell: Tell) {
        self.withdraw(tell);
        *self = Self { has_inputs: self.has_inputs, ..Self::new(self.number) };
    }
}
