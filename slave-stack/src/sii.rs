//! Makes a device's EEPROM image from its description and its dictionary.

use coe_od::{Dictionary, Value, pdo, standard};
use ecat_wire::sii::{
    CategoryType, FmmuUsage, General, Header, Identity, Pdo, PdoEntry, Protocols, SyncManager,
    SyncManagerType, WriteError, Writer,
};
use ecat_wire::sm::Control;
use heapless::Vec;

use crate::{Description, Foe};

/// The application reaches the chip over SPI, and runs the state machine itself.
const PDI_SPI: u16 = 0x05;
/// Ports 0 and 1 are Ethernet.
const TWO_MII_PORTS: u16 = 0x0011;
const MAILBOX_REPEAT: u8 = 1 << 2;
const ID_IN_AL_STATUS_CODE: u8 = 1 << 3;

/// Fills `eeprom` with the image. Its length is the EEPROM's size, a multiple of 128 bytes.
///
/// The identity comes from object 0x1018, the name from 0x1008, and the PDOs from the mapping
/// objects as they now stand. The station alias is 0.
pub fn write(
    description: &Description,
    dictionary: &impl Dictionary,
    eeprom: &mut [u8],
) -> Result<(), WriteError> {
    let names = Names::collect(dictionary);
    let mut writer = Writer::new(eeprom, &header(description, dictionary))?;
    writer.strings(&names.0)?;
    writer.general(&general(description, dictionary))?;
    writer.fmmus(&fmmus(description))?;
    writer.sync_managers(&sync_managers(description, dictionary))?;
    for (kind, indices) in
        [(CategoryType::TX_PDO, pdo::TX_MAPPINGS), (CategoryType::RX_PDO, pdo::RX_MAPPINGS)]
    {
        let objects = coe_od::objects(dictionary).filter(|object| indices.contains(&object.index));
        let pdos = objects.map(|object| {
            let pdo = Pdo {
                index: object.index,
                sync_manager: description.sync_manager_of(dictionary, object.index),
                name: names.index(object.name),
                ..Pdo::default()
            };
            let entries = pdo::mapped(dictionary, object.index);
            (pdo, entries.map(|mapped| pdo_entry(dictionary, &names, mapped)))
        });
        writer.pdos(kind, pdos)?;
    }
    Ok(())
}

/// The device's name, from object 0x1008.
fn name(dictionary: &impl Dictionary) -> &str {
    match load(dictionary, standard::DEVICE_NAME, 0) {
        Some(Value::Bytes(name)) => str::from_utf8(name).unwrap_or_default(),
        _ => "",
    }
}

/// The device's identity, from object 0x1018.
fn identity(dictionary: &impl Dictionary) -> Identity {
    let [vendor, product, revision, serial] = [1, 2, 3, 4]
        .map(|n| load(dictionary, standard::IDENTITY, n).map_or(0, |value| value.number() as u32));
    Identity { vendor, product, revision, serial }
}

/// A dictionary may only be asked for the entries that it describes.
fn load(dictionary: &impl Dictionary, index: u16, subindex: u8) -> Option<Value<'_>> {
    dictionary.entry(index, subindex)?;
    dictionary.load(index, subindex).ok()
}

fn header(description: &Description, dictionary: &impl Dictionary) -> Header {
    let mut protocols = Protocols::empty();
    protocols.set(Protocols::COE, description.mailboxes.is_some() && description.coe);
    protocols.set(Protocols::FOE, description.foe != Foe::Never);
    Header {
        pdi_control: PDI_SPI,
        identity: identity(dictionary),
        mailboxes: description.mailboxes.unwrap_or_default(),
        boot_mailboxes: description.boot_mailboxes.unwrap_or_default(),
        protocols,
        ..Header::default()
    }
}

fn general(description: &Description, dictionary: &impl Dictionary) -> General {
    General {
        order: 1,
        name: 1,
        coe: description.coe_details(dictionary),
        foe: description.foe != Foe::Never,
        flags: ID_IN_AL_STATUS_CODE | description.mailboxes.map_or(0, |_| MAILBOX_REPEAT),
        ports: TWO_MII_PORTS,
        ..General::default()
    }
}

