//! CANopen's messages as CAN frames, on the predefined identifiers.
//!
//! Each `parse` gives `None` for a frame that is not its message.

mod sdo;

use std::fmt;

pub use self::sdo::{Payload, SdoReply, SdoRequest, Segment};
use crate::protocol::can::{Frame, Id};

/// The predefined identifiers. All but `NMT` and `SYNC` have the node id added.
pub mod cob {
    /// Network management.
    pub const NMT: u16 = 0x000;
    /// Synchronisation.
    pub const SYNC: u16 = 0x080;
    /// Emergencies.
    pub const EMCY: u16 = 0x080;
    /// The first PDO that a node sends. The next three follow at steps of 0x100.
    pub const TPDO1: u16 = 0x180;
    /// The first PDO that a node receives. The next three follow at steps of 0x100.
    pub const RPDO1: u16 = 0x200;
    /// SDO, from the node.
    pub const SDO_REPLY: u16 = 0x580;
    /// SDO, to the node.
    pub const SDO_REQUEST: u16 = 0x600;
    /// Boot-up, heartbeat and guarding.
    pub const HEARTBEAT: u16 = 0x700;
}

/// The node, 1 to 127, whose identifier above `base` the frame has.
fn node_of(frame: &Frame, base: u16) -> Option<u8> {
    let Id::Standard(id) = frame.id() else { return None };
    id.checked_sub(base).filter(|node| (1..=127).contains(node)).map(|node| node as u8)
}

fn frame(base: u16, node: u8, data: &[u8]) -> Frame {
    Frame::standard(base + u16::from(node), data)
}

/// What an NMT master can tell a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NmtCommand {
    /// Enter operational.
    Start = 0x01,
    /// Enter stopped.
    Stop = 0x02,
    /// Enter pre-operational.
    PreOperational = 0x80,
    /// Return every object to its power-on value, and boot.
    ResetNode = 0x81,
    /// Return 0x1000 to 0x1FFF to their power-on values, and boot.
    ResetCommunication = 0x82,
}

impl NmtCommand {
    /// The command with this specifier.
    pub fn from_code(code: u8) -> Option<Self> {
        [Self::Start, Self::Stop, Self::PreOperational, Self::ResetNode, Self::ResetCommunication]
            .into_iter()
            .find(|command| *command as u8 == code)
    }
}

/// An NMT message. It is never answered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Nmt {
    /// What to do.
    pub command: NmtCommand,
    /// Who is to do it; 0 is every node.
    pub node: u8,
}

impl Nmt {
    /// Reads a frame.
    pub fn parse(frame: &Frame) -> Option<Self> {
        let (Id::Standard(cob::NMT), &[code, node]) = (frame.id(), frame.data()) else {
            return None;
        };
        Some(Self { command: NmtCommand::from_code(code)?, node })
    }

    /// Its frame.
    pub fn to_frame(self) -> Frame {
        Frame::standard(cob::NMT, &[self.command as u8, self.node])
    }
}

/// A node's NMT state, with the code that it reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NmtState {
    /// It has just booted, and is pre-operational from now on.
    BootUp = 0x00,
    /// Only NMT and error control work.
    Stopped = 0x04,
    /// Everything works.
    Operational = 0x05,
    /// Everything but PDOs works.
    PreOperational = 0x7F,
}

impl NmtState {
    /// The state with this code.
    pub fn from_code(code: u8) -> Option<Self> {
        [Self::BootUp, Self::Stopped, Self::Operational, Self::PreOperational]
            .into_iter()
            .find(|state| *state as u8 == code)
    }
}

impl fmt::Display for NmtState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::BootUp => "boot-up",
            Self::Stopped => "stopped",
            Self::Operational => "operational",
            Self::PreOperational => "pre-operational",
        })
    }
}

/// A boot-up message, a heartbeat, or the reply to a [`GuardRequest`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Heartbeat {
    /// The sender.
    pub node: u8,
    /// Its state.
    pub state: NmtState,
    /// Alternates in guarding, and is clear otherwise.
    pub toggle: bool,
}

