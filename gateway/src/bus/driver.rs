//! What the bus knows about each family of terminals.

mod el60xx;

use std::fmt::{Debug, Display};

use ecat_wire::coe::sdo;
use ecat_wire::sii::Identity;
use serial_engine::{EL6001, EL6002, EL6021, EL6022, Family, RS02, Settings};

use super::error::Error;
use el60xx::El60xx;

const CHECKED: &str = "the settings were checked";

/// One family of terminals. A device that no driver claims stays in Pre-Op.
pub(super) trait Driver: Debug + Sync {
    fn claims(&self, identity: &Identity) -> bool;

    fn family(&self) -> &'static Family;

    /// The SDO downloads that store `settings` in channel `n`, counted from 0.
    /// The settings have passed [`check_settings`].
    fn downloads(&self, n: usize, settings: &Settings) -> Vec<Download>;
}

/// A value for one entry of a terminal's object dictionary.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Download {
    pub address: sdo::Address,
    pub value: Vec<u8>,
}

pub(super) const DRIVERS: [&dyn Driver; 7] = [
    &Rs02,
    &El60xx { product: 0x1771_3052, family: &EL6001, early: false },
    &El60xx { product: 0x1771_3052, family: &EL6001, early: true },
    &El60xx { product: 0x1772_3052, family: &EL6002, early: false },
    &El60xx { product: 0x1785_3052, family: &EL6021, early: false },
    &El60xx { product: 0x1785_3052, family: &EL6021, early: true },
    &El60xx { product: 0x1786_3052, family: &EL6022, early: false },
];

pub(super) fn find(identity: &Identity) -> Option<&'static dyn Driver> {
    DRIVERS.into_iter().find(|driver| driver.claims(identity))
}

/// Refuses what the family lacks, with the list of what it has.
pub(super) fn check_settings(
    port: &str,
    family: &Family,
    settings: &Settings,
) -> Result<(), Error> {
    check(port, "mode", settings.line.mode, family.modes())?;
    check(port, "baud rate", settings.line.baud, family.bauds())?;
    if !family.has_termination() {
        check(port, "setting termination =", settings.termination, [false].into_iter())?;
    }
    check(port, "frame", settings.line.frame, family.frames())
}

fn check<T: PartialEq + Display>(
    port: &str,
    setting: &'static str,
    value: T,
    allowed: impl Iterator<Item = T> + Clone,
) -> Result<(), Error> {
    if allowed.clone().any(|known| known == value) {
        return Ok(());
    }
    let allowed: Vec<_> = allowed.map(|known| known.to_string()).collect();
    Err(Error::UnsupportedSetting {
        port: port.into(),
        setting,
        value: value.to_string(),
        allowed: allowed.join(", "),
    })
}

/// The HCFA HCQX-RS02-D4.
#[derive(Debug)]
struct Rs02;

impl Driver for Rs02 {
    fn claims(&self, identity: &Identity) -> bool {
        (identity.vendor, identity.product) == (0x0001_16C7, 0x1404_EB82)
    }

    fn family(&self) -> &'static Family {
        &RS02
    }

    fn downloads(&self, n: usize, settings: &Settings) -> Vec<Download> {
        let values = [
            RS02.mode_code(settings.line.mode).expect(CHECKED),
            RS02.baud_code(settings.line.baud).expect(CHECKED),
            RS02.frame_code(settings.line.frame).expect(CHECKED),
            settings.termination.into(),
            settings.continuous.into(),
            settings.optimise.into(),
        ];
        let index = 0x8000 + 0x10 * n as u16;
        (1..)
            .zip(values)
            .map(|(subindex, value)| Download {
                address: sdo::Address::new(index, subindex),
                value: value.to_le_bytes().into(),
            })
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_second_rs02_channel_gets_the_manuals_codes_in_0x8010() {
        let settings = Settings {
            line: "rs422 115200 8E1".parse().unwrap(),
            termination: true,
            continuous: false,
            optimise: true,
        };
        let written: Vec<_> = Rs02
            .downloads(1, &settings)
            .iter()
            .map(|download| format!("{}={:?}", download.address, download.value))
            .collect();
        assert_eq!(
            written.join(" "),
            "0x8010:01=[2, 0] 0x8010:02=[8, 0] 0x8010:03=[10, 0] \
             0x8010:04=[1, 0] 0x8010:05=[0, 0] 0x8010:06=[1, 0]"
        );
    }
}
