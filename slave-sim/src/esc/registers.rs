//! Which registers exist, who may write them, and what an access sets off.

use ecat_wire::register::*;
use ecat_wire::{fmmu, sm};

use super::{Chip, Dc, Esc, Side};

/// The pins of a chip without firmware. Simple output terminals put a SyncManager on them.
const DIGITAL_OUTPUTS: u16 = 0x0F00;

/// The bits of one register byte that each side may write. Both may read all of it.
#[derive(Clone, Copy)]
struct Writable {
    ecat: u8,
    pdi: u8,
}

const READ_ONLY: Writable = Writable { ecat: 0, pdi: 0 };
const ECAT: Writable = ecat(0xFF);
const PDI: Writable = pdi(0xFF);

const fn ecat(bits: u8) -> Writable {
    Writable { ecat: bits, pdi: 0 }
}

const fn pdi(bits: u8) -> Writable {
    Writable { ecat: 0, pdi: bits }
}

const fn both(bits: u8) -> Writable {
    Writable { ecat: bits, pdi: bits }
}

/// The register that the byte at `address` belongs to, and its rights. `None` if it is absent.
fn describe(chip: &Chip, address: u16) -> Option<(u16, Writable)> {
    if let Some((_, offset)) = sm_byte(chip, address) {
        let writable = match offset {
            sm::CONTROL => ecat(0x7F),
            sm::STATUS => READ_ONLY,
            sm::ACTIVATE => ecat(0xC3),
            sm::PDI_CONTROL => pdi(0x03),
            _ => ECAT,
        };
        return Some((SM, writable));
    }
    if (FMMU..fmmu::address(chip.fmmus)).contains(&address) {
        let writable = match usize::from(address - FMMU) % fmmu::SIZE {
            6 | 7 | 10 => ecat(0x07),
            11 => ecat(0x03),
            12 => ecat(0x01),
            13.. => READ_ONLY,
            _ => ECAT,
        };
        return Some((FMMU, writable));
    }
    if DC_REGISTERS.contains(&address) {
        return describe_dc(chip.dc, address);
    }
    let after = FIXED.partition_point(|&(start, _)| start <= address);
    let (start, bytes) = FIXED[after - 1];
    Some((start, *bytes.get(usize::from(address - start))?))
}

/// The registers that every chip has, in order of address, with an entry for each byte.
const FIXED: &[(u16, &[Writable])] = &[
    (TYPE, &[READ_ONLY; 10]),
    (STATION_ADDRESS, &[ECAT; 2]),
    (STATION_ALIAS, &[PDI; 2]),
    (DL_CONTROL, &[ECAT; 4]),
    (READ_WRITE_OFFSET, &[ECAT; 2]),
    (DL_STATUS, &[READ_ONLY; 2]),
    (AL_CONTROL, &[ECAT; 2]),
    (AL_STATUS, &[PDI; 2]),
    (AL_STATUS_CODE, &[PDI; 2]),
    (PDI_CONTROL, &[READ_ONLY; 2]),
    (PDI_CONFIGURATION, &[READ_ONLY; 4]),
    (ECAT_EVENT_MASK, &[ECAT; 2]),
    (AL_EVENT_MASK, &[PDI; 4]),
    (ECAT_EVENT_REQUEST, &[READ_ONLY; 2]),
    (AL_EVENT_REQUEST, &[READ_ONLY; 4]),
    (RX_ERROR_COUNTERS, &[ECAT; 12]),
    (PROCESSING_ERROR_COUNTER, &[ECAT]),
    (PDI_ERROR_COUNTER, &[ECAT]),
    (LOST_LINK_COUNTERS, &[ECAT; 4]),
    (WATCHDOG_DIVIDER, &[ECAT; 2]),
    (PDI_WATCHDOG_TIME, &[ECAT; 2]),
    (WATCHDOG_TIME, &[ECAT; 2]),
    (WATCHDOG_STATUS, &[READ_ONLY; 2]),
    (WATCHDOG_COUNTER, &[ECAT; 2]),
    (SII_CONFIGURATION, &[ecat(0x03)]),
    (SII_PDI_ACCESS, &[pdi(0x01)]),
    (SII_CONTROL, &[ecat(0x01), both(0x07)]),
    (SII_ADDRESS, &[both(0xFF); 4]),
    (SII_DATA, &[both(0xFF); 2]),
    (SII_DATA + 2, &[READ_ONLY; 6]),
    (DIGITAL_OUTPUTS, &[ECAT; 4]),
];

const DC_REGISTERS: std::ops::Range<u16> = DC_RECEIVE_TIMES..0x0A00;

