//! Finds the devices without changing their states.

use std::time::{Duration, Instant};

use ecat_wire::al::{Status, StatusCode};
use ecat_wire::frame::{Command, position_address, station_address};
use ecat_wire::register::{self, SiiControl};
use ecat_wire::sii::{self, CategoryType, Identity, Image};

use super::printable;
use crate::bus::driver;
use crate::bus::error::{Error, Fault};
use crate::bus::scan::MAX_DEVICES;
use crate::bus::station::{FIRST_ADDRESS, POLL, Station};
use crate::bus::transport::{PATIENCE, Transport};

/// How long an empty wire is given to answer.
const FIRST_ANSWER: Duration = Duration::from_secs(2);
/// The search for a name ends after this many categories.
const MAX_CATEGORIES: usize = 32;
/// 255 strings of 255 bytes.
const MAX_STRING_WORDS: u16 = 0x8000;

/// A device as it was found.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Found {
    /// Its place in wire order, from 0.
    pub position: u16,
    /// Its station alias, or 0 for none.
    pub alias: u16,
    /// Vendor, product, revision and serial number, from its EEPROM.
    pub identity: Identity,
    /// The name in its EEPROM, with any control characters escaped.
    pub name: String,
    /// Its state and error flag.
    pub status: Status,
    /// The reason, if the error flag is set.
    pub code: StatusCode,
    /// Its serial channels: 0 unless it is a supported terminal.
    pub channels: u8,
}

/// Gives each device its station address, and returns their aliases in wire order.
pub(super) async fn enumerate(transport: &Transport) -> Result<Vec<u16>, Error> {
    transport.listen().await?;
    let all = station_address(0, register::TYPE);
    let count = match transport.exchange(Command::Brd, all, &mut [0], FIRST_ANSWER).await {
        Ok(answer) if answer.working_counter > 0 => answer.working_counter,
        _ => return Err(Error::NoDevices),
    };
    if usize::from(count) > MAX_DEVICES {
        return Err(Error::TooManyDevices(count));
    }
    // All of them first: until then, two devices may have one address.
    for position in 0..count {
        let at = position_address(position, register::STATION_ADDRESS);
        let mut address = (FIRST_ADDRESS + position).to_le_bytes();
        transport.exchange(Command::Apwr, at, &mut address, PATIENCE).await?;
    }
    let mut aliases = Vec::new();
    for position in 0..count {
        let alias = Station::new(transport, position).read(register::STATION_ALIAS).await?;
        aliases.push(u16::from_le_bytes(alias));
    }
    Ok(aliases)
}

pub(super) async fn describe(station: Station<'_>, alias: u16) -> Result<Found, Error> {
    let (status, code) = station.status().await?;
    let eeprom = read_eeprom(station, true).await?;
    let image = Image::new(&eeprom);
    let identity = image.header().identity;
    let name = image.string(image.general().map_or(1, |general| general.order));
    Ok(Found {
        position: station.position,
        alias,
        identity,
        name: printable(name.unwrap_or_default()),
        status,
        code,
        channels: driver::find(&identity).map_or(0, |driver| driver.family().channels() as u8),
    })
}

/// An image of the header's used words and, `with_names`, the categories that hold the names.
pub(super) async fn read_eeprom(station: Station<'_>, with_names: bool) -> Result<Vec<u8>, Error> {
    let [owner] = station.read(register::SII_CONFIGURATION).await?;
    for claim in [2, 0] {
        station.exchange(Command::Fpwr, register::SII_CONFIGURATION, &mut [claim]).await?;
    }
    let mut image = words(station, 0, sii::word::PROTOCOLS + 1).await?;
    image.resize(2 * usize::from(sii::word::CATEGORIES), 0);
    let (mut at, mut missing) = (u32::from(sii::word::CATEGORIES), if with_names { 2 } else { 0 });
    for _ in 0..MAX_CATEGORIES {
        if missing == 0 || at > u16::MAX.into() {
            break;
        }
        let head = words(station, at, 2).await?;
        let (kind, length) = (CategoryType(Image::new(&head).word(0)), Image::new(&head).word(1));
        if kind == CategoryType::END || length > MAX_STRING_WORDS {
            break;
        }
        if kind == CategoryType::STRINGS || kind == CategoryType::GENERAL {
            image.extend(head);
            image.extend(words(station, at + 2, length).await?);
            missing -= 1;
        }
        at += 2 + u32::from(length);
    }
    station.exchange(Command::Fpwr, register::SII_CONFIGURATION, &mut [owner & 1]).await?;
    Ok(image)
}

async fn words(station: Station<'_>, start: u32, count: u16) -> Result<Vec<u8>, Error> {
    let (mut bytes, length) = (Vec::new(), 2 * usize::from(count));
    let mut deadline = Instant::now() + PATIENCE;
    let mut must_ask = true;
    while bytes.len() < length {
        let expired = Instant::now() > deadline;
        let address = (start + bytes.len() as u32 / 2).to_le_bytes();
        if must_ask {
            let mut command = [&SiiControl::READ.bits().to_le_bytes()[..], &address].concat();
            station.exchange(Command::Fpwr, register::SII_CONTROL, &mut command).await?;
        }
        let registers: [u8; 14] = station.read(register::SII_CONTROL).await?;
        let control =
            SiiControl::from_bits_retain(u16::from_le_bytes([registers[0], registers[1]]));
        must_ask = !control.contains(SiiControl::BUSY);
        if must_ask && !control.contains(SiiControl::COMMAND_ERROR) && registers[2..6] == address {
            let size = if control.contains(SiiControl::READS_8_BYTES) { 8 } else { 4 };
            bytes.extend(&registers[6..][..size]);
            deadline = Instant::now() + PATIENCE;
        } else if expired {
            return Err(station.error(Fault::Eeprom));
        } else {
            station.transport.sleep(POLL).await;
        }
    }
    bytes.truncate(length);
    Ok(bytes)
}
