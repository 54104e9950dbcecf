//! Moves messages through SM0 and SM1: counters, duplicates and repeats.

use ecat_wire::mailbox::{self, Error, HEADER_SIZE, Header, Protocol};
use ecat_wire::sii::Mailboxes;
use ecat_wire::sm::{Activate, Control, PdiControl, Status};

use crate::pdi::{Pdi, Registers};

const SM_OUT: u8 = 0;
const SM_IN: u8 = 1;

/// A payload that has been written: its protocol and its length.
type Reply = (Protocol, usize);

/// How often the mailbox has had to make up for a lost frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MailboxCounters {
    /// The master asked for the last message again.
    pub repeats: u32,
    /// The master sent a request again, and the copy was dropped.
    pub duplicates: u32,
}

/// The messages that the mailbox keeps. Each buffer holds the largest mailbox.
pub(crate) struct Buffers<'a> {
    pub(crate) request: &'a mut [u8],
    /// The message that the master has yet to read.
    pub(crate) next: &'a mut [u8],
    /// The message that the master read last, kept for a repeat.
    pub(crate) last: &'a mut [u8],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Posted {
    Nothing,
    Next,
    Last,
}

/// A running mailbox.
#[derive(Debug)]
pub(crate) struct Mailbox {
    layout: Mailboxes,
    /// What SM1 holds.
    posted: Posted,
    has_next: bool,
    has_last: bool,
    counter_in: u8,
    counter_out: u8,
    repeat_acknowledge: bool,
}

impl Mailbox {
    /// Whether the master has set SM0 and SM1 up as `layout` says.
    pub(crate) fn is_set_up(pdi: &mut impl Pdi, layout: Mailboxes) -> bool {
        let wanted = [
            (SM_OUT, layout.out_start, layout.out_size, Control::MAILBOX_OUT),
            (SM_IN, layout.in_start, layout.in_size, Control::MAILBOX_IN),
        ];
        wanted.into_iter().all(|(n, start, length, role)| {
            let sm = pdi.sync_manager(n);
            sm.is_enabled()
                && (sm.start, sm.length) == (start, length)
                && sm.control.same_role(role)
        })
    }

    pub(crate) fn start(pdi: &mut impl Pdi, layout: Mailboxes) -> Self {
        let mailbox = Self {
            layout,
            posted: Posted::Nothing,
            has_next: false,
            has_last: false,
            counter_in: 0,
            counter_out: 0,
            repeat_acknowledge: repeat_request(pdi),
        };
        pdi.control_sm(SM_OUT, PdiControl::empty());
        pdi.control_sm(SM_IN, mailbox.pdi_control());
        mailbox
    }

    /// Empties both mailboxes and closes them.
    pub(crate) fn stop(pdi: &mut impl Pdi) {
        pdi.control_sm(SM_OUT, PdiControl::DEACTIVATE);
        pdi.control_sm(SM_IN, PdiControl::DEACTIVATE);
    }

    pub(crate) fn layout(&self) -> Mailboxes {
        self.layout
    }

    /// Notes that the master has read a message, and serves a repeat request.
    pub(crate) fn track_master(
        &mut self,
        pdi: &mut impl Pdi,
        buffers: &mut Buffers<'_>,
        counters: &mut MailboxCounters,
    ) {
        if self.posted != Posted::Nothing && !pdi.sm_status(SM_IN).contains(Status::MAILBOX_FULL) {
            if self.posted == Posted::Next {
                buffers.last.copy_from_slice(buffers.next);
                (self.has_next, self.has_last) = (false, true);
            }
            self.posted = Posted::Nothing;
        }
        if repeat_request(pdi) == self.repeat_acknowledge {
            return;
        }
        counters.repeats = counters.repeats.wrapping_add(1);
        if self.has_last && self.posted != Posted::Last {
            // A newer message is withdrawn, and posted again once the repeated one is read.
            pdi.control_sm(SM_IN, self.pdi_control() | PdiControl::DEACTIVATE);
            pdi.control_sm(SM_IN, self.pdi_control());
            self.write(pdi, buffers.last, Posted::Last);
        }
        // Only now: the master reads as soon as it sees the acknowledgement.
        self.repeat_acknowledge = !self.repeat_acknowledge;
        pdi.control_sm(SM_IN, self.pdi_control());
    }

    /// Whether there is room for another message. Until then a request waits in SM0, and the
    /// full mailbox holds the master back.
    pub(crate) fn can_send(&self) -> bool {
        !self.has_next && self.posted == Posted::Nothing
    }

    /// Takes the waiting request, unless it is a duplicate of the one before.
    pub(crate) fn receive<'a>(
        &mut self,
        pdi: &mut impl Pdi,
        buffer: &'a mut [u8],
        counters: &mut MailboxCounters,
    ) -> Option<Result<(Protocol, &'a [u8]), Error>> {
        if !pdi.sm_status(SM_OUT).contains(Status::MAILBOX_FULL) {
            return None;
        }
        let message = &mut buffer[..self.layout.out_size.into()];
        pdi.read(self.layout.out_start, message);
        let header = match Header::parse(message) {
            Ok(header) => header,
            Err(error) => return Some(Err(error)),
        };
        if header.counter != 0 && header.counter == self.counter_in {
            counters.duplicates = counters.duplicates.wrapping_add(1);
            return None;
        }
        self.counter_in = header.counter;
        if header.channel != 0 {
            return Some(Err(Error::INVALID_CHANNEL));
        }
        Some(header.payload(message).map(|payload| (header.protocol, payload)))
    }

    /// Makes the next message from the payload that `write` provides, if any, or from its error.
    pub(crate) fn compose(
        &mut self,
        next: &mut [u8],
        write: impl FnOnce(&mut [u8]) -> Result<Option<Reply>, Error>,
    ) {
        let message = &mut next[..self.layout.in_size.into()];
        let Some((header, payload)) = message.split_first_chunk_mut::<HEADER_SIZE>() else {
            return;
        };
        let reply = write(payload)
            .unwrap_or_else(|error| error.emit(payload).ok().map(|size| (Protocol::ERROR, size)));
        if let Some((protocol, length)) = reply {
            self.counter_out = mailbox::next_counter(self.counter_out);
            *header = Header::new(protocol, self.counter_out, length as u16).to_bytes();
            self.has_next = true;
        }
    }

    /// Puts the next message into SM1, once that is free.
    pub(crate) fn post(&mut self, pdi: &mut impl Pdi, next: &[u8]) {
        if self.has_next && self.posted == Posted::Nothing {
            self.write(pdi, next, Posted::Next);
        }
    }

    fn write(&mut self, pdi: &mut impl Pdi, message: &[u8], which: Posted) {
        pdi.write(self.layout.in_start, &message[..self.layout.in_size.into()]);
        self.posted = which;
    }

    fn pdi_control(&self) -> PdiControl {
        if self.repeat_acknowledge { PdiControl::REPEAT_ACKNOWLEDGE } else { PdiControl::empty() }
    }
}

fn repeat_request(pdi: &mut impl Pdi) -> bool {
    pdi.sync_manager(SM_IN).activate.contains(Activate::REPEAT_REQUEST)
}
