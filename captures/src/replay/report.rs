//! The outcome of a replay.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

use super::Mask;

/// How the simulated answers compare with the captured ones.
///
/// Each answered datagram counts once: as the last of `computed`, `taken_over`, `masked` and
/// `different` that applies to it.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The devices that were simulated.
    pub devices: usize,
    /// Datagrams that the chips alone answered as in the capture.
    pub computed: u64,
    /// Datagrams that were equal once firmware's part had been played into the chips.
    pub taken_over: u64,
    /// Datagrams that differ only under masks.
    pub masked: u64,
    /// Datagrams that differ.
    pub different: u64,
    /// Frames that did not come back. They are no fault.
    pub unanswered_frames: u64,
    /// EtherCAT frames that were left out because they hold no whole datagrams.
    pub unreadable_frames: u64,
    /// How many datagrams needed each mask.
    pub masks: BTreeMap<Mask, u64>,
    /// The first [`Self::MOST_LISTED`] differences.
    pub differences: Vec<Difference>,
    /// What to know about the file, a sentence each.
    pub remarks: Vec<String>,
}

impl Report {
    /// Differences past this many are only counted.
    pub const MOST_LISTED: usize = 100;

    pub(super) fn differs(&mut self, difference: Difference) {
        self.different += 1;
        if self.differences.len() < Self::MOST_LISTED {
            self.differences.push(difference);
        }
    }
}

/// The first thing that differs in one datagram.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// Wireshark's number of the reply.
    pub frame: u64,
    /// The datagram's place in the frame, from 1.
    pub datagram: usize,
    /// The request's command and address.
    pub request: String,
    /// What differs.
    #[serde(flatten)]
    pub field: Field,
    /// Its value in the capture.
    pub captured: u32,
    /// Its value in the simulator's answer.
    pub simulated: u32,
}

/// A part of a datagram.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "field", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Field {
    /// Whether the frame came back at all, as 1 or 0.
    Returned,
    /// ADP in the low half and ADO in the high half, or the logical address.
    Address,
    /// The working counter.
    WorkingCounter,
    /// A byte of the data.
    Data {
        /// From the start of the data.
        offset: usize,
    },
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { frame, datagram, request, captured, simulated, .. } = self;
        write!(f, "frame {frame}, datagram {datagram}, {request}: ")?;
        let halves = |address: &u32| format!("{:#06X}:{:#06X}", address & 0xFFFF, address >> 16);
        match self.field {
            Field::Returned => write!(f, "came back, but a port without a cable was forced open"),
            Field::Address => {
                write!(f, "address is {}, simulated {}", halves(captured), halves(simulated))
            }
            Field::WorkingCounter => {
                write!(f, "working counter is {captured}, simulated {simulated}")
            }
            Field::Data { offset } => {
                write!(f, "data byte {offset} is {captured:#04X}, simulated {simulated:#04X}")
            }
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.differences.iter().try_for_each(|difference| writeln!(f, "{difference}"))?;
        let unlisted = self.different - self.differences.len() as u64;
        if unlisted > 0 {
            writeln!(f, "and {unlisted} more")?;
        }
        self.remarks.iter().try_for_each(|remark| writeln!(f, "{remark}"))?;
        writeln!(f, "devices: {}", self.devices)?;
        writeln!(
            f,
            "datagrams: {} computed, {} taken over, {} masked, {} different",
            self.computed, self.taken_over, self.masked, self.different
        )?;
        for (&mask, count) in &self.masks {
            writeln!(f, "  mask {}: {count}", <&str>::from(mask))?;
        }
        writeln!(
            f,
            "frames: {} unanswered, {} unreadable",
            self.unanswered_frames, self.unreadable_frames
        )
    }
}
