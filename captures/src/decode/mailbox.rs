//! Sorts mailbox messages by protocol, and leaves out those that come twice.

use ecat_wire::mailbox::{Error, Protocol};

use super::{Tell, What, coe, foe};
use crate::trace::{Message, Sender};

#[derive(Default)]
pub(super) struct Conversation {
    /// Each sender's last counter and payload, while the same again would be a repeat.
    last: [Option<(u8, Vec<u8>)>; 2],
    repeat_requested: bool,
    /// Whether the master sent the last message.
    awaits_answer: bool,
    coe: coe::Transfers,
    foe: foe::Transfers,
}

impl Conversation {
    pub fn repeat_request(&mut self, tell: Tell) {
        self.repeat_requested = true;
        tell(What::Mailbox { note: "is asked to repeat its last message".into() });
    }

    pub fn message(&mut self, message: Message, tell: Tell) {
        let Message { sender, header, payload, .. } = message;
        if self.is_repeat(message) {
            return;
        }
        self.awaits_answer = sender == Sender::Master;
        let verb = if sender == Sender::Master { "gets" } else { "sends" };
        let protocol = header.protocol.meaning().unwrap_or("unknown protocol");
        let understood = match header.protocol {
            _ if payload.len() < header.length.into() => false,
            Protocol::COE => self.coe.message(message, tell).is_some(),
            Protocol::FOE => self.foe.message(message, tell).is_some(),
            Protocol::ERROR if let Some(error) = Error::parse(payload) => {
                self.coe.end(tell);
                self.foe.end(tell);
                return tell(What::Mailbox { note: format!("{verb} mailbox error {error}") });
            }
            _ => {
                let note = format!("{verb} a message of {} bytes ({protocol})", payload.len());
                return tell(What::Mailbox { note });
            }
        };
        if !understood {
            let note = format!("{verb} a message that is malformed or out of place ({protocol})");
            tell(What::Mailbox { note });
        }
    }

    fn is_repeat(&mut self, Message { sender, header, payload, .. }: Message) -> bool {
        let this = Some((header.counter, payload.to_vec()));
        let is_same = self.last[sender as usize] == this;
        self.last[sender as usize] = this;
        match sender {
            Sender::Master => is_same && self.awaits_answer && header.counter != 0,
            Sender::Device => {
                let requested = std::mem::take(&mut self.repeat_requested);
                is_same
                    && if header.counter == 0 {
                        requested && !self.awaits_answer
                    } else {
                        requested || !self.awaits_answer
                    }
            }
        }
    }

    pub fn end(&mut self, tell: Tell) {
        self.coe.end(tell);
        self.foe.end(tell);
        *self = Self::default();
    }
}
