//! The master's basic settings, R7674 to R7705.

use serial_engine::Nanos;

use super::layout::block_fits;
use super::network::Network;
use crate::MILLISECOND;
use crate::device::nk1::{Memory, Register};

const PROTOCOL: Register = Register::at(0o7674);
const STATION: Register = Register::at(0o7675);
const TIMEOUT: Register = Register::at(0o7676);
const BASE: Register = Register::at(0o7677);
const RAW_CAN: Register = Register::at(0o7700);
pub const APPLY: Register = Register::at(0o7705);

const CANOPEN: u16 = 0x0400;
const MASTER: u16 = 1;
pub const APPLY_KEY: u16 = 0xA55A;
pub const APPLIED: u16 = 0x5555;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub node: u8,
    pub base: u16,
    pub timeout: Nanos,
    pub raw_can: bool,
}

impl Settings {
    /// Writes the registers as the configuration tool does.
    pub fn write(network: &Network, memory: &mut Memory) {
        memory.set(PROTOCOL, CANOPEN);
        memory.set(STATION, u16::from(network.node) << 8 | network.bit_rate << 4 | MASTER);
        memory.set(TIMEOUT, network.timeout_ms);
        memory.set(BASE, network.base);
        memory.set(RAW_CAN, network.raw_can.into());
    }

    /// The error is the register at fault.
    pub fn read(memory: &Memory) -> Result<Self, Register> {
        let checked = |register, valid: &dyn Fn(u16) -> bool| {
            Some(memory.get(register)).filter(|&value| valid(value)).ok_or(register)
        };
        checked(PROTOCOL, &|protocol| protocol == CANOPEN)?;
        let station = checked(STATION, &|station| {
            (1..=127).contains(&(station >> 8)) && station >> 4 & 0xF <= 5 && station & MASTER != 0
        })?;
        let timeout = Nanos::from(checked(TIMEOUT, &|ms| (1..=9999).contains(&ms))?) * MILLISECOND;
        let raw_can = memory.get(RAW_CAN) & 1 != 0;
        let base = checked(BASE, &|base| block_fits(base, raw_can))?;
        Ok(Self { node: (station >> 8) as u8, base, timeout, raw_can })
    }
}
