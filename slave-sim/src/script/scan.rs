//! Finding the devices, and reading their EEPROMs.

use std::ops::Range;

use ecat_wire::frame::{Command, position_address, station_address};
use ecat_wire::register::{self, SiiControl};
use ecat_wire::sii::{self, Image, Mailboxes};

use super::{Error, FIRST_STATION, ScriptedMaster};

/// A blank EEPROM claims more than any chip can address.
const LARGEST_SII: usize = 512 * 1024;

/// What the master knows of one device.
#[derive(Debug, Default)]
pub(super) struct Found {
    pub station: u16,
    pub sii: Vec<u8>,
    pub mailboxes: Option<Mailboxes>,
    pub mailbox_counter: u8,
    pub outputs: Range<usize>,
    pub inputs: Range<usize>,
}

impl ScriptedMaster {
    /// Counts the devices, gives them the station addresses from 0x1001 on, reads their EEPROMs
    /// and lays out the process image. It changes no device's state.
    pub fn scan(&mut self) -> Result<usize, Error> {
        let count = self.command(Command::Brd, station_address(0, register::TYPE), &mut [0])?;
        self.devices.clear();
        self.image.clear();
        for position in 0..count {
            let station = FIRST_STATION.wrapping_add(position);
            let address = position_address(position, register::STATION_ADDRESS);
            self.command(Command::Apwr, address, &mut station.to_le_bytes())?;
            self.devices.push(Found { station, ..Found::default() });
        }
        for position in 0..count.into() {
            self.devices[position].sii = self.read_sii(position)?;
            self.lay_out(position);
        }
        Ok(count.into())
    }

    /// A device's EEPROM, as the scan read it.
    pub fn sii(&self, position: usize) -> Image<'_> {
        Image::new(&self.devices[position].sii)
    }

    /// Reads a device's whole EEPROM, taking it back from the firmware first.
    pub fn read_sii(&mut self, position: usize) -> Result<Vec<u8>, Error> {
        self.write(position, register::SII_CONFIGURATION, &[2])?;
        self.write(position, register::SII_CONFIGURATION, &[0])?;
        let mut bytes = Vec::new();
        self.read_sii_up_to(position, &mut bytes, 2 * usize::from(sii::word::CATEGORIES))?;
        let kbit = usize::from(Image::new(&bytes).word(sii::word::SIZE)) + 1;
        self.read_sii_up_to(position, &mut bytes, LARGEST_SII.min(kbit * 1024 / 8))?;
        Ok(bytes)
    }

    fn read_sii_up_to(
        &mut self,
        position: usize,
        bytes: &mut Vec<u8>,
        end: usize,
    ) -> Result<(), Error> {
        while bytes.len() < end {
            let word = (bytes.len() / 2) as u32;
            let command =
                [&SiiControl::READ.bits().to_le_bytes()[..], &word.to_le_bytes()].concat();
            self.write(position, register::SII_CONTROL, &command)?;
            let (status, data) = self.until(|master| {
                let [low, high, _, _, _, _, data @ ..] =
                    master.read_array::<14>(position, register::SII_CONTROL)?;
                let status = SiiControl::from_bits_retain(u16::from_le_bytes([low, high]));
                Ok((!status.contains(SiiControl::BUSY)).then_some((status, data)))
            })?;
            if status.contains(SiiControl::COMMAND_ERROR) {
                return Err(Error::Sii);
            }
            bytes.extend(&data[..if status.contains(SiiControl::READS_8_BYTES) { 8 } else { 4 }]);
        }
        Ok(())
    }
}
