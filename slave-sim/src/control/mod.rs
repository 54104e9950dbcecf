//! Looking into a segment and disturbing it: the verbs of `slave-sim ctl`.
//!
//! A [`Verb`] is at once a subcommand, a request on the control socket, and an argument to
//! [`Segment::apply`]. A new verb is a variant and an arm there.

mod status;
mod text;

use serde::{Deserialize, Serialize};

use crate::Segment;
use crate::faults::Ways;
pub use status::{DeviceStatus, FrameLoss, Identity, MailboxStatus, Status};

/// Something to ask of a segment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, clap::Subcommand)]
#[serde(tag = "verb", rename_all = "kebab-case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Verb {
    /// Shows the frame counters and the state of each device
    // With braces, or serde would let unknown fields pass.
    Status {},
    /// Loses every N-th frame from now on
    DropFrames {
        /// 1 loses every frame, and 0 ends the loss
        #[arg(long, value_name = "N")]
        every: u32,
        /// Where the frames are lost
        #[arg(long, value_enum, default_value_t)]
        #[serde(default)]
        way: Ways,
    },
}

/// What a [`Verb`] gives.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Reply {
    /// The answer to [`Verb::Status`].
    Status(Status),
    /// It is done, and there is nothing to tell.
    Done,
}

/// Why a [`Verb`] changed nothing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// The position lies past the end of the segment.
    #[error("no device at position {position}: the segment has {devices}, counted from 0")]
    NoDevice {
        /// The position asked for.
        position: usize,
        /// The number of devices.
        devices: usize,
    },
}

impl Segment {
    /// Carries out `verb`.
    pub fn apply(&mut self, verb: Verb) -> Result<Reply, Refusal> {
        match verb {
            Verb::Status {} => return Ok(Reply::Status(self.status())),
            Verb::DropFrames { every, way } => self.drop_frames(every, way),
        }
        Ok(Reply::Done)
    }
}
