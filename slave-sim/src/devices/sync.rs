//! The values of objects 0x1C32 and 0x1C33 in a device without distributed clocks.

use coe_od::Abort;

const INPUT_SYNC: u16 = 0x1C33;

const MODE: u8 = 0x01;
const GET_CYCLE_TIME: u8 = 0x08;
const SYNC0_CYCLE_TIME: u8 = 0x0A;

const FREE_RUN: u64 = 0;
const OWN_EVENT: u64 = 1;
const OUTPUT_EVENT: u64 = 0x22;

/// What the master has written to one of the two objects.
#[derive(Debug, Default)]
struct Written {
    mode: Option<u64>,
    get_cycle_time: u64,
    sync0_cycle_time: u64,
}

#[derive(Debug, Default)]
pub(super) struct SyncParameters {
    written: [Written; 2],
}

impl SyncParameters {
    /// An entry's value, or `None` for its default.
    pub(super) fn get(&self, index: u16, subindex: u8) -> Option<u64> {
        let written = &self.written[usize::from(index == INPUT_SYNC)];
        match subindex {
            MODE => written.mode,
            GET_CYCLE_TIME => Some(written.get_cycle_time),
            SYNC0_CYCLE_TIME => Some(written.sync0_cycle_time),
            _ => None,
        }
    }

    pub(super) fn allow(index: u16, subindex: u8, value: u64) -> Result<(), Abort> {
        match (index, subindex, value) {
            (_, MODE, FREE_RUN | OWN_EVENT) | (INPUT_SYNC, MODE, OUTPUT_EVENT) => Ok(()),
            (_, MODE, _) => Err(Abort::VALUE_NOT_ALLOWED),
            _ => Ok(()),
        }
    }

    pub(super) fn set(&mut self, index: u16, subindex: u8, value: u64) {
        let written = &mut self.written[usize::from(index == INPUT_SYNC)];
        match subindex {
            MODE => written.mode = Some(value),
            GET_CYCLE_TIME => written.get_cycle_time = value,
            SYNC0_CYCLE_TIME => written.sync0_cycle_time = value,
            _ => {}
        }
    }
}