impl Heartbeat {
    /// Reads a frame.
    pub fn parse(frame: &Frame) -> Option<Self> {
        let &[byte] = frame.data() else { return None };
        let (node, state) = (node_of(frame, cob::HEARTBEAT)?, NmtState::from_code(byte & 0x7F)?);
        Some(Self { node, state, toggle: byte & 0x80 != 0 })
    }

    /// Its frame.
    pub fn to_frame(self) -> Frame {
        frame(cob::HEARTBEAT, self.node, &[self.state as u8 | u8::from(self.toggle) << 7])
    }
}

/// The remote frame that asks a node for its state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GuardRequest {
    /// Who is asked.
    pub node: u8,
}

impl GuardRequest {
    /// Reads a remote frame of any length.
    pub fn parse(frame: &Frame) -> Option<Self> {
        node_of(frame, cob::HEARTBEAT).filter(|_| frame.is_remote()).map(|node| Self { node })
    }

    /// Its frame.
    pub fn to_frame(self) -> Frame {
        let id = Id::Standard(cob::HEARTBEAT + u16::from(self.node));
        Frame::remote(id, 1).expect("0x700 and a byte fit 11 bits")
    }
}

/// An emergency message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Emcy {
    /// The sender.
    pub node: u8,
    /// The error code; 0 says that an error has gone.
    pub code: u16,
    /// The error register, 0x1001.
    pub register: u8,
    /// The manufacturer's bytes.
    pub data: [u8; 5],
}

impl Emcy {
    /// Reads a frame. Some devices leave out manufacturer's bytes: those read as 0.
    pub fn parse(frame: &Frame) -> Option<Self> {
        let &[low, high, register, ref rest @ ..] = frame.data() else { return None };
        let (node, code) = (node_of(frame, cob::EMCY)?, u16::from_le_bytes([low, high]));
        Some(Self { node, code, register, data: padded(rest) })
    }

    /// Its frame.
    pub fn to_frame(self) -> Frame {
        let data = [&self.code.to_le_bytes()[..], &[self.register], &self.data].concat();
        frame(cob::EMCY, self.node, &data)
    }

    /// What the code, or else its class, means.
    pub fn meaning(&self) -> &'static str {
        match self.code {
            0x0000..=0x00FF => "an error has gone",
            0x2000..=0x2FFF => "a current fault",
            0x3000..=0x3FFF => "a voltage fault",
            0x4000..=0x4FFF => "a temperature fault",
            0x5000..=0x5FFF => "a hardware fault",
            0x6000..=0x6FFF => "a software fault",
            0x8110 => "CAN frames were lost",
            0x8120 => "the CAN controller is error passive",
            0x8130 => "the heartbeat or life guard was lost",
            0x8140 => "recovered from bus-off",
            0x8210 => "a PDO was too short",
            0x8220 => "a PDO was too long",
            0x8100..=0x82FF => "a communication fault",
            0xFF00..=0xFFFF => "a fault of the manufacturer's own",
            _ => "an error",
        }
    }
}

impl fmt::Display for Emcy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { code, register, .. } = self;
        write!(f, "0x{code:04X} ({}), error register 0x{register:02X}", self.meaning())
    }
}

fn padded<const N: usize>(bytes: &[u8]) -> [u8; N] {
    std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_sdo_message_reads_the_same_once_it_is_sent_again() {
        let mut random = fastrand::Rng::with_seed(301);
        for _ in 0..10_000 {
            let bytes = random.u64(..).to_le_bytes();
            let (request, reply) = (SdoRequest::from_bytes(bytes), SdoReply::from_bytes(bytes));
            assert_eq!(SdoRequest::parse(&request.to_frame(127)), Some((127, request)));
            assert_eq!(SdoReply::parse(&reply.to_frame(1)), Some((1, reply)));
        }
    }

    #[test]
    fn frames_of_another_length_or_kind_are_not_messages() {
        for text in ["000#01", "000#010100", "000#0301", "080#203141", "701#", "700#05", "701#06"] {
            let frame = text.parse().unwrap();
            let read = (Nmt::parse(&frame), Emcy::parse(&frame), Heartbeat::parse(&frame));
            assert_eq!(read, (None, None, None), "{text}");
            assert_eq!(GuardRequest::parse(&frame), None, "{text}");
        }
    }
}
