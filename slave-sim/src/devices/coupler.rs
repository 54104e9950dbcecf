use ecat_wire::sii::{General, Header, Identity, WriteError, Writer};

use crate::Device;
use crate::esc::Chip;

/// With no processor behind it, the chip copies AL control to AL status.
const DEVICE_EMULATION: u16 = 0x0100;
const EEPROM_SIZE: usize = 2048;

/// A bus coupler: a chip with no firmware, no mailbox and no process data.
///
/// It copies no product, so its vendor ID is 0.
#[derive(Debug, Default)]
pub struct Coupler {
    alias: u16,
}

impl Coupler {
    /// A coupler with no station alias.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives it a station alias.
    #[must_use]
    pub fn alias(self, alias: u16) -> Self {
        Self { alias }
    }

    fn eeprom(&self) -> Result<Vec<u8>, WriteError> {
        let header = Header {
            pdi_control: DEVICE_EMULATION,
            alias: self.alias,
            identity: Identity { vendor: 0, product: 1, revision: 1, serial: 0 },
            ..Header::default()
        };
        let mut eeprom = vec![0; EEPROM_SIZE];
        let mut writer = Writer::new(&mut eeprom, &header)?;
        writer.strings(["Coupler"])?;
        writer.general(&General { order: 1, name: 1, ports: 0x0011, ..General::default() })?;
        Ok(eeprom)
    }
}

impl From<Coupler> for Device {
    fn from(coupler: Coupler) -> Self {
        let eeprom = coupler.eeprom().expect("one name fits the EEPROM");
        Self::bare(Chip::ET1100_WITHOUT_DC, eeprom)
    }
}
