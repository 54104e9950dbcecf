//! Follows file transfers.

use ecat_wire::{foe, mailbox};
use flate2::Crc;

use super::{Operation, Outcome, Tell, What};
use crate::trace::{Message, Sender};

#[derive(Default)]
pub(super) struct Transfers(Option<Transfer>);

struct Transfer {
    operation: Operation,
    name: String,
    size: u64,
    crc: Crc,
    /// The number of the last packet, and whether it was short, which ends a file.
    packet: u32,
    is_whole: bool,
    longest: usize,
}

impl Transfers {
    /// `None` if the message is malformed, or belongs to no transfer.
    pub fn message(&mut self, message: Message, tell: Tell) -> Option<()> {
        match foe::Message::parse(message.payload).ok()? {
            foe::Message::Read { name, .. } => self.open(Operation::Read, name, tell),
            foe::Message::Write { name, .. } => self.open(Operation::Write, name, tell),
            foe::Message::Data { packet, data } => {
                let transfer = self.0.as_mut()?;
                // A busy device is sent the same packet again.
                if packet == transfer.packet {
                    return Some(());
                }
                (packet == transfer.packet.wrapping_add(1)).then_some(())?;
                let headers = mailbox::HEADER_SIZE + foe::HEADER_SIZE;
                let room = message.mailbox_size.map(|it| usize::from(it).saturating_sub(headers));
                transfer.is_whole = data.len() < room.unwrap_or(transfer.longest);
                transfer.longest = transfer.longest.max(data.len());
                transfer.packet = packet;
                transfer.size += data.len() as u64;
                transfer.crc.update(data);
            }
            foe::Message::Ack { packet } => {
                let transfer = self.0.as_ref()?;
                if transfer.is_whole && packet == transfer.packet {
                    self.close(Outcome::Done, tell);
                }
            }
            foe::Message::Error { code, .. } if self.0.is_none() => {
                tell(What::Mailbox { note: format!("FoE error {code}") });
            }
            foe::Message::Error { code, .. } => match message.sender {
                Sender::Master => self.close(Outcome::Cancelled(code.0), tell),
                Sender::Device => self.close(Outcome::Refused(code.0), tell),
            },
            foe::Message::Busy { .. } => {}
            foe::Message::Unknown(_) => return None,
        }
        Some(())
    }

    fn open(&mut self, operation: Operation, name: &[u8], tell: Tell) {
        self.end(tell);
        let name = name.escape_ascii().to_string();
        let (size, crc, packet, is_whole, longest) = Default::default();
        self.0 = Some(Transfer { operation, name, size, crc, packet, is_whole, longest });
    }

    fn close(&mut self, outcome: Outcome, tell: Tell) {
        if let Some(Transfer { operation, name, size, crc, .. }) = self.0.take() {
            tell(What::Foe { operation, name, size, crc32: crc.sum(), outcome });
        }
    }

    pub fn end(&mut self, tell: Tell) {
        self.close(Outcome::Unfinished, tell);
    }
}
