//! Finds the devices that a datagram touches without asking each one.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::esc::Esc;

/// What the index holds for one device, so that it can be taken out again.
#[derive(Debug, Default)]
struct Listing {
    stations: Vec<u16>,
    ranges: Vec<Range<u64>>,
    irq: u16,
}

/// Updated one device at a time, so that configuring a whole line takes linear time.
#[derive(Debug, Default)]
pub(super) struct Index {
    listings: Vec<Listing>,
    /// Address and position.
    stations: BTreeSet<(u16, usize)>,
    /// Logical start, logical end and position.
    ranges: BTreeSet<(u64, u64, usize)>,
    /// No range is longer, which bounds how far before a datagram a search must begin.
    longest_range: u64,
    /// The devices that pass no frame on.
    ends: BTreeSet<usize>,
    /// For each IRQ bit, how many devices set it.
    irq_counts: [usize; 16],
}

impl Index {
    pub fn push(&mut self) {
        self.listings.push(Listing::default());
    }

    pub fn update(&mut self, position: usize, esc: &mut Esc) {
        if esc.take_routing_changed() {
            self.update_routing(position, esc);
        }
        let irq = esc.irq();
        let old = std::mem::replace(&mut self.listings[position].irq, irq);
        if irq != old {
            for (bit, count) in self.irq_counts.iter_mut().enumerate() {
                *count = *count + usize::from(irq >> bit & 1) - usize::from(old >> bit & 1);
            }
        }
    }

    fn update_routing(&mut self, position: usize, esc: &Esc) {
        let listing = &mut self.listings[position];
        for station in listing.stations.drain(..) {
            self.stations.remove(&(station, position));
        }
        for range in listing.ranges.drain(..) {
            self.ranges.remove(&(range.start, range.end, position));
        }
        for station in esc.stations() {
            self.stations.insert((station, position));
            listing.stations.push(station);
        }
        for range in esc.logical_ranges() {
            self.longest_range = self.longest_range.max(range.end - range.start);
            self.ranges.insert((range.start, range.end, position));
            listing.ranges.push(range);
        }
        if esc.is_open(1) && !esc.loses_frames() {
            self.ends.remove(&position);
        } else {
            self.ends.insert(position);
        }
    }

    /// How many devices a frame passes.
    pub fn reach(&self) -> usize {
        self.ends.first().map_or(0, |last| last + 1)
    }

    /// The IRQ bits of the devices that a frame passes.
    pub fn irq(&self) -> u16 {
        let reach = self.reach();
        if reach < self.listings.len() {
            return self.listings[..reach].iter().fold(0, |irq, listing| irq | listing.irq);
        }
        self.irq_counts.iter().rev().fold(0, |irq, &count| irq << 1 | u16::from(count > 0))
    }

    /// The devices that answer to `station`, in wire order.
    pub fn with_station(&self, station: u16) -> impl Iterator<Item = usize> {
        self.stations.range((station, 0)..=(station, usize::MAX)).map(|&(_, position)| position)
    }

    /// The device of each FMMU that maps part of `bytes`, in no order.
    pub fn mapping(&self, bytes: Range<u64>) -> impl Iterator<Item = usize> {
        let earliest = bytes.start.saturating_sub(self.longest_range);
        self.ranges
            .range((earliest, 0, 0)..(bytes.end, 0, 0))
            .filter(move |&&(_, end, _)| end > bytes.start)
            .map(|&(_, _, position)| position)
    }
}
