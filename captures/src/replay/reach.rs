//! Which bits of which chips a datagram reaches.

use std::ops::Range;

use ecat_wire::fmmu::{self, Fmmu};
use ecat_wire::frame::{Addressing, Datagram};
use ecat_wire::register::*;
use ecat_wire::sm::{self, SyncManager};
use slave_sim::chain::Chain;
use slave_sim::esc::Esc;

/// A run of a datagram's bits and its place in one chip.
pub(super) struct Reach {
    pub position: usize,
    pub reads: bool,
    pub writes: bool,
    bits: Range<usize>,
    physical_bit: usize,
}

/// The part of one byte of a chip's memory that a datagram carries.
#[derive(Clone, Copy)]
pub(super) struct Cell {
    pub address: u16,
    pub bits: u8,
    pub value: u8,
}

impl Cell {
    /// `old`, with the bits that the datagram carries.
    pub fn over(self, old: u8) -> u8 {
        old & !self.bits | self.value
    }
}

impl Reach {
    pub fn of(chain: &Chain, request: &Datagram<&[u8]>) -> Vec<Self> {
        let (command, adp) = (request.command(), request.adp());
        let bits = 0..8 * request.data().len();
        let mut all = Vec::new();
        for position in 0..chain.len() {
            let esc = chain.esc(position);
            let is_addressed = match command.addressing() {
                None => break,
                Some(Addressing::Logical) => {
                    let fmmus = (0..esc.chip().fmmus).map(|n| peek(esc, fmmu::address(n)));
                    all.extend(
                        fmmus.filter_map(|f| Self::mapped(position, &Fmmu::parse(&f), request)),
                    );
                    continue;
                }
                Some(Addressing::Broadcast) => true,
                Some(Addressing::Position) => usize::from(adp.wrapping_neg()) == position,
                Some(Addressing::Station) => {
                    let control = u32::from_le_bytes(peek(esc, DL_CONTROL));
                    let has_alias = control & DlControl::ALIAS.bits() != 0;
                    esc.peek(STATION_ADDRESS) == adp || has_alias && esc.peek(STATION_ALIAS) == adp
                }
            };
            let reads = is_addressed && command.reads();
            let writes = if is_addressed { command.writes() } else { command.writes_to_others() };
            if reads || writes {
                let physical_bit = 8 * usize::from(request.ado());
                all.push(Self { position, reads, writes, bits: bits.clone(), physical_bit });
            }
        }
        all
    }

    fn mapped(position: usize, fmmu: &Fmmu, request: &Datagram<&[u8]>) -> Option<Self> {
        let (mapped, origin) = (fmmu.logical_bits(), 8 * u64::from(request.logical_address()));
        let start = mapped.start.max(origin);
        let end = mapped.end.min(origin + 8 * request.data().len() as u64);
        let reads = fmmu.read && request.command().reads();
        let writes = fmmu.write && request.command().writes();
        (start < end && (reads || writes)).then(|| Self {
            position,
            reads,
            writes,
            bits: (start - origin) as usize..(end - origin) as usize,
            physical_bit: 8 * usize::from(fmmu.physical_start)
                + usize::from(fmmu.physical_start_bit)
                + (start - mapped.start) as usize,
        })
    }

    pub fn addresses(&self) -> Range<usize> {
        self.physical_bit / 8..(self.physical_bit + self.bits.len()).div_ceil(8)
    }

    pub fn covers(&self, address: u16) -> bool {
        self.addresses().contains(&address.into())
    }

    pub fn overlaps(&self, area: &Range<u16>) -> bool {
        self.addresses().start < area.end.into() && self.addresses().end > area.start.into()
    }

    /// The address that a bit of the datagram comes from, and that bit as a mask.
    pub fn source(&self, bit: usize) -> Option<(u16, u8)> {
        let physical =
            self.bits.contains(&bit).then(|| bit - self.bits.start + self.physical_bit)?;
        Some(((physical / 8).try_into().ok()?, 1 << (physical % 8)))
    }

    /// `data` is as long as the request's.
    pub fn cells(&self, data: &[u8]) -> Vec<Cell> {
        let mut cells: Vec<Cell> = Vec::new();
        for bit in self.bits.clone() {
            let Some((address, mask)) = self.source(bit) else { break };
            let value = mask * (data[bit / 8] >> (bit % 8) & 1);
            match cells.last_mut().filter(|cell| cell.address == address) {
                Some(cell) => (cell.bits, cell.value) = (cell.bits | mask, cell.value | value),
                None => cells.push(Cell { address, bits: mask, value }),
            }
        }
        cells
    }
}

/// Registers, read without side effects.
pub(super) fn peek<const N: usize>(esc: &Esc, address: u16) -> [u8; N] {
    std::array::from_fn(|n| esc.peek(address + n as u16) as u8)
}

pub(super) fn sync_manager(esc: &Esc, n: u8) -> SyncManager {
    SyncManager::parse(&peek(esc, sm::address(n)))
}

/// The memory that a SyncManager guards. Empty while it is disabled.
pub(super) fn area(sm: &SyncManager) -> Range<u16> {
    if sm.is_enabled() { sm.start..sm.start.saturating_add(sm.length) } else { 0..0 }
}

/// Without device emulation, a processor answers AL control.
pub(super) fn has_firmware(esc: &Esc) -> bool {
    esc.peek(ESC_CONFIGURATION) & 1 == 0
}
