//! What a check found.

use std::fmt;

use serde::Serialize;

use super::Rule;
use crate::read::Summary;

/// The most findings kept for each rule. Further ones are only counted.
pub const MAX_FINDINGS: usize = 100;
/// The most refusals kept. Further ones are only counted.
pub const MAX_REFUSALS: usize = 1000;

/// One end of the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Side {
    /// The master.
    Master,
    /// A device.
    Device,
}

impl fmt::Display for Side {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Master => "master",
            Self::Device => "device",
        })
    }
}

/// A frame, who spoke in it, and the device concerned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Place {
    /// The frame's number in the file, from 1, as Wireshark shows it.
    pub frame: u64,
    /// The side at fault, or the side that refused.
    pub side: Side,
    /// The device's position, if the capture shows it.
    pub position: Option<u16>,
    /// The device's station address, if the capture shows it.
    pub station: Option<u16>,
}

impl Place {
    pub(super) fn new(frame: u64, side: Side) -> Self {
        Self { frame, side, position: None, station: None }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "frame {}: {}", self.frame, self.side)?;
        if self.side == Side::Master && self.position.or(self.station).is_some() {
            f.write_str(", to device")?;
        }
        match (self.position, self.station) {
            (Some(position), Some(station)) => write!(f, " {position} (0x{station:04X})"),
            (Some(position), None) => write!(f, " {position}"),
            (None, Some(station)) => write!(f, " 0x{station:04X}"),
            (None, None) => Ok(()),
        }
    }
}

/// A broken rule.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// Where, and by whom.
    #[serde(flatten)]
    pub place: Place,
    /// The rule.
    pub rule: Rule,
    /// What happened, in words.
    pub message: String,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}: {}", self.place, self.rule, self.message)
    }
}

/// A refusal or an error, signalled as the protocol provides. It breaks no rule.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Refusal {
    /// Where, and by whom.
    #[serde(flatten)]
    pub place: Place,
    /// What was refused and why, in words.
    pub message: String,
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.place, self.message)
    }
}

/// How often a rule applied, and how often it was broken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Tally {
    /// 0 if the file gave no chance to judge the rule.
    pub judged: u64,
    /// It includes the findings that were not kept.
    pub broken: u64,
}

/// The verdict on a capture. It prints as text.
#[derive(Clone, Debug, Default)]
pub struct Report {
    pub(super) summary: Summary,
    error: Option<String>,
    tallies: [Tally; Rule::ALL.len()],
    findings: Vec<Finding>,
    refusals: Vec<Refusal>,
    pub(super) refused: u64,
}

impl Report {
    /// Whether no rule is broken, and there is no [`error`](Self::error).
    pub fn passed(&self) -> bool {
        self.findings.is_empty() && self.error.is_none()
    }

    /// Why the file could not be judged to its end, or at all.
    pub fn error(&self) -> Option<&str> {
        self.error.as_deref()
    }

    /// The first [`MAX_FINDINGS`] findings of each rule, in the order of their frames.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    /// The first [`MAX_REFUSALS`] refusals.
    pub fn refusals(&self) -> &[Refusal] {
        &self.refusals
    }

    /// What the file held.
    pub fn summary(&self) -> Summary {
        self.summary
    }

    /// The counts for one rule.
    pub fn tally(&self, rule: Rule) -> Tally {
        self.tallies[rule as usize]
    }

    /// Counts one application of `rule`, and returns `kept`. Only a finding calls `message`.
    #[inline]
    pub(super) fn judge(
        &mut self,
        rule: Rule,
        place: Place,
        kept: bool,
        message: impl FnOnce() -> String,
    ) -> bool {
        let tally = &mut self.tallies[rule as usize];
        tally.judged += 1;
        if !kept {
            tally.broken += 1;
            if tally.broken <= MAX_FINDINGS as u64 {
                self.findings.push(Finding { place, rule, message: message() });
            }
        }
        kept
    }

    /// Returns the refusal's number.
    pub(super) fn refuse(&mut self, place: Place, message: fmt::Arguments<'_>) -> usize {
        let number = self.refusals.len();
        self.refused += 1;
        if self.refusals.len() < MAX_REFUSALS {
            self.refusals.push(Refusal { place, message: message.to_string() });
        }
        number
    }

    /// Adds the reason to a refusal, if it was kept.
    pub(super) fn explain(&mut self, number: usize, reason: impl fmt::Display) {
        if let Some(refusal) = self.refusals.get_mut(number) {
            refusal.message += &format!(": {reason}");
        }
    }

    pub(super) fn finish(&mut self, summary: Summary, damage: Option<String>) {
        let is_empty = self.tallies.iter().all(|tally| tally.judged == 0);
        let nothing = is_empty.then(|| "the file holds no whole EtherCAT frame".into());
        (self.summary, self.error) = (summary, damage.or(nothing));
        self.findings.sort_by_key(|finding| finding.place.frame);
        self.refusals.sort_by_key(|refusal| refusal.place.frame);
    }
}
