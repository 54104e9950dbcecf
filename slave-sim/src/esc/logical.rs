//! Logical commands, through the FMMUs.

use std::ops::Range;

use ecat_wire::fmmu::{self, Fmmu};
use ecat_wire::frame::Command;
use ecat_wire::register::Features;

use super::datagram::Outcome;
use super::{Esc, Scratch, Side};

/// What an active FMMU maps.
#[derive(Clone, Debug)]
pub(super) struct Mapping {
    pub logical_bits: Range<u64>,
    pub physical_bit: usize,
    pub read: bool,
    pub write: bool,
}

/// The bits that one FMMU shares with one datagram.
struct Overlap {
    /// Counted from the start of the datagram's data.
    bits: Range<usize>,
    /// Where the first of them lies in the ESC's memory.
    physical_bit: usize,
}

impl Overlap {
    fn new(mapping: &Mapping, address: u32, length: usize) -> Option<Self> {
        let mapped = &mapping.logical_bits;
        let origin = u64::from(address) * 8;
        let (start, end) = (mapped.start.max(origin), mapped.end.min(origin + 8 * length as u64));
        (start < end).then(|| Self {
            bits: (start - origin) as usize..(end - origin) as usize,
            physical_bit: mapping.physical_bit + (start - mapped.start) as usize,
        })
    }

    fn bytes(&self) -> Range<usize> {
        self.bits.start / 8..self.bits.end.div_ceil(8)
    }

    fn is_whole_bytes(&self) -> bool {
        (self.bits.start | self.bits.end | self.physical_bit).is_multiple_of(8)
    }

    /// Each byte of memory, with the pairs of its bit number and the datagram's bit.
    fn by_physical_byte(
        &self,
    ) -> impl Iterator<Item = (usize, impl Iterator<Item = (usize, usize)>)> {
        let (first, end) = (self.physical_bit, self.physical_bit + self.bits.len());
        let first_logical = self.bits.start;
        (first / 8..end.div_ceil(8)).map(move |address| {
            let bits = first.max(8 * address)..end.min(8 * address + 8);
            (address, bits.map(move |bit| (bit % 8, bit - first + first_logical)))
        })
    }
}

impl Esc {
    /// The logical bytes that each active FMMU touches.
    pub(crate) fn logical_ranges(&self) -> impl Iterator<Item = Range<u64>> {
        let bits = self.mappings.iter().map(|mapping| &mapping.logical_bits);
        bits.map(|bits| bits.start / 8..bits.end.div_ceil(8))
    }

    pub(super) fn note_mappings(&mut self) {
        let mapping = |fmmu: Fmmu| Mapping {
            logical_bits: fmmu.logical_bits(),
            physical_bit: usize::from(fmmu.physical_start) * 8
                + usize::from(fmmu.physical_start_bit),
            read: fmmu.read,
            write: fmmu.write,
        };
        let all = (0..self.chip.fmmus).map(|n| mapping(self.fmmu(n)));
        self.mappings = all.filter(|mapping| !mapping.logical_bits.is_empty()).collect();
    }

    #[inline(never)]
    pub(super) fn access_logical(
        &mut self,
        command: Command,
        address: u32,
        data: &mut [u8],
        arrived: &mut Scratch,
    ) -> Outcome {
        let length = data.len();
        let overlap = |esc: &Self, n: usize, writing: bool| {
            let mapping = &esc.mappings[n];
            let acts = if writing { mapping.write } else { mapping.read };
            acts.then(|| Overlap::new(mapping, address, length)).flatten()
        };
        let all = 0..self.mappings.len();
        let mut outcome = Outcome::default();
        let (reads, writes) = (command.reads(), command.writes());
        // Inputs may replace the very bytes that carry outputs, so those are set aside first.
        for overlap in all.clone().filter(|_| writes).filter_map(|n| overlap(self, n, true)) {
            arrived[overlap.bytes()].copy_from_slice(&data[overlap.bytes()]);
        }
        for n in all.clone().filter(|_| reads) {
            outcome.read |= overlap(self, n, false).is_some_and(|at| self.read_mapped(&at, data));
        }
        for n in all.filter(|_| writes) {
            outcome.written |=
                overlap(self, n, true).is_some_and(|at| self.write_mapped(&at, arrived));
        }
        outcome
    }

    fn fmmu(&self, n: u8) -> Fmmu {
        let fmmu = Fmmu::parse(self.bytes(fmmu::address(n)));
        if self.chip.features.contains(Features::BYTE_FMMUS) {
            return Fmmu {
                logical_start_bit: 0,
                logical_stop_bit: 7,
                physical_start_bit: 0,
                ..fmmu
            };
        }
        fmmu
    }

    fn read_mapped(&mut self, overlap: &Overlap, data: &mut [u8]) -> bool {
        if overlap.is_whole_bytes() {
            let data = &mut data[overlap.bytes()];
            return self.read_memory(Side::Ecat, overlap.physical_bit / 8, data);
        }
        let mut any = false;
        for (address, bits) in overlap.by_physical_byte() {
            let mut value = [0];
            if self.read_memory(Side::Ecat, address, &mut value) {
                any = true;
                for (bit, logical) in bits {
                    let byte = &mut data[logical / 8];
                    *byte = *byte & !(1 << (logical % 8)) | (value[0] >> bit & 1) << (logical % 8);
                }
            }
        }
        any
    }

    fn write_mapped(&mut self, overlap: &Overlap, data: &[u8]) -> bool {
        if overlap.is_whole_bytes() {
            let data = &data[overlap.bytes()];
            return self.write_memory(Side::Ecat, overlap.physical_bit / 8, data, 0xFF);
        }
        let mut any = false;
        for (address, bits) in overlap.by_physical_byte() {
            let (mut value, mut mask) = (0, 0);
            for (bit, logical) in bits {
                value |= (data[logical / 8] >> (logical % 8) & 1) << bit;
                mask |= 1 << bit;
            }
            any |= self.write_memory(Side::Ecat, address, &[value], mask);
        }
        any
    }
}
