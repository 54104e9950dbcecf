//! The rules of the serial handshake.

use serial_engine::{Control, Status};

use super::{Place, Report, Rule, Side};
use crate::trace::Image;

/// One channel of a serial terminal.
#[derive(Default)]
pub(super) struct Channel {
    control: Option<Control>,
    status: Option<Status>,
    /// What the master has asked for that Init accepted has yet to answer.
    unanswered: Control,
    transmit: Lane,
    receive: Lane,
}

/// One direction: the sender's request toggle and chunk, and the receiver's accepted toggle.
#[derive(Default)]
struct Lane {
    request: Option<bool>,
    accepted: Option<bool>,
    length: u8,
    chunk: Vec<u8>,
}

impl Channel {
    /// Judges what comes next without regard to the past.
    pub fn forget(&mut self) {
        (self.control, self.status, self.unanswered) = Default::default();
        self.forget_toggles();
    }

    /// Takes the channel's outputs.
    #[inline]
    pub fn outputs(&mut self, place: Place, image: Image<'_>, report: &mut Report) {
        let control = Control::from_bits_retain(image.flags);
        self.control = Some(control);
        if !self.init_accepted() {
            self.unanswered |= control & (Control::INIT_REQUEST | Control::SEND_CONTINUOUS);
        }
        if self.in_init() {
            return self.forget_toggles();
        }
        let request = control.contains(Control::TRANSMIT_REQUEST);
        self.transmit.offer(place, request, image, report);
        self.receive.accept(place, control.contains(Control::RECEIVE_ACCEPTED), report);
    }

    /// Takes the channel's inputs.
    #[inline]
    pub fn inputs(&mut self, place: Place, image: Image<'_>, report: &mut Report) {
        let status = Status::from_bits_retain(image.flags);
        if status.contains(Status::INIT_ACCEPTED) {
            if self.control.is_some() && self.status.is_some() && !self.init_accepted() {
                report.judge(Rule::SerialInit, place, !self.unanswered.is_empty(), || {
                    "Init accepted rose with neither Init request nor Send continuous".into()
                });
            }
            self.unanswered = Control::empty();
        }
        self.status = Some(status);
        if self.in_init() {
            return self.forget_toggles();
        }
        self.transmit.accept(place, status.contains(Status::TRANSMIT_ACCEPTED), report);
        self.receive.offer(place, status.contains(Status::RECEIVE_REQUEST), image, report);
    }

    fn init_accepted(&self) -> bool {
        self.status.is_some_and(|status| status.contains(Status::INIT_ACCEPTED))
    }

    fn in_init(&self) -> bool {
        let asked = self.unanswered | self.control.unwrap_or_default();
        asked.contains(Control::INIT_REQUEST) || self.init_accepted()
    }

    fn forget_toggles(&mut self) {
        for lane in [&mut self.transmit, &mut self.receive] {
            (lane.request, lane.accepted) = (None, None);
        }
    }
}

impl Lane {
    fn waiting(&self) -> Option<bool> {
        Some(self.request? != self.accepted?)
    }

    #[inline]
    fn offer(&mut self, place: Place, request: bool, image: Image<'_>, report: &mut Report) {
        let (length, room, chunk) = (image.length, image.field.len(), image.data());
        let toggled = self.request != Some(request);
        if toggled || length != self.length {
            report.judge(Rule::SerialLength, place, usize::from(length) <= room, || {
                format!("the length is {length}, where a chunk has at most {room} bytes")
            });
        }
        let mut held = true;
        if self.waiting() == Some(true) {
            // A master may give a chunk up by setting its length to 0.
            let withdrawn = place.side == Side::Master && length == 0;
            held = !toggled && (withdrawn || chunk == self.chunk);
            report.judge(Rule::SerialHeld, place, held, || {
                let what = if toggled { "the request toggled again" } else { "the chunk changed" };
                format!("{what} before the chunk was accepted")
            });
        }
        (self.request, self.length) = (held.then_some(request), length);
        self.chunk.clear();
        self.chunk.extend_from_slice(chunk);
    }

    #[inline]
    fn accept(&mut self, place: Place, accepted: bool, report: &mut Report) {
        let kept = match self.waiting() {
            Some(waiting) if self.accepted != Some(accepted) => {
                report.judge(Rule::SerialAccept, place, waiting, || {
                    let bit = if place.side == Side::Master { "Receive" } else { "Transmit" };
                    format!("{bit} accepted toggled while no chunk waited")
                })
            }
            _ => true,
        };
        self.accepted = kept.then_some(accepted);
    }
}
