//! From a survey to a chain of chips.

use std::cmp::Reverse;

use ecat_wire::register::*;
use ecat_wire::{sii, sm};
use slave_sim::chain::{Chain, Port};
use slave_sim::esc::{Chip, Dc, Esc};

use super::survey::{Shown, Survey, Unit};
use super::{FMMUS, SMS};

const MOST_UNITS: u8 = 16;
const USUAL_UNITS: u8 = 8;
const USUAL_SII: usize = 2048;
const CRC: usize = 14;
const MII: u8 = 3;
const SPI: u8 = 0x05;
/// The type code of a chip in an FPGA. A broadcast shows it among the bits of the others.
const IP_CORE: u8 = 0x04;
/// The order in which a frame leaves by the ports.
const PORT_ORDER: [u8; 3] = [3, 1, 2];

/// The registers that a chip loads from the first five words of its EEPROM.
const LOADED: [u16; 5] =
    [PDI_CONTROL, PDI_CONFIGURATION, DC_PULSE_LENGTH, EXTENDED_PDI_CONFIGURATION, STATION_ALIAS];

/// What a configuration says of a device.
pub(super) struct Configured {
    pub eeprom: Vec<u8>,
    pub parent: Option<Port>,
}

/// `configured` has an entry for each device, or none at all.
pub(super) fn chain(survey: &Survey, stations: &[u16], configured: &[Configured]) -> Chain {
    let fmmus = unit_counts(survey, Unit::Fmmu, MOST_UNITS, |device| device.register(FMMU_COUNT));
    let sms =
        unit_counts(survey, Unit::SyncManager, MOST_UNITS, |device| device.register(SM_COUNT));
    let clocks = unit_counts(survey, Unit::Clock, 2, |_| None);
    let has_tree = configured.iter().any(|device| device.parent.is_some());
    let mut chain = Chain::new();
    let mut free_ports = Vec::new();
    for (position, shown) in survey.devices.iter().enumerate() {
        let device = Device { shown, together: &survey.together };
        let configured = configured.get(position);
        let parent = free_ports.pop().filter(|_| !has_tree).or(configured.and_then(|c| c.parent));
        let linked = PORT_ORDER.into_iter().rev().filter(|&port| device.has_link(port));
        free_ports.extend(linked.map(|number| Port { position, number }));

        let mut chip = device.chip(clocks[position]);
        (chip.fmmus, chip.sync_managers) = (fmmus[position], sms[position]);
        let eeprom = configured.map_or_else(|| device.eeprom(), |c| c.eeprom.clone());
        let mut esc = Esc::new(chip, eeprom);
        device.preset(&mut esc, configured.is_some());
        esc.preset(STATION_ADDRESS, &stations[position].to_le_bytes());
        // Ports that contradict each other leave a line, whose DL status then shows as different.
        if parent.is_none_or(|port| chain.push_on(port, esc.clone()).is_err()) {
            chain.push(esc);
        }
    }
    chain
}

/// How many units of a kind each device has. A broadcast tells only how many devices have a unit,
/// so it goes first to those that are seen to use it.
fn unit_counts(
    survey: &Survey,
    unit: fn(u8) -> Unit,
    most: u8,
    stated: fn(&Shown) -> Option<u8>,
) -> Vec<u8> {
    let mut counts = vec![0; survey.devices.len()];
    for n in 0..most {
        let evidence = |device: &Shown| {
            let answered = |n| device.units.get(&unit(n)).copied();
            let used = (n..most).any(|n| answered(n) == Some(true)).then_some(true);
            stated(device).map(|count| n < count).or(used).or(answered(n))
        };
        let later = (n..most).filter_map(|n| survey.unit_counts.get(&unit(n)).copied()).max();
        let usual = if n < USUAL_UNITS { counts.len() } else { later.unwrap_or(0) };
        let wanted = survey.unit_counts.get(&unit(n)).copied().unwrap_or(usual);
        let mut candidates: Vec<_> = (survey.devices.iter().enumerate())
            .filter(|&(position, device)| counts[position] == n && evidence(device) != Some(false))
            .collect();
        candidates.sort_by_key(|(_, device)| Reverse((evidence(device), device.has_mailbox)));
        for (rank, (position, device)) in candidates.into_iter().enumerate() {
            counts[position] += u8::from(rank < wanted || evidence(device) == Some(true));
        }
    }
    counts
}

struct Device<'a> {
    shown: &'a Shown,
    together: &'a Shown,
}

