extern crate std;

use std::vec::Vec;

use super::*;
use crate::sm::Control;

const OUTPUTS: SyncManager = SyncManager {
    start: 0x1100,
    length: 2,
    control: Control::OUTPUTS,
    enable: 1,
    kind: SyncManagerType::Outputs,
};
const PDO: Pdo = Pdo { index: 0x1600, sync_manager: Some(2), dc_sync: 0, name: 2, flags: 0 };
const ENTRY: PdoEntry =
    PdoEntry { index: 0x7000, subindex: 1, name: 0, data_type: 6, bits: 16, flags: 0 };

fn header() -> Header {
    Header {
        pdi_control: 0x0D00,
        alias: 0xABCD,
        identity: Identity { vendor: 0x0001_16C7, product: 2, revision: 3, serial: 4 },
        mailboxes: Mailboxes { out_start: 0x1000, out_size: 128, in_start: 0x1080, in_size: 64 },
        protocols: Protocols::COE,
        ..Header::default()
    }
}

fn general() -> General {
    General { name: 1, coe: CoeDetails::SDO, foe: true, ebus_current: -2, ..General::default() }
}

fn example() -> [u8; 256] {
    let mut bytes = [0; 256];
    let mut writer = Writer::new(&mut bytes, &header()).unwrap();
    writer.strings(["AB", "xy"]).unwrap();
    writer.fmmus(&[FmmuUsage::Outputs]).unwrap();
    writer.sync_managers(&[OUTPUTS]).unwrap();
    writer.pdos(CategoryType::RX_PDO, [(PDO, [ENTRY])]).unwrap();
    writer.general(&general()).unwrap();
    bytes
}

#[test]
fn the_crc_matches_known_values() {
    let mut words = [0; 14];
    assert_eq!(crc(&words), 0x30);
    words[1] = 0x0D;
    assert_eq!(crc(&words), 0x46);
}

#[test]
fn the_writer_gives_the_wire_layout() {
    let bytes = example();
    assert_eq!(
        bytes[..20],
        [0, 0x0D, 0, 0, 0, 0, 0, 0, 0xCD, 0xAB, 0, 0, 0, 0, 0x52, 0, 0xC7, 0x16, 1, 0]
    );
    assert_eq!(bytes[0x30..0x3A], [0, 0x10, 128, 0, 0x80, 0x10, 64, 0, 4, 0]);
    #[rustfmt::skip]
    let rest = [
        1, 0, 1, 0,
        10, 0, 4, 0, 2, 2, b'A', b'B', 2, b'x', b'y', 0,
        40, 0, 1, 0, 1, 0,
        41, 0, 4, 0, 0, 0x11, 2, 0, 0x64, 0, 1, 3,
        51, 0, 8, 0, 0, 0x16, 1, 2, 0, 2, 0, 0, 0, 0x70, 1, 0, 6, 16, 0, 0,
        30, 0, 16, 0, 0, 0, 0, 1, 0, 1, 1, 0, 0, 0, 0, 0, 0xFE, 0xFF, 0, 0,
        0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
        0xFF, 0xFF,
    ];
    assert_eq!(bytes[0x7C..][..rest.len()], rest);
}

#[test]
fn the_reader_returns_what_was_written() {
    let bytes = example();
    let image = Image::new(&bytes);
    assert!(image.crc_is_valid());
    assert_eq!(image.header(), header());
    assert_eq!(image.general(), Some(general()));
    let strings = [0, 1, 2, 3].map(|index| image.string(index));
    assert_eq!(strings, [None, Some(&b"AB"[..]), Some(b"xy"), None]);
    assert!(image.fmmus().eq([FmmuUsage::Outputs, FmmuUsage::Unused]));
    assert!(image.sync_managers().eq([OUTPUTS]));
    let (pdo, entries) = image.pdos(CategoryType::RX_PDO).next().unwrap();
    assert_eq!((pdo, entries.collect()), (PDO, Vec::from([ENTRY])));
    assert_eq!(image.pdos(CategoryType::TX_PDO).count(), 0);
}

#[test]
fn a_category_that_does_not_fit_leaves_the_image_as_it_was() {
    let mut bytes = [0; 256];
    let mut writer = Writer::new(&mut bytes, &header()).unwrap();
    assert_eq!(writer.category(CategoryType(1), &[0; 123]), Err(WriteError::Full));
    assert_eq!(writer.strings(["x".repeat(256)]), Err(WriteError::TooMany));
    assert_eq!(bytes[128..], [0xFF; 128]);
    assert_eq!(Writer::new(&mut [0; 300], &header()).err(), Some(WriteError::Size));
}

#[test]
fn blank_images_describe_nothing() {
    for bytes in [&[][..], &[0; 2048], &[0xFF; 2048]] {
        let image = Image::new(bytes);
        assert!(!image.crc_is_valid());
        assert_eq!((image.general(), image.string(1)), (None, None));
        assert_eq!(image.sync_managers().count(), 0);
    }
}

#[test]
fn damaged_images_yield_no_more_than_they_hold() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..5000 {
        let mut bytes = example();
        for _ in 0..4 {
            bytes[random.usize(128..220)] = random.u8(..64);
        }
        let bytes = &bytes[..random.usize(..=256)];
        let image = Image::new(bytes);
        let _ = (image.header(), image.general());
        let entries: usize = image.pdos(CategoryType::RX_PDO).map(|(_, e)| e.count()).sum();
        let records = entries + image.sync_managers().count();
        assert!(8 * records + image.string(2).map_or(0, <[u8]>::len) <= bytes.len());
    }
}

#[test]
#[ignore = "needs real EEPROM images in $ECAT_REAL_DATA"]
fn a_real_output_terminal_is_read() {
    let folder = std::env::var("ECAT_REAL_DATA").expect("ECAT_REAL_DATA is set");
    let bytes = std::fs::read(folder + "/eeprom/el2889.bin").unwrap();
    let image = Image::new(&bytes);
    assert!(image.crc_is_valid());
    assert_eq!(image.header().identity.product, 0x0B49_3052);
    assert_eq!(image.string(image.general().unwrap().order), Some(&b"EL2889"[..]));
    assert!(image.sync_managers().map(|sm| sm.kind).eq([SyncManagerType::Outputs; 2]));
    let entries = image.pdos(CategoryType::RX_PDO).flat_map(|(_, entries)| entries);
    assert_eq!(entries.map(|entry| entry.bits).sum::<u8>(), 16);
}
