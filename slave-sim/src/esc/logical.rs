//! Logical commands, through the FMMUs.

use std::ops::Range;

use ecat_wire::fmmu::{self, Fmmu};
use ecat_wire::frame::Command;
use ecat_wire::register::Features;

use super::datagram::Outcome;
use super::{Esc, Scratch, Side};

/// The bits that one FMMU shares with one datagram.
struct Overlap {
    /// Counted from the start of the datagram's data.
    bits: Range<usize>,
    /// Where the first of them lies in the ESC's memory.
    physical_bit: usize,
}

impl Overlap {
    fn new(fmmu: &Fmmu, address: u32, length: usize) -> Option<Self> {
        let mapped = fmmu.logical_bits();
        let origin = u64::from(address) * 8;
        let (start, end) = (mapped.start.max(origin), mapped.end.min(origin + 8 * length as u64));
        (start < end).then(|| Self {
            bits: (start - origin) as usize..(end - origin) as usize,
            physical_bit: usize::from(fmmu.physical_start) * 8
                + usize::from(fmmu.physical_start_bit)
                + (start - mapped.start) as usize,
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
        (0..self.chip.fmmus)
            .map(|n| self.fmmu(n).logical_bits())
            .filter(|bits| !bits.is_empty())
            .map(|bits| bits.start / 8..bits.end.div_ceil(8))
    }

    pub(super) fn access_logical(
        &mut self,
        command: Command,
        address: u32,
        data: &mut [u8],
        arrived: &mut Scratch,
    ) -> Outcome {
        // Inputs may replace the very bytes that carry outputs, so those are set aside first.
        let (mut readers, mut writers) = (0_u16, 0_u16);
        for n in 0..self.chip.fmmus {
            // Most are unused, and all zero.
            if *self.bytes(fmmu::address(n)) == [0; fmmu::SIZE] {
                continue;
            }
            let fmmu = self.fmmu(n);
            if let Some(overlap) = Overlap::new(&fmmu, address, data.len()) {
                readers |= u16::from(fmmu.read && command.reads()) << n;
                if fmmu.write && command.writes() {
                    writers |= 1 << n;
                    arrived[overlap.bytes()].copy_from_slice(&data[overlap.bytes()]);
                }
            }
        }

        let mut outcome = Outcome::default();
        for n in set_bits(readers) {
            let overlap = Overlap::new(&self.fmmu(n), address, data.len());
            outcome.read |= overlap.is_some_and(|overlap| self.read_mapped(&overlap, data));
        }
        for n in set_bits(writers) {
            let overlap = Overlap::new(&self.fmmu(n), address, data.len());
            outcome.written |= overlap.is_some_and(|overlap| self.write_mapped(&overlap, arrived));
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

fn set_bits(mask: u16) -> impl Iterator<Item = u8> {
    (0..(u16::BITS - mask.leading_zeros()) as u8).filter(move |n| mask >> n & 1 != 0)
}
