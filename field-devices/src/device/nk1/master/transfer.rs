//! One expedited SDO transfer.

use std::collections::VecDeque;

use coe_od::Abort;
use serial_engine::Nanos;

use super::network::Write;
use crate::protocol::can::Frame;
use crate::protocol::canopen::message::{Payload, SdoReply, SdoRequest};

pub type Outbox = VecDeque<Frame>;

/// The value that was read, or 0 after a write.
pub type Outcome = Result<u32, Abort>;

#[derive(Clone, Copy, Debug)]
pub enum Access {
    Read { index: u16, subindex: u8, size: u8 },
    Write(Write),
}

impl Access {
    pub fn address(self) -> (u16, u8) {
        match self {
            Self::Read { index, subindex, .. } | Self::Write(Write { index, subindex, .. }) => {
                (index, subindex)
            }
        }
    }
}

#[derive(Debug)]
pub struct Transfer {
    node: u8,
    access: Access,
    pub deadline: Nanos,
    outcome: Option<Outcome>,
    /// Whether the node may still think that the transfer goes on.
    open: bool,
}

impl Transfer {
    pub fn start(node: u8, access: Access, deadline: Nanos, outbox: &mut Outbox) -> Self {
        let request = match access {
            Access::Read { index, subindex, .. } => SdoRequest::Upload { index, subindex },
            Access::Write(Write { index, subindex, size, value }) => {
                let payload = Payload::of(&value.to_le_bytes()[..size.into()]);
                SdoRequest::Download { index, subindex, payload }
            }
        };
        outbox.push_back(request.to_frame(node));
        Self { node, access, deadline, outcome: None, open: true }
    }

    /// Passes over all but the reply to this request, in time.
    pub fn receive(&mut self, now: Nanos, frame: &Frame) {
        let Some((node, reply)) = SdoReply::parse(frame) else { return };
        if node != self.node || self.outcome.is_some() || now > self.deadline {
            return;
        }
        let open = matches!(reply, SdoReply::Upload { payload: Payload::Segmented(_), .. });
        let (address, outcome) = match (reply, self.access) {
            (SdoReply::Abort { index, subindex, code }, _) => ((index, subindex), Err(code)),
            (SdoReply::Download { index, subindex }, Access::Write(_)) => {
                ((index, subindex), Ok(0))
            }
            (SdoReply::Upload { index, subindex, payload }, Access::Read { size, .. }) => {
                ((index, subindex), value(&payload, size.into()))
            }
            _ => return,
        };
        if address == self.access.address() {
            (self.outcome, self.open) = (Some(outcome), open);
        }
    }

    /// Whether the node has replied, even with an abort.
    pub fn is_answered(&self) -> bool {
        self.outcome.is_some()
    }

    /// The outcome, once there is one. The transfer is then over.
    pub fn finish(&self, now: Nanos, outbox: &mut Outbox) -> Option<Outcome> {
        let outcome = self.outcome.or((now >= self.deadline).then_some(Err(Abort::TIMEOUT)))?;
        if let (Err(code), true) = (outcome, self.open) {
            let (index, subindex) = self.access.address();
            outbox.push_back(SdoRequest::Abort { index, subindex, code }.to_frame(self.node));
        }
        Some(outcome)
    }
}

fn value(payload: &Payload, size: usize) -> Outcome {
    let bytes = match payload {
        Payload::Expedited(bytes) if bytes.len() == size => bytes,
        Payload::Unsized(bytes) => &bytes[..size],
        _ => return Err(Abort::WRONG_LENGTH),
    };
    Ok(bytes.iter().rev().fold(0, |value, &byte| value << 8 | u32::from(byte)))
}
