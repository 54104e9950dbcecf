//! An EEPROM image: parsed, made into a device, started, and exported as an ESI file.

#![no_main]

use ecat_wire::sii::{self, CategoryType, Image};
use fuzz::{bus, seeds};
use slave_sim::devices::Generic;
use slave_sim::{Device, Segment, esi};

libfuzzer_sys::fuzz_target!(init: seeds::write("sii", images()), |data: &[u8]| {
    parse(data);
    start(data.to_vec());
});

fn parse(bytes: &[u8]) {
    let image = Image::new(bytes);
    _ = (image.header(), image.general(), image.string(1), image.string(255));
    assert!(image.categories().map(|(_, data)| data.len()).sum::<usize>() <= bytes.len());
    assert!(image.fmmus().count() + 8 * image.sync_managers().count() <= bytes.len());
    for category in [CategoryType::RX_PDO, CategoryType::TX_PDO] {
        let records: usize = image.pdos(category).map(|(_, entries)| 1 + entries.count()).sum();
        assert!(8 * records <= bytes.len());
    }
}

fn start(mut bytes: Vec<u8>) {
    // A chip with a wrong CRC does nothing, so only images of odd length keep theirs.
    let alias = Image::new(&bytes).header().alias;
    if bytes.len().is_multiple_of(2)
        && let Some(words) = bytes.first_chunk_mut()
    {
        sii::set_alias(words, alias);
    }
    // The master reads as much as the image claims, which would be up to 512 KiB.
    let kbit = bytes.len().div_ceil(128) as u16;
    let size = 2 * usize::from(sii::word::SIZE);
    bytes.resize(bytes.len().max(size + 2), 0);
    bytes[size..size + 2].copy_from_slice(&kbit.saturating_sub(1).to_le_bytes());

    let device = Device::from(Generic::from_eeprom(bytes));
    roxmltree::Document::parse(&esi::export(&device, "vendor")).unwrap();

    let mut segment = Segment::new();
    segment.push(device).unwrap();
    bus::exercise(segment);
}

fn images() -> Vec<Vec<u8>> {
    let trimmed = |device: Device| {
        let used = device.eeprom().iter().rposition(|&byte| byte != 0xFF).unwrap();
        device.eeprom()[..(used + 4) & !1].to_vec()
    };
    (0..bus::KINDS).flat_map(bus::devices).map(trimmed).collect()
}
