//! Pieces a device's SII together from the master's reads.

use ecat_wire::register::{SII_ADDRESS, SII_CONTROL, SII_DATA, SiiControl};
use ecat_wire::sii::{Identity, Image, word};

use super::Access;

/// Enough to reach the strings behind vendors' own categories.
const KEPT: usize = 4096;
const UNREAD: u8 = 0xFF;
const VENDOR_AND_PRODUCT: u16 = 0x0F << word::IDENTITY;
const REVISION: u16 = 0x30 << word::IDENTITY;

#[derive(Debug, Default)]
pub(super) struct Sii {
    address: [u8; 4],
    /// The word address of the read that was last started.
    requested: Option<u32>,
    status: u8,
    bytes: Vec<u8>,
    /// Which of the first 16 words have been read.
    known: u16,
}

impl Sii {
    pub fn forget_request(&mut self) {
        self.requested = None;
    }

    pub fn write(&mut self, access: Access) {
        access.copy_to(SII_ADDRESS, &mut self.address);
        if let Some(command) = access.byte(SII_CONTROL + 1) {
            let reads = control(0, command).contains(SiiControl::READ);
            self.requested = reads.then_some(u32::from_le_bytes(self.address));
        }
    }

    /// Whether the access brought new bytes.
    pub fn read(&mut self, access: Access) -> bool {
        self.status = access.byte(SII_CONTROL).unwrap_or(self.status);
        let control = control(self.status, access.byte(SII_CONTROL + 1).unwrap_or(0));
        if control.intersects(SiiControl::BUSY | SiiControl::COMMAND_ERROR) {
            return false;
        }
        let most = if control.contains(SiiControl::READS_8_BYTES) { 8 } else { 4 };
        let data = [most, 4, 2].into_iter().find_map(|length| access.slice(SII_DATA, length));
        let (Some(data), Some(first)) = (data, self.requested) else { return false };
        if first as usize >= KEPT / 2 {
            return false;
        }
        self.bytes.resize(KEPT, UNREAD);
        let mut is_new = false;
        for (at, &value) in (first as usize..KEPT / 2).zip(data.as_chunks::<2>().0) {
            let bit = 1u16.checked_shl(at as u32).unwrap_or(0);
            let differs = self.bytes[2 * at..][..2] != value;
            if differs && self.known & bit & VENDOR_AND_PRODUCT != 0 {
                // Another device has taken this one's place.
                self.known &= bit - 1;
                self.bytes[2 * at..].fill(UNREAD);
            }
            is_new |= differs || self.known & bit != bit;
            self.known |= bit;
            self.bytes[2 * at..][..2].copy_from_slice(&value);
        }
        is_new
    }

    pub fn has_revision(&self) -> bool {
        self.known & REVISION == REVISION
    }

    pub fn identity(&self) -> Option<Identity> {
        (self.known & VENDOR_AND_PRODUCT == VENDOR_AND_PRODUCT).then(|| {
            let read = Image::new(&self.bytes).header().identity;
            let revision = if self.has_revision() { read.revision } else { 0 };
            let serial = if self.known >> 14 == 3 { read.serial } else { 0 };
            Identity { revision, serial, ..read }
        })
    }

    pub fn name(&self) -> Option<String> {
        let image = Image::new(&self.bytes);
        // A master that never reads the index takes the first string.
        let index = image.general().map(|it| it.order).filter(|index| ![0, UNREAD].contains(index));
        let name = image.string(index.unwrap_or(1))?;
        let printable = |&byte: &u8| if byte.is_ascii_graphic() { char::from(byte) } else { ' ' };
        (!name.is_empty() && !name.contains(&UNREAD)).then(|| name.iter().map(printable).collect())
    }
}

fn control(low: u8, high: u8) -> SiiControl {
    SiiControl::from_bits_retain(u16::from_le_bytes([low, high]))
}
