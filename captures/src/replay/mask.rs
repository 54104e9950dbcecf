//! The differences that no simulator can avoid, each with its name.

use std::ops::Range;

use ecat_wire::frame::{Addressing, Datagram};
use ecat_wire::register::*;
use ecat_wire::sm;
use serde::Serialize;
use slave_sim::chain::Chain;
use slave_sim::esc::Esc;

use super::reach::{Reach, has_firmware};
use super::trip::Pair;
use super::{FMMUS, SMS};

/// A reason why an answer may differ from the computed one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(into = "&str")]
#[non_exhaustive]
pub enum Mask {
    /// Times of distributed clocks, and the watchdogs' status.
    Time,
    /// The IRQ field, event requests, error counters and the progress bits of SyncManagers.
    Events,
    /// An EEPROM that is still at work, and the reserved bits of its status.
    SiiBusy,
    /// Registers that some chips have and the simulator lacks.
    OptionalRegister,
    /// Process data that firmware has switched off.
    Stopped,
    /// FMMUs and SyncManagers that were set up before the capture began.
    EarlierSetup,
}

impl From<Mask> for &str {
    fn from(mask: Mask) -> Self {
        match mask {
            Mask::Time => "time",
            Mask::Events => "events",
            Mask::SiiBusy => "sii-busy",
            Mask::OptionalRegister => "optional-register",
            Mask::Stopped => "stopped",
            Mask::EarlierSetup => "earlier-setup",
        }
    }
}

/// Write protection, reset, LED override, PDI information and error code, MII management, event
/// times, the maker's own registers, and general-purpose pins.
const OPTIONAL: [Range<u16>; 10] = [
    0x0020..0x0022,
    0x0030..0x0032,
    0x0040..0x0042,
    0x0138..0x013A,
    0x014E..0x0150,
    0x030E..0x0310,
    0x0510..0x051C,
    0x09F0..0x0A00,
    0x0E00..0x0F00,
    0x0F10..0x0F20,
];
const SII_INTERFACE: Range<u16> = SII_CONTROL..SII_DATA + 8;
const SII_RESERVED: u8 = 0x18;

/// What the masks must remember of one device, so that each applies only when it has cause.
#[derive(Clone, Default)]
pub(super) struct History {
    fmmus_set_up: bool,
    sync_managers_set_up: bool,
    /// An SII command has not yet been seen to end. One may be running when the capture begins.
    sii_idle: bool,
    /// The EEPROM may be storing a word, during which it acknowledges nothing.
    sii_storing: bool,
    /// The last status showed it busy, or not acknowledging for that reason.
    sii_held_up: bool,
}

impl History {
    /// Call it before the datagram is judged.
    pub fn note(&mut self, pair: &Pair<'_>, reach: &Reach) {
        let high_byte = |data| {
            let cells = reach.covers(SII_CONTROL + 1).then(|| reach.cells(data))?;
            let cell = cells.into_iter().find(|cell| cell.address == SII_CONTROL + 1)?;
            Some(SiiControl::from_bits_retain(u16::from(cell.value) << 8))
        };
        if let Some(status) = pair.data_read().filter(|_| reach.reads).and_then(high_byte) {
            self.sii_held_up = status.contains(SiiControl::BUSY) && !self.sii_idle
                || status.contains(SiiControl::COMMAND_ERROR) && self.sii_storing;
            self.sii_idle |= !status.contains(SiiControl::BUSY);
        }
        if reach.writes && !pair.was_refused() {
            // A master that gives a device its address goes on to set it up.
            let starts = reach.covers(STATION_ADDRESS);
            self.fmmus_set_up |= starts || reach.covers(FMMUS.start);
            self.sync_managers_set_up |= starts || reach.covers(SMS.start);
            if let Some(command) = high_byte(pair.request.data()) {
                self.sii_storing |= command.contains(SiiControl::WRITE);
                (self.sii_idle, self.sii_held_up) = (false, false);
            }
        }
    }

    /// Whether the real chip turned this write away because its EEPROM was busy.
    pub fn sii_refuses(&self, pair: &Pair<'_>, reach: &Reach) -> bool {
        let is_inside = SII_INTERFACE.contains(&pair.request.ado());
        reach.writes && is_inside && pair.was_refused() && !self.sii_idle
    }

