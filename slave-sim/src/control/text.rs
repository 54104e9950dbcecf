//! A status in words.

use std::fmt::{self, Display, Formatter};

use super::{DeviceStatus, FrameLoss, Identity, MailboxStatus, Status};
use crate::Counters;
use crate::faults::Ways;

impl Display for Status {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Counters { frames, malformed, foreign, dropped_out, dropped_back } = self.counters;
        writeln!(f, "frames: {frames} processed, {malformed} malformed, {foreign} foreign")?;
        write!(f, "dropped: {dropped_out} out, {dropped_back} back")?;
        if let Some(FrameLoss { every, way }) = self.drop_frames {
            let way = match way {
                Ways::Out => "on the way out",
                Ways::Back => "on the way back",
                Ways::Both => "out and back by turns",
            };
            write!(f, " (dropping 1 in {every}, {way})")?;
        }
        self.devices.iter().try_for_each(|device| write!(f, "\n{device}"))
    }
}

impl Display for DeviceStatus {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        // A master can write anything into the EEPROM.
        write!(f, "position {}: {}, {}", self.position, self.name.escape_debug(), self.state)?;
        if self.error {
            write!(f, " with error {:#06X} ({})", self.error_code, self.error_text)?;
        }
        let Identity { vendor, product, revision, serial } = self.identity;
        write!(f, "\n  identity  vendor {vendor:#010X}, product {product:#010X}")?;
        write!(f, ", revision {revision:#010X}, serial {serial}")?;
        if self.alias != 0 {
            write!(f, "\n  alias     {}", self.alias)?;
        }
        if let Some(MailboxStatus { repeats, duplicates }) = self.mailbox {
            write!(f, "\n  mailbox   repeats {repeats}, duplicates {duplicates}")?;
        }
        Ok(())
    }
}
