//! Our models of Beckhoff's terminals against Beckhoff's own ESI file.

use std::collections::BTreeSet;

use serial_engine::{EL6001, EL6002, EL6021, EL6022, Family};
use slave_sim::devices::El60xx;

use super::*;

/// What a master can rely on, a fact a line. Names are left out.
fn facts<'a>(device: Node<'a, 'a>) -> BTreeSet<String> {
    let mut facts = BTreeSet::new();
    let field = |node, path| find(node, path).and_then(|node| node.text()).unwrap_or_default();
    let value = |node, path| find(node, path).and_then(|node| node.text()).map_or(0, number);
    let attribute = |node: Node, name| node.attribute(name).map_or(0, number);
    let is_on = |node: Node, name| matches!(node.attribute(name), Some("1" | "true"));

    let coe = find(device, "Mailbox/CoE").unwrap();
    facts.insert(format!(
        "CoE {:?}",
        ["SdoInfo", "PdoAssign", "CompleteAccess"].map(|a| is_on(coe, a))
    ));
    facts.insert(format!("FoE {}", find(device, "Mailbox/FoE").is_some()));
    facts.insert(format!("boot {}", field(device, "Eeprom/BootStrap").to_lowercase()));
    facts.insert(format!("{:?}", all(device, "Fmmu").map(|n| n.text()).collect::<Vec<_>>()));
    for (n, sm) in all(device, "Sm").enumerate() {
        let names = ["StartAddress", "DefaultSize", "ControlByte"];
        facts.insert(format!("SM{n} {:X?}", names.map(|name| attribute(sm, name))));
    }
    for pdo in all(device, "RxPdo").chain(all(device, "TxPdo")) {
        let index = value(pdo, "Index");
        let rivals: Vec<_> = all(pdo, "Exclude").map(|n| number(n.text().unwrap())).collect();
        facts.insert(format!("PDO {index:X} in SM{} without {rivals:X?}", attribute(pdo, "Sm")));
        for (n, entry) in all(pdo, "Entry").enumerate() {
            let mapped = ["Index", "SubIndex", "BitLen"].map(|path| value(entry, path));
            facts.insert(format!("PDO {index:X} entry {n} {mapped:X?}"));
        }
    }

    let Some(dictionary) = find(device, "Profile/Dictionary") else { return facts };
    let flags = |node| [field(node, "Flags/Access"), field(node, "Flags/PdoMapping")];
    for object in find(dictionary, "Objects").unwrap().children().filter(Node::is_element) {
        let (index, kind) = (value(object, "Index"), field(object, "Type"));
        let mut types = all(find(dictionary, "DataTypes").unwrap(), "DataType");
        let items = all(types.find(|t| field(*t, "Name") == kind).unwrap(), "SubItem");
        let mut is_variable = true;
        for item in items.filter(|item| field(*item, "SubIdx") != "0") {
            let place = ["SubIdx", "BitOffs", "BitSize"].map(|path| value(item, path));
            facts.insert(format!("{index:X} {place:?} {:?}", flags(item)));
            is_variable = false;
        }
        if is_variable {
            facts.insert(format!("{index:X} {} {:?}", value(object, "BitSize"), flags(object)));
        }
        let defaults = object.descendants().filter(|node| node.has_tag_name("DefaultData"));
        for (n, default) in defaults.enumerate() {
            let default = default.text().unwrap_or_default().to_lowercase();
            facts.insert(format!("{index:X} default {n} {default}"));
        }
    }
    facts
}

/// The codes that the file lists for the type of variable or entry `name`.
fn codes<'a>(device: Node<'a, 'a>, name: &str) -> Vec<u16> {
    let types = || all(find(device, "Profile/Dictionary/DataTypes").unwrap(), "DataType");
    let item = types().flat_map(|t| all(t, "SubItem")).find(|item| text(*item, "Name") == name);
    let kind = types().find(|t| text(*t, "Name") == text(item.unwrap(), "Type")).unwrap();
    all(kind, "EnumInfo").map(|info| number(text(info, "Enum")) as u16).collect()
}

#[test]
#[ignore = "needs Beckhoff's ESI file in $ECAT_REAL_DATA"]
fn the_models_agree_with_the_vendors_file() {
    let real = std::env::var_os("ECAT_REAL_DATA").expect("ECAT_REAL_DATA is set");
    let latin_1 = std::fs::read(Path::new(&real).join("esi/Beckhoff_EL6xxx_2011.xml")).unwrap();
    let xml: String = latin_1.into_iter().map(char::from).collect();
    let file = Document::parse(&xml).unwrap();
    let identity = |device: Node| {
        let kind = device.children().find(|child| child.has_tag_name("Type")).unwrap();
        ["ProductCode", "RevisionNo"].map(|name| kind.attribute(name).map(number))
    };
    let models: [(_, Option<&Family>); 6] = [
        (El60xx::el6001(), Some(&EL6001)),
        (El60xx::el6002(), Some(&EL6002)),
        (El60xx::el6021(), Some(&EL6021)),
        (El60xx::el6022(), Some(&EL6022)),
        (El60xx::el6001().revision_0(), None),
        (El60xx::el6021().revision_0(), None),
    ];
    let mut differences = Vec::new();
    for (model, family) in models {
        let exported = esi::export(&model.into(), "");
        let exported = Document::parse(&exported).unwrap();
        let ours = device(&exported);
        let mut devices = all(find(file.root_element(), "Descriptions/Devices").unwrap(), "Device");
        let theirs = devices.find(|theirs| identity(*theirs) == identity(ours)).unwrap();
        let (our_facts, their_facts) = (facts(ours), facts(theirs));
        // The file's 0x4075 has rate optimisation off and its 0x8000 has it on. They are one setting.
        let missing = their_facts.difference(&our_facts).filter(|f| !f.starts_with("4075 default"));
        differences.extend(missing.map(|fact| format!("{} lacks {fact}", text(ours, "Type"))));
        // The file has no dictionary for revision 0, and leaves some defaults out.
        let compared = |fact: &&String| {
            if family.is_some() { !fact.contains("default") } else { fact.starts_with("PDO") }
        };
        let extra = our_facts.difference(&their_facts).filter(compared);
        differences.extend(extra.map(|fact| format!("{} adds {fact}", text(ours, "Type"))));
        if let Some(family) = family {
            let bauds: Vec<_> = family.bauds().filter_map(|baud| family.baud_code(baud)).collect();
            let frames: Vec<_> = family.frames().filter_map(|f| family.frame_code(f)).collect();
            assert_eq!([bauds, frames], [codes(theirs, "Baudrate"), codes(theirs, "Data frame")]);
        }
    }
    assert!(differences.is_empty(), "{differences:#?}");
}
