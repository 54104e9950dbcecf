//! Where things lie in the master's block, as offsets from its base register Rn.

use crate::device::nk1::{Memory, Register};

pub const SDO_REQUEST: u16 = 0;
pub const OUTPUT_IMAGE: u16 = 0o120;
pub const SDO_RESPONSE: u16 = 0o500;
pub const INPUT_IMAGE: u16 = 0o620;
pub const EMERGENCIES: u16 = 0o1200;
pub const NODE_STATUS: u16 = 0o2200;
pub const MASTER_STATUS: u16 = 0o2300;
pub const ANY_FAULT: u16 = 0o2301;
pub const RAW_MODE: u16 = 0o2400;
pub const RAW_STATUS: u16 = 0o2401;
pub const RAW_FILTER: u16 = 0o2402;
pub const RAW_TRANSMIT: u16 = 0o2500;
pub const RAW_RECEIVE: u16 = 0o2600;

/// The size of each image.
pub const IMAGE_REGISTERS: u16 = 200;

/// Whether the block at `base` lies within the PLC's data registers.
pub fn block_fits(base: u16, raw_can: bool) -> bool {
    let last = base.saturating_add(if raw_can { 2559 } else { 1279 });
    [0o2000..=0o7377, 0o10000..=0o36777].iter().any(|r| r.contains(&base) && r.contains(&last))
}

/// The PLC's memory, addressed from Rn.
#[derive(Debug)]
pub struct Block {
    pub memory: Memory,
    pub base: u16,
}

impl Block {
    pub fn get(&self, offset: u16) -> u16 {
        self.memory.get(Register::at(self.base + offset))
    }

    pub fn set(&mut self, offset: u16, value: u16) {
        self.memory.set(Register::at(self.base + offset), value);
    }

    /// Bytes lie low byte first.
    pub fn bytes(&self, offset: u16, count: usize) -> Vec<u8> {
        (offset..).flat_map(|at| self.get(at).to_le_bytes()).take(count).collect()
    }

    /// An odd last byte is padded with 0.
    pub fn set_bytes(&mut self, offset: u16, bytes: &[u8]) {
        for (at, pair) in (offset..).zip(bytes.chunks(2)) {
            self.set(at, u16::from_le_bytes([pair[0], pair.get(1).copied().unwrap_or(0)]));
        }
    }
}
