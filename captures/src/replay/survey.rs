//! What a capture shows of each device's chip and EEPROM.

use std::collections::{BTreeMap, BTreeSet};

use ecat_wire::frame::Addressing;
use ecat_wire::register::*;
use ecat_wire::{fmmu, sm};

use super::trip::Pair;
use super::{FMMUS, SMS};

/// The largest EEPROM that a chip can address.
const LARGEST_SII: usize = 512 * 1024;
const ACKNOWLEDGE: u8 = 0x10;

/// Registers that only some chips have.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Unit {
    Fmmu(u8),
    SyncManager(u8),
    /// 0 is the receive times, 1 the rest of distributed clocks.
    Clock(u8),
}

impl Unit {
    /// The unit that a chip must have for this access to count.
    fn needed_by(pair: &Pair<'_>) -> Option<Self> {
        let at = pair.request.ado();
        let reads = pair.request.command().reads();
        Some(match at {
            _ if pair.request.data().is_empty() => return None,
            _ if FMMUS.contains(&at) => Self::Fmmu(((at - FMMU) / fmmu::SIZE as u16) as u8),
            _ if SMS.contains(&at) && (reads || at % 8 < sm::STATUS) => {
                Self::SyncManager(((at - SM) / sm::SIZE as u16) as u8)
            }
            DC_RECEIVE_TIMES => Self::Clock(0),
            DC_RECEIVE_TIMES..DC_SYSTEM_TIME if reads => Self::Clock(0),
            DC_UNIT_RECEIVE_TIME | DC_DIFFERENCE if reads => Self::Clock(1),
            DC_SYSTEM_TIME
            | DC_OFFSET
            | DC_DELAY
            | DC_SPEED_COUNTER_START
            | DC_FILTER_DEPTHS
            | DC_UNIT_CONTROL
            | DC_ACTIVATION => Self::Clock(1),
            _ => return None,
        })
    }
}

/// Bytes as they were at the start: each as first read, unless it was written before that.
#[derive(Default)]
pub(super) struct Initial {
    pub bytes: BTreeMap<usize, u8>,
    written: BTreeSet<usize>,
}

impl Initial {
    fn read(&mut self, address: usize, value: u8) {
        if !self.written.contains(&address) {
            self.bytes.entry(address).or_insert(value);
        }
    }
}

/// What the capture shows of one device.
#[derive(Default)]
pub(super) struct Shown {
    pub registers: Initial,
    pub sii: Initial,
    /// Whether each unit answered when this device alone was asked.
    pub units: BTreeMap<Unit, bool>,
    /// The end of the memory that the master uses.
    pub memory_end: usize,
    pub has_mailbox: bool,
    /// AL status has repeated a request together with its acknowledge bit.
    pub echoes_acknowledge: bool,
    station: u16,
    al_control: u8,
    sii_address: [u8; 4],
    /// Where the bytes in the SII data register come from.
    sii_read: Option<usize>,
    sii_status: u16,
}

impl Shown {
    pub fn register(&self, address: u16) -> Option<u8> {
        self.registers.bytes.get(&address.into()).copied()
    }

    pub fn word(&self, address: u16) -> Option<u16> {
        Some(u16::from_le_bytes([self.register(address)?, self.register(address + 1)?]))
    }

    fn read(&mut self, start: u16, data: &[u8]) {
        for (address, &value) in (start..USER_RAM).zip(data) {
            self.registers.read(address.into(), value);
            match address {
                AL_STATUS => {
                    self.echoes_acknowledge |= value & ACKNOWLEDGE != 0 && value == self.al_control;
                }
                _ if address == SII_CONTROL + 1 => self.sii_status = u16::from(value) << 8,
                _ if (SII_DATA..SII_DATA + 8).contains(&address) => {
                    self.read_sii((address - SII_DATA).into(), value);
                }
                _ => {}
            }
        }
    }

    fn read_sii(&mut self, n: usize, value: u8) {
        let status = SiiControl::from_bits_retain(self.sii_status);
        let is_valid = !status.intersects(SiiControl::BUSY | SiiControl::COMMAND_ERROR)
            && (n < 4 || self.sii_reads_8_bytes());
        if let Some(offset) = self.sii_read.filter(|_| is_valid) {
            self.sii.read(offset + n, value);
        }
    }

    pub fn sii_reads_8_bytes(&self) -> bool {
        let bit = SiiControl::READS_8_BYTES.bits() as u8;
        self.register(SII_CONTROL).is_none_or(|status| status & bit != 0)
    }

