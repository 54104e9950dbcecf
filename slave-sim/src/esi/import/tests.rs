use std::fs;

use coe_od::{Access, Value, pdo};
use ecat_wire::sii::{CategoryType, Image};

use super::*;
use crate::Device;
use crate::config::{Config, Model};

const EXAMPLE: &str = include_str!("example.xml");

fn read(bytes: impl Into<Vec<u8>>) -> Result<File, Error> {
    File::new(Source::decode(Path::new("a.xml"), bytes.into())?)
}

fn outputs(bytes: impl Into<Vec<u8>>) -> Result<Generic, Error> {
    read(bytes)?.model("DO-2").build()
}

#[track_caller]
fn says<T: fmt::Debug>(result: Result<T, impl fmt::Display>, part: &str) {
    let message = result.map_err(|error| error.to_string()).unwrap_err();
    assert!(message.contains(part), "{message}");
}

#[test]
fn the_image_holds_what_the_file_says_of_the_newest_revision() {
    let device = outputs(EXAMPLE).unwrap();
    let image = Image::new(device.eeprom());
    let identity = Identity { vendor: 0x1234, product: 0x10, revision: 0x2_0000, serial: 0 };
    assert!(image.crc_is_valid());
    assert_eq!((image.header().identity, image.header().pdi_control), (identity, 0x0104));
    let general = image.general().unwrap();
    assert_eq!(image.string(general.name), Some("Two outputs & 5 µs".as_bytes()));
    assert_eq!(general.ports, 0x33);
    let data = |kind| image.categories().find(|category| category.0 == kind).unwrap().1;
    assert_eq!(data(CategoryType::SYNC_MANAGER), [0, 0x0F, 1, 0, 0x44, 0, 9, 3]);
    assert_eq!(data(CategoryType::DC)[..18], *b"\xE8\x03\0\0\0\0\0\0\0\0\0\0\0\0\0\x03\x01\0");
    let (pdo, entries) = image.pdos(CategoryType::RX_PDO).next().unwrap();
    assert_eq!((pdo.index, pdo.flags, entries.count()), (0x1600, 0x11, 2));
}

#[test]
fn a_model_is_found_however_it_is_typed_and_an_unknown_one_lists_the_near_ones() {
    let file = read(EXAMPLE).unwrap();
    for name in ["do2", "0x10", "#x10"] {
        assert_eq!(file.model(name).build(), outputs(EXAMPLE));
    }
    let older = file.model("DO-2").revision(0x1_0000).build().unwrap();
    assert_eq!(Image::new(older.eeprom()).header().identity.revision, 0x1_0000);
    says(file.model("Rock").build(), "no model `Rock`; the file has Rack, DO-2");
    says(file.model("DO-2").revision(3).build(), "it has 0x00010000, 0x00020000");
}

#[test]
fn every_encoding_gives_the_same_device() {
    let declared = |name| EXAMPLE.replace("UTF-8", name);
    let latin = |text: String| text.chars().map(|c| c as u8).collect::<Vec<_>>();
    let wide = |mark: &str, order: fn(u16) -> [u8; 2]| {
        (mark.to_owned() + &declared("UTF-16")).encode_utf16().flat_map(order).collect()
    };
    for bytes in [
        format!("\u{FEFF}{}", EXAMPLE.replace('\n', "\r\n")).into_bytes(),
        declared("ISO-8859-1").into_bytes(),
        latin(declared("ISO-8859-1")),
        latin(declared("UTF-8")),
        encoding_rs::GB18030.encode(&declared("GB2312")).0.into_owned(),
        wide("\u{FEFF}", u16::to_le_bytes),
        wide("\u{FEFF}", u16::to_be_bytes),
        wide("", u16::to_le_bytes),
        wide("", u16::to_be_bytes),
        declared("UTF-16").into_bytes(),
        latin(declared("UTF-16")),
        EXAMPLE.replace("#x0F00", "3840").replace("#x", "0X").into_bytes(),
    ] {
        assert_eq!(outputs(bytes).unwrap(), outputs(EXAMPLE).unwrap());
    }
    says(read(latin(declared("morse"))), "unknown encoding `morse`");
    says(read(*b"\xFF\xFE\0\0<\0\0\0"), "this is UTF-32");
    let (before, after) = EXAMPLE.split_once('µ').unwrap();
    let mixed = [before.as_bytes(), b"\xB5", after.as_bytes()].concat();
    says(read(mixed), "a.xml:9: this is not valid UTF-8");
}

