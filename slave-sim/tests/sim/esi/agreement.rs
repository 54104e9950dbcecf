//! What a file promises, against what a master finds through frames.

use coe_od::Abort;
use ecat_wire::al::State;
use ecat_wire::sii::CategoryType;
use roxmltree::{Document, Node};
use slave_sim::script::ScriptedMaster;
use slave_sim::{Device, Segment, esi};

use super::{OCTETS, all, bytes, device, every_device, find, number, text, with_dictionaries};
use crate::abort;

fn exported_and_started(device: Device, state: State) -> (String, ScriptedMaster) {
    let xml = esi::export(&device, "Vendor");
    let mut segment = Segment::new();
    segment.push(device).unwrap();
    let mut master = ScriptedMaster::new(segment);
    master.start(state).unwrap();
    (xml, master)
}

#[test]
fn the_file_agrees_with_the_eeprom() {
    for built in every_device() {
        let (xml, mut master) = exported_and_started(built, State::Init);
        let (file, raw) = (Document::parse(&xml).unwrap(), master.read_sii(0).unwrap());
        let (device, sii) = (device(&file), master.sii(0));
        let attribute = |node: Node, name| number(node.attribute(name).unwrap());

        let kind = find(device, "Type").unwrap();
        let vendor = number(text(file.root_element(), "Vendor/Id"));
        let identity = [vendor, attribute(kind, "ProductCode"), attribute(kind, "RevisionNo")];
        assert_eq!(identity.map(|n| (n as u32).to_le_bytes()).concat(), raw[0x10..0x1C]);
        assert_eq!(number(text(device, "Eeprom/ByteSize")), raw.len());
        assert_eq!(bytes(text(device, "Eeprom/ConfigData")), raw[..8]);
        let bootstrap = find(device, "Eeprom/BootStrap").and_then(|node| node.text());
        assert_eq!(bootstrap.map_or(vec![0; 8], bytes), raw[0x28..0x30]);

        let has = |path, bit| u8::from(find(device, path).is_some()) << bit;
        assert_eq!(has("Mailbox/CoE", 2) | has("Mailbox/FoE", 3), raw[0x38]);
        let general = sii.general().unwrap();
        let promises =
            |path, name| find(device, path).and_then(|n| n.attribute(name)) == Some("true");
        for (name, bit) in
            [("SdoInfo", 1), ("PdoAssign", 2), ("PdoConfig", 3), ("CompleteAccess", 5)]
        {
            assert_eq!(promises("Mailbox/CoE", name), general.coe.bits() >> bit & 1 == 1, "{name}");
        }
        assert_eq!(promises("Mailbox", "DataLinkLayer"), general.flags & 0x04 != 0);
        assert_eq!(has("Info/IdentificationReg134", 3), general.flags & 0x08);

        let written = all(device, "Sm").map(|sm| {
            ["StartAddress", "DefaultSize", "ControlByte", "Enable"].map(|name| attribute(sm, name))
        });
        let stored = sii.sync_managers().map(|sm| {
            [sm.start, sm.length, sm.control.bits().into(), sm.enable.into()].map(usize::from)
        });
        assert_eq!(written.collect::<Vec<_>>(), stored.collect::<Vec<_>>());

        for (tag, kind) in [("RxPdo", CategoryType::RX_PDO), ("TxPdo", CategoryType::TX_PDO)] {
            let written = all(device, tag).map(|pdo| {
                (number(text(pdo, "Index")), pdo.attribute("Sm").map(number), mapped(pdo))
            });
            let stored = sii.pdos(kind).map(|(pdo, entries)| {
                let entries = entries.map(|e| [e.index, e.subindex.into(), e.bits.into()]);
                let entries = entries.map(|entry| entry.map(usize::from)).collect();
                (pdo.index.into(), pdo.sync_manager.map(usize::from), entries)
            });
            assert_eq!(written.collect::<Vec<_>>(), stored.collect::<Vec<_>>());
        }
    }
}

fn mapped(pdo: Node) -> Vec<[usize; 3]> {
    let fields = |entry| ["Index", "SubIndex", "BitLen"].map(|name| number(text(entry, name)));
    all(pdo, "Entry").map(fields).collect()
}

/// One entry of an offline dictionary.
struct Offline<'a> {
    subindex: u8,
    offset: usize,
    bits: usize,
    access: Node<'a, 'a>,
    info: Node<'a, 'a>,
}

