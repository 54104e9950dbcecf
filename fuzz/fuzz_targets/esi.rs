//! An ESI file: its devices are built and started, and UTF-16 must give the same as UTF-8.

#![no_main]

use ecat_wire::sii::{self, Image};
use fuzz::{bus, contains, files, seeds};
use slave_sim::devices::Generic;
use slave_sim::{Device, Segment, esi};

libfuzzer_sys::fuzz_target!(init: seeds::write("esi", documents()), |data: &[u8]| {
    run(data);
});

fn run(bytes: &[u8]) {
    // Without its zeros, UTF-16 shows its ASCII too.
    let ascii: Vec<u8> = bytes.iter().copied().filter(|&byte| byte != 0).collect();
    // This element names a file, which the importer would open.
    if contains(&ascii, b"InfoReference") {
        return;
    }
    let ascii = String::from_utf8_lossy(&ascii);
    let (models, modules) = (types(&ascii, "ProductCode="), types(&ascii, "ModuleIdent="));
    let devices = import(bytes, &models, &modules);
    // What begins as an archive does is refused as one, and its UTF-16 does not begin so.
    if let Ok(text) = str::from_utf8(bytes)
        && !text.starts_with("PK")
        && !text.contains(['\0', '\u{FEFF}'])
    {
        assert!(devices == import(&utf16(text), &models, &modules));
    }
    for device in devices.into_iter().map(Device::from) {
        // Reading a large EEPROM takes long, and finds nothing.
        let is_small = Image::new(device.eeprom()).word(sii::word::SIZE) < 16;
        let mut segment = Segment::new();
        segment.push(device).unwrap();
        if is_small {
            bus::exercise(segment);
        }
    }
}

/// The text of the first few elements that have `attribute`.
fn types<'a>(text: &'a str, attribute: &str) -> Vec<&'a str> {
    let mut names: Vec<_> =
        text.split(attribute).skip(1).filter_map(|rest| rest.split(['>', '<']).nth(1)).collect();
    names.dedup();
    names.truncate(2);
    names
}

fn import(bytes: &[u8], models: &[&str], modules: &[&str]) -> Vec<Generic> {
    // An error goes to a terminal.
    let refused = |error: esi::Error| assert!(!error.to_string().contains(char::is_control));
    let Ok(file) = esi::File::open(files::holding(bytes)).map_err(refused) else {
        return Vec::new();
    };
    let filled = models.last().filter(|_| !modules.is_empty());
    let filled = filled.map(|model| file.model(model).modules(modules));
    let choices = models.iter().map(|model| file.model(model)).chain(filled);
    choices.filter_map(|choice| choice.build().map_err(refused).ok()).collect()
}

fn utf16(text: &str) -> Vec<u8> {
    [0xFEFF].into_iter().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect()
}

fn documents() -> Vec<Vec<u8>> {
    let example = std::fs::read_to_string(seeds::path(bus::ESI)).unwrap();
    let exported = [0, 3].into_iter().flat_map(bus::devices).map(|device| {
        esi::export(&device, "vendor").lines().map(str::trim).collect::<String>().into()
    });
    exported.chain([utf16(&example), example.into()]).collect()
}
