//! How many devices a capture shows, and which station addresses they had before it began.

use std::collections::{BTreeMap, BTreeSet};

use ecat_wire::frame::Addressing;
use ecat_wire::register::{STATION_ADDRESS, STATION_ALIAS};

use super::trip::Pair;

/// How often each value was seen.
#[derive(Default)]
struct Tally(BTreeMap<u16, u64>);

impl Tally {
    fn add(&mut self, value: u16) {
        *self.0.entry(value).or_default() += 1;
    }

    /// A value that comes only once must not reshape the segment, if others come more often.
    fn largest(&self) -> Option<usize> {
        let repeated = self.0.iter().rev().find(|&(_, &times)| times > 1);
        repeated.or(self.0.last_key_value()).map(|(&value, _)| value.into())
    }
}

#[derive(Default)]
pub(super) struct Census {
    /// By how much the devices raised ADP.
    passed: Tally,
    /// The fewest devices that can give each working counter to which any may add.
    mapped: Tally,
    /// Addresses that the master has given, and aliases.
    accounted_for: BTreeSet<u16>,
    /// The positions whose address the master has changed.
    readdressed: BTreeSet<u16>,
    all_readdressed: bool,
    /// Earlier addresses, read by position.
    read: BTreeMap<u16, u16>,
    /// Addresses that answer, though the capture does not show who got them.
    strangers: BTreeSet<u16>,
}

impl Census {
    pub fn add(&mut self, pair: &Pair<'_>) {
        let (command, adp) = (pair.request.command(), pair.request.adp());
        let Some(addressing) = command.addressing() else { return };
        if let Some(reply) = &pair.reply {
            let count = reply.working_counter();
            match addressing {
                Addressing::Position | Addressing::Broadcast => {
                    self.passed.add(reply.adp().wrapping_sub(adp));
                }
                Addressing::Logical => self.mapped.add(count.div_ceil(pair.most_per_device())),
                Addressing::Station => {
                    // Each device with a clock counts an FRMW.
                    if command.writes_to_others() {
                        self.mapped.add(count);
                    }
                    if count > 0 && !self.accounted_for.contains(&adp) && !self.all_readdressed {
                        self.strangers.insert(adp);
                    }
                }
            }
        }
        let position = adp.wrapping_neg();
        self.accounted_for.extend(pair.word_read(STATION_ALIAS).filter(|&alias| alias != 0));
        if let Some(station) = pair.word_read(STATION_ADDRESS)
            && addressing == Addressing::Position
            && !(self.all_readdressed || self.readdressed.contains(&position))
        {
            self.read.entry(position).or_insert(station);
        }
        if let Some(station) = pair.word_written(STATION_ADDRESS) {
            self.accounted_for.insert(station);
            self.all_readdressed |= addressing == Addressing::Broadcast;
            self.readdressed.extend((addressing == Addressing::Position).then_some(position));
            let count = self.passed.largest();
            self.all_readdressed |= count.is_some_and(|count| self.readdressed.len() >= count);
        }
    }

    pub fn count(&self) -> usize {
        let at_least = self.strangers.len().max(self.mapped.largest().unwrap_or(0));
        self.passed.largest().unwrap_or(at_least)
    }

    /// The address of each of `count` devices at the start. Masters number them in rising order.
    pub fn stations(&self, count: usize) -> Vec<u16> {
        let placed: BTreeSet<_> = self.read.values().collect();
        let mut strangers = self.strangers.iter().filter(|station| !placed.contains(station));
        (0..count as u16)
            .map(|position| *self.read.get(&position).or_else(|| strangers.next()).unwrap_or(&0))
            .collect()
    }
}