#[test]
fn a_code_page_that_is_not_declared_is_not_guessed() {
    use encoding_rs::{GBK, SHIFT_JIS, WINDOWS_1251};
    for (encoding, word) in [(GBK, "串口模块"), (SHIFT_JIS, "入力値"), (WINDOWS_1251, "Модуль")]
    {
        let text = EXAMPLE.replace(|c: char| !c.is_ascii(), "").replace("&amp;", word);
        says(read(encoding.encode(&text).0), "a.xml:9: this is not valid UTF-8");
        let declared = text.replace("UTF-8", encoding.name());
        assert_eq!(outputs(encoding.encode(&declared).0).unwrap(), outputs(text).unwrap());
    }
}

#[test]
fn a_file_that_is_cut_anywhere_is_refused() {
    for end in 0..EXAMPLE.trim_end().len() {
        assert!(read(&EXAMPLE.as_bytes()[..end]).is_err(), "{end}");
    }
    let cut = EXAMPLE.find("<Fmmu>").unwrap();
    says(read(&EXAMPLE[..cut]), "a.xml:10: the file is cut short");
    says(read(&EXAMPLE[..cut + 3]), "a.xml:10: the file is cut short");
}

#[test]
fn a_broken_file_gets_the_line_and_the_cause() {
    let laughs = "<!DOCTYPE a [<!ENTITY a 'ha'><!ENTITY b '&a;&a;&a;'>]><EtherCATInfo V";
    for (old, new, message) in [
        ("</Fmmu>", "</Fmu>", "a.xml:10: broken XML"),
        ("<EtherCATInfo V", laughs, "a.xml:2: it declares entities"),
        ("&amp;", "&b;", "a.xml:9: unknown entity `&b;`"),
        ("#x0F00", "#x10000", "a.xml:11: StartAddress is `#x10000`, which is out of range"),
        ("<BitLen>1</BitLen>", "", "a.xml:14: <Entry> has no BitLen"),
        ("0401", "04O1", "a.xml:18: ConfigData is `04O1`"),
        ("<Fmmu>", &"<a>".repeat(100), "a.xml:10: elements are nested more than 64 deep"),
    ] {
        says(outputs(EXAMPLE.replacen(old, new, 1)), message);
    }
    says(read("<html/>"), "it starts with <html>");
}

#[test]
fn no_number_makes_it_panic() {
    let mut random = fastrand::Rng::with_seed(1);
    let digits: Vec<_> = EXAMPLE.match_indices(|c: char| c.is_ascii_digit()).collect();
    let mut built = 0;
    for _ in 0..300 {
        let (at, mut text) = (random.choice(&digits).unwrap().0, EXAMPLE.to_owned());
        text.replace_range(at..=at, random.choice(["", "0", "-1", "255", "9999"]).unwrap());
        for model in ["DO-2", "Rack"] {
            let device = read(&*text).and_then(|file| file.model(model).build());
            built += usize::from(device.map(Device::from).is_ok());
        }
    }
    assert!(built > 300);
}

#[test]
fn an_object_has_its_default_range_and_rights() {
    let device = Device::from(read(EXAMPLE).unwrap().model("Rack").build().unwrap());
    let entry = device.dictionary().unwrap().entry(0x2000, 0).unwrap();
    assert_eq!((entry.default.number() as i16, entry.range), (-5, Some((-100, 100))));
    assert_eq!(entry.access, Access::READ | Access::WRITE_PRE_OP);
}