fn fmmus(description: &Description) -> Vec<FmmuUsage, 3> {
    let has = |outputs| description.process_data().any(|sm| sm.is_outputs() == outputs);
    let all = [
        (has(true), FmmuUsage::Outputs),
        (has(false), FmmuUsage::Inputs),
        (description.mailboxes.is_some() && description.mailbox_fmmu, FmmuUsage::MailboxStatus),
    ];
    all.into_iter().filter_map(|(used, usage)| used.then_some(usage)).collect()
}

fn sync_managers(
    description: &Description,
    dictionary: &impl Dictionary,
) -> Vec<SyncManager, { Description::MAX_SYNC_MANAGERS }> {
    let sm = |start, length: u16, control, kind| {
        let enable = (length > 0).into();
        SyncManager { start, length, control, enable, kind }
    };
    let mut all = [sm(0, 0, Control::empty(), SyncManagerType::Unused); _];
    if let Some(both) = description.mailboxes {
        all[0] =
            sm(both.out_start, both.out_size, Control::MAILBOX_OUT, SyncManagerType::MailboxOut);
        all[1] = sm(both.in_start, both.in_size, Control::MAILBOX_IN, SyncManagerType::MailboxIn);
    }
    for data in description.process_data() {
        let kind =
            if data.is_outputs() { SyncManagerType::Outputs } else { SyncManagerType::Inputs };
        let size = pdo::size(dictionary, data.sync_manager) as u16;
        let length = if description.sizes_in_sii { size } else { 0 };
        all[usize::from(data.sync_manager)] =
            SyncManager { length, ..sm(data.start, size, data.control, kind) };
    }
    let used = all.iter().rposition(|sm| sm.kind != SyncManagerType::Unused);
    let mut all = Vec::from_array::<{ Description::MAX_SYNC_MANAGERS }>(all);
    all.truncate(used.map_or(0, |last| last + 1));
    all
}

fn pdo_entry(dictionary: &impl Dictionary, names: &Names<'_>, mapped: pdo::Mapped) -> PdoEntry {
    let entry = dictionary.entry(mapped.index, mapped.subindex);
    PdoEntry {
        index: mapped.index,
        subindex: mapped.subindex,
        name: entry.map_or(0, |entry| names.index(entry.name)),
        data_type: entry.map_or(0, |entry| entry.data_type.0 as u8),
        bits: mapped.bits,
        flags: 0,
    }
}

/// The image's strings. The device's name is first, because SOEM shows string 1.
struct Names<'a>(Vec<&'a str, 255>);

impl<'a> Names<'a> {
    fn collect(dictionary: &'a impl Dictionary) -> Self {
        let mut names = Self(Vec::from_array([name(dictionary)]));
        for object in coe_od::objects(dictionary).filter(|object| pdo::is_mapping(object.index)) {
            let entries = pdo::mapped(dictionary, object.index)
                .filter_map(|mapped| dictionary.entry(mapped.index, mapped.subindex));
            for name in [object.name].into_iter().chain(entries.map(|entry| entry.name)) {
                if names.index(name) == 0 {
                    // Beyond 255 strings, the rest go unnamed.
                    let _ = names.0.push(name);
                }
            }
        }
        names
    }

    fn index(&self, name: &str) -> u8 {
        self.0.iter().position(|known| *known == name).map_or(0, |n| n as u8 + 1)
    }
}

#[cfg(test)]
mod tests {
    use coe_od::{Abort, Entry, Object};
    use ecat_wire::sii::Image;

    use super::*;

    struct Empty;

    impl Dictionary for Empty {
        fn object_from(&self, _: u16) -> Option<Object<'_>> {
            None
        }

        fn entry(&self, _: u16, _: u8) -> Option<Entry<'_>> {
            None
        }

        fn load(&self, index: u16, _: u8) -> Result<Value<'_>, Abort> {
            panic!("asked for {index:#X}, which is not described")
        }

        fn store(&mut self, _: u16, _: u8, _: Value<'_>) {}
    }

    #[test]
    fn a_dictionary_without_name_or_identity_is_not_asked_for_them() {
        let mut eeprom = [0; 256];
        write(&Description::new(), &Empty, &mut eeprom).unwrap();
        assert_eq!(Image::new(&eeprom).header().identity, Identity::default());
    }
}