    fn write(&mut self, start: u16, data: &[u8]) {
        let mut command = SiiControl::empty();
        for (address, &value) in (start..USER_RAM).zip(data) {
            // What a read shows of the SII control's low byte is the make of the chip.
            if address >= STATION_ADDRESS && address != SII_CONTROL {
                self.registers.written.insert(address.into());
            }
            match address {
                AL_CONTROL => {
                    self.al_control = value;
                    self.registers.written.extend([AL_STATUS, AL_STATUS + 1].map(usize::from));
                }
                SII_ADDRESS..SII_DATA => {
                    self.sii_address[usize::from(address - SII_ADDRESS)] = value;
                }
                SII_DATA => self.sii_read = None,
                _ if address == SII_CONTROL + 1 => {
                    command = SiiControl::from_bits_retain(u16::from(value) << 8);
                }
                _ if SMS.contains(&address) && address % 8 == 0 => {
                    if let Some(bytes) = data[usize::from(address - start)..].first_chunk() {
                        self.sync_manager_written(sm::SyncManager::parse(bytes));
                    }
                }
                _ => {}
            }
        }
        let offset = (u32::from_le_bytes(self.sii_address) as usize).saturating_mul(2);
        let offset = (offset < LARGEST_SII).then_some(offset);
        if command.contains(SiiControl::READ) {
            (self.sii_read, self.sii_status) = (offset, 0);
            self.registers.written.extend((SII_DATA..SII_DATA + 8).map(usize::from));
        } else if command.contains(SiiControl::WRITE) {
            self.sii.written.extend(offset.into_iter().flat_map(|offset| [offset, offset + 1]));
        }
    }

    fn sync_manager_written(&mut self, sm: sm::SyncManager) {
        let is_mailbox = sm.control.contains(sm::Control::MAILBOX);
        let size = usize::from(sm.length) * if is_mailbox { 1 } else { 3 };
        self.has_mailbox |= is_mailbox && sm.is_enabled();
        self.memory_end = self.memory_end.max(usize::from(sm.start) + size);
    }
}

pub(super) struct Survey {
    pub devices: Vec<Shown>,
    /// What broadcasts show: the bits of all devices together.
    pub together: Shown,
    /// How many devices answered a broadcast to each unit.
    pub unit_counts: BTreeMap<Unit, usize>,
}

impl Survey {
    pub fn new(stations: &[u16]) -> Self {
        let devices = stations.iter().map(|&station| Shown { station, ..Shown::default() });
        Self {
            devices: devices.collect(),
            together: Shown::default(),
            unit_counts: BTreeMap::new(),
        }
    }

    pub fn add(&mut self, pair: &Pair<'_>) {
        let (command, adp, start) =
            (pair.request.command(), pair.request.adp(), pair.request.ado());
        let count = pair.reply.as_ref().map(|reply| reply.working_counter());
        let unit = Unit::needed_by(pair).filter(|_| !command.exchanges());
        let with = |has: &dyn Fn(&Shown) -> bool| self.devices.iter().position(has);
        let position = match command.addressing() {
            Some(Addressing::Position) => Some(adp.wrapping_neg().into()),
            Some(Addressing::Station) => with(&|device| device.station == adp)
                .or_else(|| with(&|device| adp != 0 && device.word(STATION_ALIAS) == Some(adp))),
            Some(Addressing::Broadcast) => {
                self.count_units(unit, count);
                Self::access(&mut self.together, pair);
                if command.writes() {
                    self.devices.iter_mut().for_each(|device| Self::written(device, pair));
                }
                return;
            }
            _ => None,
        };
        if command.writes_to_others() {
            self.count_units(unit, count);
        }
        let Some(device) = position.and_then(|position| self.devices.get_mut(position)) else {
            return;
        };
        if let Some((unit, count)) = unit.zip(count) {
            *device.units.entry(unit).or_default() |= count > 0;
        }
        if count.is_some_and(|count| count > 0) {
            device.memory_end = device.memory_end.max(usize::from(start) + 1);
        }
        Self::access(device, pair);
    }

    fn count_units(&mut self, unit: Option<Unit>, count: Option<u16>) {
        if let Some((unit, count)) = unit.zip(count) {
            let most = self.unit_counts.entry(unit).or_default();
            *most = (*most).max(count.into());
        }
    }

    fn access(device: &mut Shown, pair: &Pair<'_>) {
        if let Some(data) = pair.data_read() {
            device.read(pair.request.ado(), data);
        }
        if pair.request.command().writes() {
            Self::written(device, pair);
        }
    }

    fn written(device: &mut Shown, pair: &Pair<'_>) {
        if !pair.was_refused() {
            device.write(pair.request.ado(), pair.request.data());
            device.station = pair.word_written(STATION_ADDRESS).unwrap_or(device.station);
        }
    }
}