#[test]
fn modules_take_their_slots_indices_and_their_groups_order() {
    let file = read(EXAMPLE).unwrap();
    let rack = file.model("Rack");
    assert_eq!(rack.build().unwrap(), rack.modules(&["AI-1"]).build().unwrap());

    let device = Device::from(rack.modules(&["AI-1", "0x102", "ai1"]).build().unwrap());
    let dictionary = device.dictionary().unwrap();
    let list = |index| -> Vec<_> {
        let load = |n| dictionary.load(index, n).map(Value::number).unwrap();
        (1..=load(0) as u8).map(load).collect()
    };
    assert_eq!(list(0x1C13), [0x1A01, 0x1B00, 0x1A00, 0x1A02]);
    assert_eq!((list(0x1A02), list(0x1B00)), (vec![0x6020_0110], vec![15]));
    assert_eq!(list(0xF050), [0x101, 0x102, 0x101]);
    assert_eq!(pdo::size(dictionary, 3), 6);

    says(rack.modules(&["DI-1"]).build(), "slot `First` needs 1 module(s); it takes AI-1");
    says(rack.modules(&["AI-1"; 4]).build(), "no slot is left for `AI-1`");
    says(rack.modules(&["AI-2"]).build(), "no module `AI-2`; the file has AI-1, DI-1");
    says(file.model("DO-2").modules(&["AI-1"]).build(), "has no slots");
}

#[test]
fn a_configuration_names_a_file_whose_modules_are_in_another() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name, text: &str| fs::write(folder.path().join(name), text).unwrap();
    let modules = &EXAMPLE[EXAMPLE.find("<Modules>").unwrap()..EXAMPLE.find("</Desc").unwrap()];
    let reference = r"<InfoReference>parts\io.xml</InfoReference><Vendor>";
    write("a.xml", &EXAMPLE.replace(modules, "").replace("<Vendor>", reference));
    let load = |keys: &str| {
        write("s.toml", &format!("[[device]]\nesi = 'a.xml'\n{keys}"));
        Config::load(folder.path().join("s.toml")).map(|c| c.devices[0].generic.clone().unwrap())
    };
    let file = read(EXAMPLE).unwrap();
    for revision in ["0x10000", "65536", "'#x00010000'"] {
        let loaded = load(&format!("model = 'DO-2'\nrevision = {revision}")).unwrap();
        assert_eq!(loaded, file.model("DO-2").revision(0x1_0000).build().unwrap());
    }
    says(load("model = 'Rack'"), "io.xml: cannot read it");

    fs::create_dir(folder.path().join("parts")).unwrap();
    write("parts/io.xml", &format!("<EtherCATModule>{modules}</EtherCATModule>"));
    let loaded = load("model = 'Rack'\nmodules = ['AI-1', 0x102]").unwrap();
    assert_eq!(loaded, file.model("Rack").modules(&["AI-1", "DI-1"]).build().unwrap());
}

#[test]
fn a_whole_image_in_the_file_is_taken_as_it_is() {
    let image = Model::Coupler.device().eeprom().to_vec();
    let digits: String = image.iter().map(|byte| format!("{byte:02x}")).collect();
    let text = EXAMPLE.replace("<ConfigData>0401</ConfigData>", &format!("<Data>{digits}</Data>"));
    assert_eq!(outputs(text).unwrap().eeprom(), image);
}