/// Each object's index, size in bits and entries, with every type looked up.
fn offline<'a>(file: &'a Document<'a>) -> Vec<(u16, usize, Vec<Offline<'a>>)> {
    let dictionary = find(device(file), "Profile/Dictionary").unwrap();
    let type_of = |node| {
        let mut types = all(find(dictionary, "DataTypes").unwrap(), "DataType");
        let kind = types.find(|&kind| text(kind, "Name") == text(node, "Type")).unwrap();
        assert_eq!(text(kind, "BitSize"), text(node, "BitSize"));
        kind
    };
    let objects = all(find(dictionary, "Objects").unwrap(), "Object").map(|object| {
        let (size, info) = (number(text(object, "BitSize")), find(object, "Info").unwrap());
        let mut infos = all(info, "SubItem").map(|item| find(item, "Info").unwrap());
        let mut entries = Vec::new();
        for item in all(type_of(object), "SubItem") {
            let kind = type_of(item);
            let (first, count) = match find(item, "SubIdx") {
                Some(_) => (text(item, "SubIdx"), 1),
                None => (text(kind, "ArrayInfo/LBound"), number(text(kind, "ArrayInfo/Elements"))),
            };
            let bits = number(text(item, "BitSize")) / count;
            entries.extend((0..count).map(|n| Offline {
                subindex: (number(first) + n) as u8,
                offset: number(text(item, "BitOffs")) + n * bits,
                bits,
                access: find(item, "Flags/Access").unwrap(),
                info: infos.next().unwrap(),
            }));
        }
        assert!(infos.next().is_none());
        if entries.is_empty() {
            let access = find(object, "Flags/Access").unwrap();
            entries.push(Offline { subindex: 0, offset: 0, bits: size, access, info });
        }
        (number(text(object, "Index")) as u16, size, entries)
    });
    objects.collect()
}

#[test]
fn the_device_has_the_entries_sizes_and_defaults_of_its_file() {
    for device in with_dictionaries() {
        let (xml, mut master) = exported_and_started(device, State::PreOp);
        let file = Document::parse(&xml).unwrap();
        let objects = offline(&file);
        assert!(objects.len() >= 8);
        for (index, _, entries) in objects {
            for subindex in 0..=entries.last().unwrap().subindex + 1 {
                let (live, at) =
                    (master.upload(0, index, subindex), format!("{index:X}:{subindex}"));
                match entries.iter().find(|entry| entry.subindex == subindex) {
                    None => assert_eq!(abort(live), Abort::NO_SUBINDEX.0, "{at}"),
                    Some(entry) if entry.access.text() == Some("wo") => {
                        assert_eq!(abort(live), Abort::WRITE_ONLY.0, "{at}");
                    }
                    Some(entry) => {
                        let default = bytes(text(entry.info, "DefaultData"));
                        // Only an octet string may be shorter than its room.
                        let size = if index == OCTETS { 0 } else { entry.bits.div_ceil(8) };
                        assert_eq!(default.len(), size, "{at}");
                        assert_eq!(live.unwrap(), default, "{at}");
                    }
                }
            }
        }
    }
}

#[test]
fn a_complete_access_has_the_layout_of_the_file() {
    for device in with_dictionaries() {
        let (xml, mut master) = exported_and_started(device, State::PreOp);
        let file = Document::parse(&xml).unwrap();
        for (index, size, entries) in offline(&file).iter().filter(|object| object.2.len() > 1) {
            let mut expected = vec![0u8; size / 8];
            for entry in entries {
                let default = bytes(text(entry.info, "DefaultData"));
                for (from, to) in (0..entry.bits).zip(entry.offset..) {
                    expected[to / 8] |= (default[from / 8] >> (from % 8) & 1) << (to % 8);
                }
            }
            // A list that is not full ends at its count.
            if let Some(unused) = entries.iter().find(|entry| entry.subindex > expected[0]) {
                expected.truncate(unused.offset / 8);
            }
            assert_eq!(master.upload_complete(0, *index, 0).unwrap(), expected, "{index:X}");
        }
    }
}

#[test]
fn writes_are_refused_in_the_states_and_outside_the_ranges_that_the_file_gives() {
    for (state, name) in [(State::PreOp, "PreOP"), (State::SafeOp, "SafeOP"), (State::Op, "OP")] {
        for device in with_dictionaries() {
            let (xml, mut master) = exported_and_started(device, state);
            for (index, _, entries) in offline(&Document::parse(&xml).unwrap()) {
                for entry in entries {
                    let at = format!("{index:X}:{} in {name}", entry.subindex);
                    let mut write =
                        |data: &[u8]| Abort(abort(master.download(0, index, entry.subindex, data)));
                    let states = entry.access.attribute("WriteRestrictions");
                    let allowed = states.is_none_or(|states| states.split('_').any(|s| s == name));
                    let answer = write(&bytes(text(entry.info, "DefaultData")));
                    if entry.access.text() == Some("ro") {
                        assert_eq!(answer, Abort::READ_ONLY, "{at}");
                    } else if !allowed {
                        assert_eq!(answer, Abort::WRONG_STATE, "{at}");
                    } else if find(entry.info, "MaxData").is_some() {
                        let mut highest = bytes(text(entry.info, "MaxData"));
                        assert_ne!(write(&highest), Abort::VALUE_TOO_HIGH, "{at}");
                        highest[0] += 1;
                        assert_eq!(write(&highest), Abort::VALUE_TOO_HIGH, "{at}");
                        assert_eq!(write(&bytes(text(entry.info, "MinData"))), Abort(0), "{at}");
                    } else {
                        assert!([Abort(0), Abort::COUNT_NOT_ZERO].contains(&answer), "{at}");
                    }
                }
            }
        }
    }
}