impl Device<'_> {
    /// A device that was never asked alone is given what the broadcast showed.
    fn register(&self, address: u16) -> Option<u8> {
        self.shown.register(address).or(self.together.register(address))
    }

    fn may_be_fpga(&self) -> bool {
        self.register(TYPE).is_none_or(|kind| kind & IP_CORE != 0)
    }

    fn has_link(&self, port: u8) -> bool {
        let link = self.shown.register(DL_STATUS).map(|bits| bits >> (4 + port));
        let communication = self.shown.register(DL_STATUS + 1).map(|bits| bits >> (2 * port + 1));
        link.or(communication).map_or(port == 1, |bit| bit & 1 != 0)
    }

    fn chip(&self, clock_units: u8) -> Chip {
        let is_wide = |bits: u8| u16::from(bits) & Features::DC_64_BIT.bits() != 0;
        let mut chip = Chip::ET1100.with_dc(match clock_units {
            0 => Dc::None,
            1 => Dc::ReceiveTimes,
            _ if self.register(FEATURES).is_none_or(is_wide) => Dc::Bits64,
            _ => Dc::Bits32,
        });
        let byte = |address, usual| self.register(address).unwrap_or(usual);
        let word = |address, usual: u16| {
            u16::from_le_bytes([byte(address, usual as u8), byte(address + 1, (usual >> 8) as u8)])
        };
        let used_kib = self.shown.memory_end.saturating_sub(PROCESS_RAM.into()).div_ceil(1024);
        let linked = PORT_ORDER.into_iter().filter(|&port| self.has_link(port));
        chip.kind = byte(TYPE, chip.kind);
        chip.revision = byte(REVISION, chip.revision);
        chip.build = word(BUILD, chip.build);
        chip.ram_kib = byte(RAM_SIZE, chip.ram_kib.max(used_kib.try_into().unwrap_or(u8::MAX)));
        chip.ports = byte(PORT_DESCRIPTOR, linked.fold(chip.ports, |all, n| all | MII << (2 * n)));
        chip.features = Features::from_bits_retain(word(FEATURES, chip.features.bits()));
        chip.sii_reads_8_bytes = self.shown.sii_reads_8_bytes();
        chip.fixed_pdi = self.shown.word(PDI_CONTROL).filter(|_| self.may_be_fpga());
        chip
    }

    /// The bytes that the master read, and first words that explain the chip's behaviour.
    fn eeprom(&self) -> Vec<u8> {
        let read = &self.shown.sii.bytes;
        let end = read.last_key_value().map_or(0, |(offset, _)| offset + 1);
        let mut image = vec![0xFF; end.next_power_of_two().max(USUAL_SII)];
        image[..=CRC + 1].fill(0);
        image[..2].copy_from_slice(&self.likely_pdi_control());
        let loaded = LOADED.into_iter().flat_map(|register| [register, register + 1]);
        for (byte, address) in image.iter_mut().zip(loaded) {
            *byte = self.register(address).unwrap_or(*byte);
        }
        read.iter().for_each(|(&offset, &value)| image[offset] = value);
        // One byte that nobody read, the CRC itself if possible, makes the CRC right.
        if let Some(free) = (0..=CRC).rev().find(|offset| !read.contains_key(offset)) {
            for value in 0..=u8::MAX {
                image[free] = value;
                if sii::Image::new(&image).crc_is_valid() {
                    break;
                }
            }
        }
        image
    }

    fn likely_pdi_control(&self) -> [u8; 2] {
        let status = self.register(DL_STATUS).map(|bits| DlStatus::from_bits_retain(bits.into()));
        let has_pdi = status.is_none_or(|status| status.contains(DlStatus::PDI_WATCHDOG_OK));
        let is_enhanced = status.is_some_and(|s| s.contains(DlStatus::ENHANCED_LINK_DETECTION));
        let emulates = self.shown.echoes_acknowledge && !self.shown.has_mailbox;
        [if has_pdi { SPI } else { 0 }, u8::from(emulates) | u8::from(is_enhanced) << 1]
    }

    /// Sets what an earlier master, or the board's straps, have left in the registers.
    fn preset(&self, esc: &mut Esc, has_image: bool) {
        let shown = [self.together, self.shown].map(|shown| &shown.registers.bytes);
        for (&address, &value) in shown.into_iter().flatten() {
            let address = address as u16;
            let value = match address {
                _ if address & !3 == PDI_CONFIGURATION && self.may_be_fpga() => value,
                _ if LOADED.contains(&(address & !1)) && has_image => continue,
                _ if LOADED.contains(&(address & !1)) => value,
                // The three bits that tell the kind of EEPROM.
                SII_CONTROL => value & 0xE0,
                _ if SMS.contains(&address) && address % 8 == sm::STATUS => continue,
                _ if SMS.contains(&address) || FMMUS.contains(&address) => value,
                DL_CONTROL..DL_STATUS
                | AL_CONTROL..AL_STATUS_CODE
                | ECAT_EVENT_MASK..AL_EVENT_MASK
                | WATCHDOG_DIVIDER..WATCHDOG_STATUS
                | SII_CONFIGURATION
                | SII_ADDRESS..FMMU
                | DC_OFFSET..DC_DIFFERENCE
                | DC_SPEED_COUNTER_START..DC_LATCH_STATUS => value,
                _ => continue,
            };
            esc.preset(address, &[value]);
        }
    }
}
