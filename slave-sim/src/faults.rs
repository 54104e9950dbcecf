//! Faults that a test injects into a [`Segment`](crate::Segment).

use ecat_wire::frame::Frame;
use serde::{Deserialize, Serialize};
use serial_engine::LineError;

use crate::script::Way;

/// Where frames are lost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Ways {
    /// Before the devices see the frame
    Out,
    /// After the frame has had its effect
    Back,
    /// By turns, beginning with out
    #[default]
    Both,
}

/// What is wrong with a character on a serial line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum LineFault {
    /// Its parity bit is wrong
    Parity,
    /// It has no stop bit
    Framing,
}

impl From<LineFault> for LineError {
    fn from(fault: LineFault) -> Self {
        match fault {
            LineFault::Parity => Self::Parity,
            LineFault::Framing => Self::Framing,
        }
    }
}

/// Picks every n-th frame to be lost.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct FrameLoss {
    /// 0 loses none.
    pub every: u32,
    pub ways: Ways,
    seen: u64,
}

impl FrameLoss {
    pub fn new(every: u32, ways: Ways) -> Self {
        Self { every, ways, seen: 0 }
    }

    /// Counts `frame`, and returns the way on which it is lost, if it is.
    ///
    /// Only whole EtherCAT frames count, so a host's other traffic cannot shift the pattern.
    pub fn judge(&mut self, frame: &[u8]) -> Option<Way> {
        if self.every == 0 || Frame::new_checked(frame).is_err() {
            return None;
        }
        self.seen += 1;
        let every = u64::from(self.every);
        self.seen.is_multiple_of(every).then(|| match self.ways {
            Ways::Out => Way::Out,
            Ways::Both if self.seen / every % 2 == 1 => Way::Out,
            Ways::Back | Ways::Both => Way::Back,
        })
    }
}