/// The registers of a 64-bit clock, with their lengths. A 32-bit clock has half of each 8 bytes.
const DC: &[(u16, u16, Writable)] = &[
    (DC_RECEIVE_TIMES, 1, ECAT),
    (DC_RECEIVE_TIMES + 1, 15, READ_ONLY),
    (DC_SYSTEM_TIME, 8, ECAT),
    (DC_UNIT_RECEIVE_TIME, 8, READ_ONLY),
    (DC_OFFSET, 8, ECAT),
    (DC_DELAY, 4, ECAT),
    (DC_DIFFERENCE, 4, READ_ONLY),
    (DC_SPEED_COUNTER_START, 2, ECAT),
    (DC_SPEED_COUNTER_START + 2, 2, READ_ONLY),
    (DC_FILTER_DEPTHS, 2, ecat(0x0F)),
    (DC_UNIT_CONTROL, 1, ecat(0x31)),
    (DC_ACTIVATION, 1, both(0x07)),
    (DC_PULSE_LENGTH, 2, READ_ONLY),
    (DC_SYNC0_STATUS, 1, READ_ONLY),
    (DC_SYNC1_STATUS, 1, READ_ONLY),
    (DC_START_TIME, 8, both(0xFF)),
    (DC_NEXT_SYNC1, 8, READ_ONLY),
    (DC_SYNC0_CYCLE, 4, both(0xFF)),
    (DC_SYNC1_CYCLE, 4, both(0xFF)),
    (DC_LATCH_CONTROL, 2, ecat(0x03)),
    (DC_LATCH_STATUS, 34, READ_ONLY),
];

fn describe_dc(dc: Dc, address: u16) -> Option<(u16, Writable)> {
    let (start, length, writable) = DC[DC.partition_point(|&(start, ..)| start <= address) - 1];
    let length = match dc {
        Dc::None => 0,
        Dc::ReceiveTimes if start >= DC_SYSTEM_TIME => 0,
        Dc::Bits32 if length == 8 => 4,
        _ => length,
    };
    (address - start < length).then_some((start, writable))
}

/// The SyncManager that `address` configures, and the offset in its registers.
fn sm_byte(chip: &Chip, address: u16) -> Option<(u8, u16)> {
    let size = sm::SIZE as u16;
    (SM..sm::address(chip.sync_managers))
        .contains(&address)
        .then(|| (((address - SM) / size) as u8, (address - SM) % size))
}

/// Room for every register byte that one frame can write.
pub(super) fn shadow_size(chip: &Chip) -> usize {
    let fixed: usize = FIXED.iter().map(|(_, bytes)| bytes.len()).sum();
    let dc = DC_REGISTERS.filter_map(|address| describe_dc(chip.dc, address)).count();
    fixed + dc + usize::from(chip.fmmus) * fmmu::SIZE + usize::from(chip.sync_managers) * sm::SIZE
}

impl Esc {
    pub(super) fn reset_registers(&mut self) {
        let chip = self.chip;
        self.store(TYPE, &[chip.kind, chip.revision]);
        self.store_word(BUILD, chip.build);
        self.store(FMMU_COUNT, &[chip.fmmus, chip.sync_managers, chip.ram_kib, chip.ports]);
        self.store_word(FEATURES, chip.features.bits());
        self.store(DL_CONTROL, &0x0007_0001_u32.to_le_bytes());
        self.store_word(AL_CONTROL, 1);
        self.store_word(AL_STATUS, 1);
        self.store(AL_EVENT_MASK, &0x00FF_FF0F_u32.to_le_bytes());
        self.store_word(WATCHDOG_DIVIDER, 2498);
        self.store_word(PDI_WATCHDOG_TIME, 1000);
        self.store_word(WATCHDOG_TIME, 1000);
        self.reset_sii_interface();
        self.reset_dc_registers();
        (0..chip.sync_managers).for_each(|n| self.reset_sync_manager(n));
        self.update_dl_status();
    }

    /// Whether these are bytes that firmware polls at every pass, and its read would set nothing
    /// off. They need none of the checks of [`Self::read_register`].
    #[inline]
    pub(super) fn is_plain_register(&self, address: u16, length: usize) -> bool {
        let end = usize::from(address) + length;
        let within = |from: u16, to: u16| address >= from && end <= usize::from(to);
        let in_sm = within(SM, sm::address(self.chip.sync_managers));
        (within(AL_EVENT_REQUEST, AL_EVENT_REQUEST + 4) || in_sm && self.unseen_activations == 0)
            && self.areas.begin_after(end)
    }

    pub(super) fn read_register(&mut self, side: Side, address: u16) -> Option<u8> {
        let (register, _) = describe(&self.chip, address)?;
        let value = self.byte(address);
        match (side, register) {
            (Side::Ecat, DL_STATUS) => self.set_ecat_event(EcatEvent::DL_STATUS, false),
            (Side::Ecat, AL_STATUS) => self.set_ecat_event(EcatEvent::AL_STATUS, false),
            (Side::Pdi, AL_CONTROL) => self.set_al_event(AlEvent::AL_CONTROL, false),
            (Side::Pdi, WATCHDOG_STATUS) => self.set_al_event(AlEvent::WATCHDOG, false),
            (Side::Pdi, SM) => {
                if let Some((n, sm::ACTIVATE)) = sm_byte(&self.chip, address) {
                    self.acknowledge_activation(n);
                }
            }
            _ if DC_REGISTERS.contains(&register) => {
                if let Some(time) = self.read_dc_register(side, register) {
                    return Some(time.to_le_bytes()[usize::from(address - register)]);
                }
            }
            _ => {}
        }
        Some(value)
    }