    fn of_bit(&self, esc: &Esc, address: u16, bit: u8) -> Option<Mask> {
        let is_set_up = self.sync_managers_set_up;
        Some(match address {
            _ if is_optional(address) => Mask::OptionalRegister,
            DL_STATUS
                if has_firmware(esc) && DlStatus::PDI_WATCHDOG_OK.bits() == u16::from(bit) =>
            {
                Mask::Time
            }
            WATCHDOG_STATUS..=PDI_WATCHDOG_COUNTER
            | DC_RECEIVE_TIMES..DC_OFFSET
            | DC_DIFFERENCE..DC_SPEED_COUNTER_START
            | 0x0932..DC_FILTER_DEPTHS
            | 0x0984..DC_SYNC0_CYCLE
            | DC_LATCH_STATUS..0x09F0 => Mask::Time,
            ECAT_EVENT_REQUEST..0x0224 | RX_ERROR_COUNTERS..0x0314 => Mask::Events,
            SII_CONTROL if bit & SII_RESERVED != 0 => Mask::SiiBusy,
            SII_CONTROL if bit != 1 => return None,
            SII_ADDRESS..SII_DATA => return None,
            _ if SII_INTERFACE.contains(&address) && self.sii_held_up => Mask::SiiBusy,
            _ if SMS.contains(&address) && address % 8 == sm::STATUS => match bit {
                _ if bit != sm::Status::MAILBOX_FULL.bits() => Mask::Events,
                _ if !is_set_up => Mask::EarlierSetup,
                _ => return None,
            },
            PROCESS_RAM.. if !is_set_up => Mask::EarlierSetup,
            _ => return None,
        })
    }
}

fn is_optional(address: u16) -> bool {
    OPTIONAL.iter().any(|range| range.contains(&address))
}

/// The masks in force for one datagram.
pub(super) struct Masks<'a> {
    pub chain: &'a Chain,
    pub histories: &'a [History],
    pub pair: &'a Pair<'a>,
    pub reaches: &'a [Reach],
}

impl Masks<'_> {
    fn is_logical(&self) -> bool {
        self.pair.request.command().addressing() == Some(Addressing::Logical)
    }

    /// The devices whose FMMUs may map any logical address.
    fn unmapped(&self) -> usize {
        let unmapped = self.histories.iter().filter(|history| !history.fmmus_set_up);
        if self.is_logical() { unmapped.count() } else { 0 }
    }

    /// What excuses a difference in this bit of the data.
    pub fn of_bit(&self, bit: usize) -> Option<Mask> {
        let mut read = self.reaches.iter().filter(|reach| reach.reads);
        let mask = read.find_map(|reach| {
            let (address, bit) = reach.source(bit)?;
            self.histories[reach.position].of_bit(self.chain.esc(reach.position), address, bit)
        });
        let may_be_input = self.unmapped() > 0 && self.pair.data_read().is_some();
        mask.or(may_be_input.then_some(Mask::EarlierSetup))
    }

    /// What excuses the working counter `real`. Each device adds no more than the command allows.
    pub fn of_working_counter(&self, real: u16, ours: &Datagram<&[u8]>) -> Option<Mask> {
        let sent = self.pair.request.working_counter();
        let real = usize::from(real.checked_sub(sent)?);
        let ours = usize::from(ours.working_counter().wrapping_sub(sent));
        let each = usize::from(self.pair.most_per_device());
        let devices = |is_cause: &dyn Fn(&Reach) -> bool| {
            let causes = self.reaches.iter().filter(|reach| is_cause(reach));
            let mut positions: Vec<_> = causes.map(|reach| reach.position).collect();
            positions.dedup();
            positions.len()
        };
        if real > ours {
            let is_possible = |devices: usize| real <= each * devices;
            let optional = devices(&|reach| OPTIONAL.iter().any(|range| reach.overlaps(range)));
            let unmapped = self.unmapped();
            return match unmapped {
                0 => is_possible(optional).then_some(Mask::OptionalRegister),
                _ => (real - ours <= each * unmapped && is_possible(self.chain.len()))
                    .then_some(Mask::EarlierSetup),
            };
        }
        let explains = |devices: usize| ours - real <= each * devices;
        let earlier = devices(&|reach| {
            reach.addresses().start >= PROCESS_RAM.into()
                && !self.histories[reach.position].sync_managers_set_up
        });
        let stopped = devices(&|reach| self.may_switch_off(reach));
        (explains(earlier).then_some(Mask::EarlierSetup))
            .or(explains(stopped).then_some(Mask::Stopped))
    }

    fn may_switch_off(&self, reach: &Reach) -> bool {
        self.is_logical() && has_firmware(self.chain.esc(reach.position))
    }

    /// The devices of which one must have stopped, if [`Mask::Stopped`] applies.
    pub fn suspects(&self) -> Vec<usize> {
        let reaches = self.reaches.iter().filter(|reach| self.may_switch_off(reach));
        reaches.map(|reach| reach.position).collect()
    }
}
