//! The path of every access: through the SyncManagers, to registers or RAM.

use std::ops::Range;

use ecat_wire::register::{PROCESS_RAM, USER_RAM};

use super::{Esc, Side};

/// Which way the data goes, as the accessing side sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Access {
    Read,
    Write,
}

impl Esc {
    /// Replaces the accessible bytes of `data`. Returns whether there were any.
    pub(super) fn read_memory(&mut self, side: Side, address: usize, data: &mut [u8]) -> bool {
        self.for_each_run(side, Access::Read, address, data.len(), |esc, at, run| {
            let data = &mut data[run];
            if at >= usize::from(USER_RAM) {
                data.copy_from_slice(&esc.memory[at..][..data.len()]);
                return true;
            }
            let mut any = false;
            for (address, byte) in (at as u16..).zip(data) {
                if let Some(value) = esc.read_register(side, address) {
                    *byte = value;
                    any = true;
                }
            }
            any
        })
    }

    /// Stores the bits in `mask` of each accessible byte. Returns whether there were any.
    pub(super) fn write_memory(
        &mut self,
        side: Side,
        address: usize,
        data: &[u8],
        mask: u8,
    ) -> bool {
        let any = self.for_each_run(side, Access::Write, address, data.len(), |esc, at, run| {
            let data = &data[run];
            if at >= usize::from(USER_RAM) && mask == 0xFF {
                esc.memory[at..][..data.len()].copy_from_slice(data);
                return true;
            }
            if at >= usize::from(USER_RAM) {
                for (old, new) in esc.memory[at..].iter_mut().zip(data) {
                    *old = *old & !mask | new & mask;
                }
                return true;
            }
            let mut any = false;
            for (address, &byte) in (at as u16..).zip(data) {
                any |= esc.write_register(side, address, byte, mask);
            }
            any
        });
        if side == Side::Pdi {
            self.commit_registers(side);
        }
        any
    }

    /// Cuts an access where a SyncManager's area or the RAM begins or ends, and calls `transfer`
    /// with the place in `memory` and the part of the data for each run that is let through.
    fn for_each_run(
        &mut self,
        side: Side,
        access: Access,
        address: usize,
        length: usize,
        mut transfer: impl FnMut(&mut Self, usize, Range<usize>) -> bool,
    ) -> bool {
        let size = if self.is_operational() { self.memory.len() } else { PROCESS_RAM.into() };
        let end = size.min(address + length);
        let mut any = false;
        let mut at = address;
        while at < end {
            let limit = if at < USER_RAM.into() { end.min(USER_RAM.into()) } else { end };
            let (run_end, place) = self.pass_sync_managers(side, access, at..limit);
            // A SyncManager's second and third buffers may lie beyond the RAM.
            if let Some(place) = place.filter(|&place| place < size) {
                let length = (run_end - at).min(size - place);
                any |= transfer(self, place, at - address..at - address + length);
            }
            at = run_end;
        }
        any
    }

    pub(super) fn byte(&self, address: u16) -> u8 {
        self.memory[usize::from(address)]
    }

    #[inline]
    pub(super) fn bytes<const N: usize>(&self, register: u16) -> &[u8; N] {
        self.memory[register.into()..].first_chunk().expect("registers lie inside the memory")
    }

    /// Changes a register as the chip itself does, whatever the access rights.
    #[inline]
    pub(super) fn store(&mut self, register: u16, bytes: &[u8]) {
        self.memory[register.into()..][..bytes.len()].copy_from_slice(bytes);
    }

    #[inline]
    pub(super) fn store_word(&mut self, register: u16, value: u16) {
        self.store(register, &value.to_le_bytes());
    }

    /// Adds 1 to an error counter, which stops at 255.
    pub(super) fn count(&mut self, counter: u16) {
        self.store(counter, &[self.byte(counter).saturating_add(1)]);
    }
}