    /// Holds a write until [`Self::commit_registers`]. Returns whether `side` may make it.
    pub(super) fn write_register(&mut self, side: Side, address: u16, value: u8, mask: u8) -> bool {
        let Some((register, writable)) = describe(&self.chip, address) else {
            return false;
        };
        let bits = match side {
            Side::Ecat => writable.ecat,
            Side::Pdi => writable.pdi,
        };
        if bits == 0 || self.is_locked(side, register, address) {
            return false;
        }
        let mask = mask & bits;
        let merge = |old: u8| old & !mask | value & mask;
        match self.shadow.iter_mut().find(|(held, _)| *held == address) {
            Some((_, held)) => *held = merge(*held),
            None => self.shadow.push((address, merge(self.byte(address)))),
        }
        true
    }

    fn is_locked(&self, side: Side, register: u16, address: u16) -> bool {
        match register {
            // AL control is a mailbox: the firmware must read one request before the next.
            AL_CONTROL => self.al_events().contains(AlEvent::AL_CONTROL),
            AL_STATUS => self.emulates_device(),
            DC_ACTIVATION | DC_START_TIME | DC_SYNC0_CYCLE | DC_SYNC1_CYCLE => {
                self.sync_unit_is_the_pdis() != (side == Side::Pdi)
            }
            SII_PDI_ACCESS => !self.sii_is_offered(),
            SII_CONTROL | SII_ADDRESS | SII_DATA => {
                self.sii_is_busy() || self.sii_owner() != Some(side)
            }
            SM => sm_byte(&self.chip, address).is_some_and(|(n, offset)| {
                // One that the firmware has deactivated is not in use. Masters rely on that: they
                // move the mailboxes for Bootstrap without disabling them first.
                let sm = self.sync_manager(n);
                let in_use =
                    sm.is_enabled() && !sm.pdi_control.contains(sm::PdiControl::DEACTIVATE);
                offset <= sm::CONTROL && in_use
            }),
            _ => false,
        }
    }

    /// Applies the held writes. All are stored before any acts, since a command may come ahead of
    /// its operands.
    pub(super) fn commit_registers(&mut self, side: Side) {
        if !self.shadow.is_empty() {
            self.commit_shadow(side);
        }
    }

    #[cold]
    fn commit_shadow(&mut self, side: Side) {
        let mut shadow = std::mem::take(&mut self.shadow);
        for (address, value) in &mut shadow {
            std::mem::swap(value, &mut self.memory[usize::from(*address)]);
        }
        if shadow.iter().any(|(address, _)| (FMMU..DC_RECEIVE_TIMES).contains(address)) {
            self.note_layout();
        }
        for (address, old) in shadow.drain(..) {
            self.register_written(side, address, old);
        }
        self.shadow = shadow;
        // The write enable bit lasts for one frame.
        self.set_sii_bits(SiiControl::WRITE_ENABLE, false);
    }

    fn register_written(&mut self, side: Side, address: u16, old: u8) {
        let Some((register, _)) = describe(&self.chip, address) else {
            return;
        };
        match register {
            STATION_ADDRESS | STATION_ALIAS | FMMU => self.routing_changed = true,
            DL_CONTROL => {
                self.routing_changed = true;
                self.update_dl_status();
            }
            AL_CONTROL if self.emulates_device() => {
                self.store_word(AL_STATUS, self.peek(AL_CONTROL));
                self.set_ecat_event(EcatEvent::AL_STATUS, true);
            }
            AL_CONTROL => self.set_al_event(AlEvent::AL_CONTROL, true),
            AL_STATUS => self.set_ecat_event(EcatEvent::AL_STATUS, true),
            RX_ERROR_COUNTERS => self.store(register, &[0; 12]),
            PROCESSING_ERROR_COUNTER | PDI_ERROR_COUNTER => self.store(register, &[0]),
            LOST_LINK_COUNTERS => self.store(register, &[0; 4]),
            WATCHDOG_COUNTER => self.store(register, &[0; 2]),
            WATCHDOG_DIVIDER | WATCHDOG_TIME => self.watchdog_setting_written(),
            SII_CONFIGURATION => self.sii_configuration_written(),
            SII_CONTROL if address == SII_CONTROL + 1 => self.run_sii_command(side),
            _ if DC_REGISTERS.contains(&register) => {
                self.dc_register_written(register, address, old)
            }
            SM => match sm_byte(&self.chip, address) {
                Some((n, sm::ACTIVATE)) => self.activate_written(n, old),
                Some((n, sm::PDI_CONTROL)) => self.pdi_control_written(n),
                _ => {}
            },
            _ => {}
        }
    }

    fn emulates_device(&self) -> bool {
        self.byte(ESC_CONFIGURATION) & 1 != 0
    }
}
