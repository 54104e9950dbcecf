//! The rules of the mailbox itself.

use std::mem;

use ecat_wire::mailbox::{self, Header, Protocol};

use super::foe::Foe;
use super::sdo::Sdo;
use super::{Place, Report, Rule};
use crate::trace::{Message, Sender};

/// One device's pair of mailboxes.
#[derive(Default)]
pub(super) struct Mailbox {
    request: Last,
    response: Last,
    /// The counter that was due when the last response had another one.
    missed: Option<u8>,
    /// Reads without a reply since the last response. Each may have taken a message.
    lost_reads: u8,
    repeat_due: bool,
    sdo: Sdo,
    foe: Foe,
}

/// The last message of one side.
#[derive(Default)]
struct Last {
    header: Option<Header>,
    payload: Vec<u8>,
}

impl Last {
    fn set(&mut self, message: Message<'_>) {
        self.header = Some(message.header);
        message.payload.clone_into(&mut self.payload);
    }

    fn is(&self, message: Message<'_>) -> bool {
        self.header == Some(message.header) && self.payload == message.payload
    }

    fn counter(&self) -> Option<u8> {
        self.header.map(|header| header.counter)
    }
}

impl Mailbox {
    /// Judges what comes next without regard to the past.
    pub fn forget(&mut self) {
        (self.request.header, self.response.header, self.missed) = (None, None, None);
        (self.lost_reads, self.repeat_due) = (0, false);
        self.forget_transfers();
    }

    /// The master has asked for the last response again.
    pub fn repeat(&mut self) {
        self.repeat_due = true;
    }

    /// A read of the mailbox has no reply.
    pub fn lose_read(&mut self) {
        self.lost_reads = self.lost_reads.saturating_add(1);
        self.forget_transfers();
    }

    /// Takes a message from either side.
    pub fn handle(&mut self, place: Place, message: Message<'_>, report: &mut Report) {
        let length = usize::from(message.header.length);
        let whole = message.payload.len() >= length;
        if let Some(size) = message.mailbox_size {
            report.judge(Rule::MailboxLength, place, whole, || {
                let length = mailbox::HEADER_SIZE + length;
                format!("a message of {length} bytes, in a mailbox of {size}")
            });
        }
        match message.sender {
            _ if !whole => self.forget(),
            Sender::Master => self.request(place, message, report),
            Sender::Device => self.response(place, message, report),
        }
    }

    fn request(&mut self, place: Place, message: Message<'_>, report: &mut Report) {
        if let Some(last) = self.request.counter() {
            let duplicate = last != 0 && message.header.counter == last;
            let kept = !duplicate || self.request.is(message);
            report.judge(Rule::MailboxCounter, place, kept, || {
                format!("a new request has counter {last} again, so a device drops it")
            });
            if !kept {
                self.request.header = None;
            }
            if duplicate {
                // Devices that do not support repeats serve it all the same.
                return self.forget_transfers();
            }
        }
        self.request.set(message);
        self.deliver(place, message, report);
    }

    fn response(&mut self, place: Place, message: Message<'_>, report: &mut Report) {
        let counter = message.header.counter;
        let (repeated, lost) = (mem::take(&mut self.repeat_due), mem::take(&mut self.lost_reads));
        match self.response.counter() {
            Some(last) if repeated => {
                let same = self.response.is(message);
                // The message to repeat may be one that the capture does not show.
                let mut unseen = (0..lost).scan(last, |counter, _| {
                    *counter = mailbox::next_counter(*counter);
                    Some(*counter)
                });
                let was_lost = unseen.any(|it| it == counter || self.is_uncounted(counter));
                let kept = report.judge(Rule::MailboxRepeat, place, same || was_lost, || {
                    "the message after a repeat request differs from the last one".into()
                });
                if same {
                    return;
                }
                self.forget();
                if !kept {
                    return;
                }
            }
            Some(last) if lost == 0 => self.judge_counter(place, last, counter, report),
            _ if repeated || lost > 0 => self.forget_transfers(),
            _ => {}
        }
        self.response.set(message);
        self.deliver(place, message, report);
    }

    /// Some devices echo the request's counter, and those without repeats may count nothing.
    fn is_uncounted(&self, counter: u8) -> bool {
        match self.response.counter() {
            Some(last) if last == counter => counter == 0,
            _ => self.request.counter() == Some(counter),
        }
    }

    fn judge_counter(&mut self, place: Place, last: u8, counter: u8, report: &mut Report) {
        let due = mailbox::next_counter(last);
        let resumed = self.missed.take().map(mailbox::next_counter) == Some(counter);
        let kept = counter == due || resumed || self.is_uncounted(counter);
        if !report.judge(Rule::MailboxCounter, place, kept, || {
            format!("the counter is {counter}, where {due} is due")
        }) {
            self.missed = Some(due);
            self.forget_transfers();
        }
    }

    fn deliver(&mut self, place: Place, message: Message<'_>, report: &mut Report) {
        match message.header.protocol {
            Protocol::COE => self.sdo.handle(place, message.payload, report),
            Protocol::FOE => self.foe.handle(place, message.payload, report),
            Protocol::ERROR if message.sender == Sender::Device => {
                if let Some(error) = mailbox::Error::parse(message.payload) {
                    report.refuse(place, format_args!("refused a mailbox message: {error}"));
                }
                self.forget_transfers();
            }
            _ => {}
        }
    }

    fn forget_transfers(&mut self) {
        (self.sdo, self.foe) = Default::default();
    }
}
