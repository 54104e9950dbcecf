//! The SII interface, through which either side reads and writes the EEPROM.

use ecat_wire::register::*;
use ecat_wire::sii::Image;

use super::{Esc, Side};

const COMMAND: SiiControl = SiiControl::READ.union(SiiControl::WRITE).union(SiiControl::RELOAD);
const LARGEST_WITH_ONE_ADDRESS_BYTE: usize = 2048;
const OFFERED: u8 = 1 << 0;
const TAKE_BACK: u8 = 1 << 1;

impl Esc {
    pub(super) fn reset_sii_interface(&mut self) {
        self.set_sii_bits(SiiControl::READS_8_BYTES, self.chip.sii_reads_8_bytes);
        let is_large = self.sii.len() > LARGEST_WITH_ONE_ADDRESS_BYTE;
        self.set_sii_bits(SiiControl::TWO_ADDRESS_BYTES, is_large);
    }

    /// Copies the image's first words into the registers, if their CRC holds.
    pub(super) fn load_configuration(&mut self) {
        let image = Image::new(&self.sii);
        let (is_valid, header) = (image.crc_is_valid(), image.header());
        self.set_sii_bits(SiiControl::CRC_ERROR | SiiControl::NOT_LOADED, !is_valid);
        if !is_valid {
            return;
        }
        self.store_word(PDI_CONTROL, self.chip.fixed_pdi.unwrap_or(header.pdi_control));
        self.store_word(PDI_CONFIGURATION, header.pdi_configuration);
        self.store_word(DC_PULSE_LENGTH, header.sync_pulse_length);
        self.store_word(EXTENDED_PDI_CONFIGURATION, header.extended_pdi_configuration);
        // Only the first load after power-up sets the alias.
        if !self.is_operational() {
            self.store_word(STATION_ALIAS, header.alias);
            self.routing_changed = true;
            self.set_operational();
        }
        self.update_dl_status();
    }

    pub(super) fn sii_is_offered(&self) -> bool {
        self.byte(SII_CONFIGURATION) & OFFERED != 0
    }

    /// The side that may give commands: neither, while an offer to the PDI is not taken up.
    pub(super) fn sii_owner(&self) -> Option<Side> {
        if self.byte(SII_PDI_ACCESS) != 0 {
            Some(Side::Pdi)
        } else {
            (!self.sii_is_offered()).then_some(Side::Ecat)
        }
    }

    pub(super) fn sii_configuration_written(&mut self) {
        if self.byte(SII_CONFIGURATION) & TAKE_BACK != 0 {
            self.store(SII_PDI_ACCESS, &[0]);
        }
    }

    pub(super) fn run_sii_command(&mut self, side: Side) {
        let control = SiiControl::from_bits_retain(self.peek(SII_CONTROL));
        if self.sii_time == 0 || !control.intersects(COMMAND) {
            return self.finish_sii_command(side, control);
        }
        self.set_sii_bits(SiiControl::COMMAND_ERROR | SiiControl::WRITE_ERROR, false);
        self.set_sii_bits(SiiControl::BUSY, true);
        self.slow_sii_command = Some((self.now.saturating_add(self.sii_time), side, control));
        self.needs_attention = true;
    }

    /// From now on, each command stays busy for `time`, and has its effect only then.
    pub(crate) fn slow_sii(&mut self, time: u64) {
        self.sii_time = time;
    }

    /// Ends a slow command whose time is up, or returns when it will be.
    pub(crate) fn run_slow_sii(&mut self) -> Option<u64> {
        let (end, side, control) = self.slow_sii_command?;
        if end > self.now {
            return Some(end);
        }
        self.slow_sii_command = None;
        self.set_sii_bits(SiiControl::BUSY, false);
        self.finish_sii_command(side, control);
        None
    }

    fn finish_sii_command(&mut self, side: Side, control: SiiControl) {
        self.set_sii_bits(COMMAND | SiiControl::COMMAND_ERROR | SiiControl::WRITE_ERROR, false);
        let may_write = side == Side::Pdi || control.contains(SiiControl::WRITE_ENABLE);
        let word = u32::from_le_bytes(*self.bytes(SII_ADDRESS));
        let offset = (word as usize).saturating_mul(2);
        match control & COMMAND {
            SiiControl::READ => self.read_sii(offset),
            SiiControl::WRITE if may_write => self.write_sii(offset),
            SiiControl::WRITE => self.set_sii_bits(SiiControl::WRITE_ERROR, true),
            SiiControl::RELOAD => self.load_configuration(),
            command => self.set_sii_bits(SiiControl::COMMAND_ERROR, !command.is_empty()),
        }
    }

    fn read_sii(&mut self, offset: usize) {
        let mut data = [0xFF; 8];
        for (byte, stored) in data.iter_mut().zip(self.sii.iter().skip(offset)) {
            *byte = *stored;
        }
        self.store(SII_DATA, &data[..if self.chip.sii_reads_8_bytes { 8 } else { 4 }]);
    }

    fn write_sii(&mut self, offset: usize) {
        let data: [u8; 2] = *self.bytes(SII_DATA);
        match self.sii.get_mut(offset..).and_then(<[u8]>::first_chunk_mut) {
            Some(word) => *word = data,
            None => return self.set_sii_bits(SiiControl::COMMAND_ERROR, true),
        }
        if self.holds_sii_writes {
            self.set_sii_bits(SiiControl::BUSY | SiiControl::WRITE, true);
            self.sii_written = true;
            self.needs_attention = true;
        }
    }

    /// From now on, each write to the EEPROM waits for [`Self::finish_sii_write`].
    pub(crate) fn hold_sii_writes(&mut self) {
        self.holds_sii_writes = true;
    }

    /// Whether a write has been held since the last call.
    pub(crate) fn take_sii_written(&mut self) -> bool {
        std::mem::take(&mut self.sii_written)
    }

    /// Ends the held write, if there is one. A failure shows as the EEPROM's missing acknowledge.
    pub(crate) fn finish_sii_write(&mut self, succeeded: bool) {
        if self.sii_is_busy() && self.slow_sii_command.is_none() {
            self.set_sii_bits(SiiControl::BUSY | SiiControl::WRITE, false);
            self.set_sii_bits(SiiControl::COMMAND_ERROR, !succeeded);
        }
    }

    pub(super) fn sii_is_busy(&self) -> bool {
        SiiControl::from_bits_retain(self.peek(SII_CONTROL)).contains(SiiControl::BUSY)
    }

    pub(super) fn set_sii_bits(&mut self, bits: SiiControl, value: bool) {
        let mut control = SiiControl::from_bits_retain(self.peek(SII_CONTROL));
        control.set(bits, value);
        self.store_word(SII_CONTROL, control.bits());
    }
}