#[test]
fn an_exported_file_loads_back_to_a_device_that_exports_the_same() {
    for model in [Model::Rs02, Model::Coupler, Model::El6001, Model::El6022] {
        let original = model.device();
        let header = Image::new(original.eeprom()).header();
        let text = crate::esi::export(&original, "Vendor");
        let product = header.identity.product.to_string();
        let copy = Device::from(read(&*text).unwrap().model(&product).build().unwrap());
        assert_eq!(Image::new(copy.eeprom()).header(), header);
        let again = crate::esi::export(&copy, "Vendor");
        // The EEPROM may grow, because it also holds the names of the group and of padding.
        let lines = text.lines().zip(again.lines()).enumerate();
        for (n, (before, after)) in lines.filter(|(_, (line, _))| !line.contains("<ByteSize>")) {
            assert_eq!(before, after, "line {} of {model:?}", n + 1);
        }
    }
}

#[test]
fn too_many_pdos_slots_or_files_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("d.xml"), "<EtherCATDict/>").unwrap();
    let rack = |before: &str, more: &str, count| {
        let path = folder.path().join("a.xml");
        fs::write(&path, EXAMPLE.replacen(before, &(more.repeat(count) + before), 1)).unwrap();
        File::open(path)?.model("Rack").build()
    };
    let pdo = "<RxPdo><Index>#x1600</Index></RxPdo>";
    let file = "<Profile><DictionaryFile>d.xml</DictionaryFile></Profile>";
    for (before, more, room, message) in [
        ("<Mailbox>", pdo, 4095, "at most 4096 PDOs"),
        ("</Slots>", "<Slot/>", 1022, "at most 1024 slots"),
        ("<Mailbox>", file, 1024, "more than 1024 other files"),
    ] {
        rack(before, more, room).unwrap();
        says(rack(before, more, room + 1), message);
    }
}

#[test]
fn a_module_counts_once_for_each_slot_that_holds_it() {
    let padded = format!("AI-1</Type><!--{}-->", " ".repeat(2 << 20));
    let text = EXAMPLE.replace("AI-1</Type>", &padded);
    outputs(&*text).unwrap();
    let text = text.replace(r#"MinInstances="1""#, r#"MinInstances="200""#);
    says(read(text).unwrap().model("Rack").build(), "more than 256 MiB");
}

#[test]
fn a_configuration_refuses_too_many_entries_and_text_as_an_eeprom() {
    let folder = tempfile::tempdir().unwrap();
    let load = |content: &[u8], keys: &str| {
        fs::write(folder.path().join("für mich.xml"), content).unwrap();
        fs::write(folder.path().join("s.toml"), format!("[[device]]\n{keys}")).unwrap();
        Config::load(folder.path().join("s.toml"))
    };
    let objects = (0x3000..0x5000).map(|index| {
        format!("<Object><Index>{index}</Index><Type>INT</Type><BitSize>16</BitSize></Object>")
    });
    let large = EXAMPLE.replace("<Objects>", &format!("<Objects>{}", objects.collect::<String>()));
    let keys = "esi = 'für mich.xml'\nmodel = 'Rack'\ncount = 1000";
    says(load(large.as_bytes(), keys), "more than 5000000 dictionary entries");

    let wide = format!("\u{FEFF}{EXAMPLE}");
    let wide: Vec<_> = wide.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for text in [EXAMPLE.as_bytes(), &wide] {
        says(load(text, "eeprom = 'für mich.xml'"), "this is text");
    }
    says(load(&vec![0; (512 << 10) + 1], "eeprom = 'für mich.xml'"), "128 bytes to 512 KiB");
}

#[test]
fn a_latin_1_name_in_an_image_reads_the_same_everywhere() {
    let mut image = outputs(EXAMPLE).unwrap().eeprom().to_vec();
    let at = image.windows(4).position(|bytes| bytes == b"DO-2").unwrap();
    image[at] = 0xB5;
    let generic = Generic::from_eeprom(image);
    assert_eq!(generic.label().0, "µO-2");
    let device = Device::from(generic);
    assert!(crate::esi::export(&device, "Vendor").contains(">µO-2</Type>"));
    let mut segment = crate::Segment::new();
    segment.push(device).unwrap();
    assert_eq!(segment.status().devices[0].name, "µO-2");
}
