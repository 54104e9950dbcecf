//! The offline dictionary: a type for each layout, then each object with its defaults.

use std::collections::BTreeMap;
use std::iter;

use coe_od::{Access, DataType, Dictionary, Entry, Object, ObjectCode, Value, complete, standard};

use super::types::{self, Type};
use super::xml::{Element, hex, hex_bytes};

pub(super) fn profile(dictionary: &dyn Dictionary) -> Element {
    let layouts: Vec<_> =
        coe_od::objects(dictionary).map(|object| Layout::new(dictionary, object)).collect();
    let simple: BTreeMap<_, _> = (layouts.iter().flat_map(|layout| &layout.items))
        .map(|item| Type::of(&item.entry))
        .flat_map(|kind| iter::once(kind).chain(kind.base()))
        .map(|kind| (kind.to_string(), kind.definition()))
        .collect();
    let types = Element::new("DataTypes")
        .children(simple.into_values())
        .children(layouts.iter().flat_map(Layout::definitions));
    let objects = Element::new("Objects").children(layouts.iter().map(Layout::object));

    let device_type = dictionary.entry(standard::DEVICE_TYPE, 0).map_or(0, |e| e.default.number());
    Element::new("Profile")
        .field("ProfileNo", device_type & 0xFFFF)
        .field("AddInfo", device_type >> 16 & 0xFFFF)
        .child(Element::new("Dictionary").children([types, objects]))
}

/// An object as a complete access lays it out.
struct Layout<'a> {
    object: Object<'a>,
    /// Without padding, which shows as a gap in the offsets.
    items: Vec<Item<'a>>,
    bits: usize,
}

struct Item<'a> {
    entry: Entry<'a>,
    offset: usize,
}

impl Item<'_> {
    fn end(&self) -> usize {
        self.offset + usize::from(self.entry.bits)
    }

    fn sub_item(&self) -> Element {
        Element::new("SubItem")
            .field("SubIdx", self.entry.subindex)
            .field("Name", self.entry.name)
            .field("Type", Type::of(&self.entry))
            .field("BitSize", self.entry.bits)
            .field("BitOffs", self.offset)
            .child(flags(self.entry.access))
    }
}

impl<'a> Layout<'a> {
    fn new(dictionary: &'a dyn Dictionary, object: Object<'a>) -> Self {
        let first = dictionary.entry(object.index, 0).map(|entry| (entry, 0));
        let mut items: Vec<_> = first
            .into_iter()
            .chain(complete::layout(dictionary, object.index))
            .map(|(entry, offset)| Item { entry, offset })
            .collect();
        let bits = items.last().map_or(0, Item::end).next_multiple_of(8).max(16);
        items.retain(|item| !item.entry.is_padding());
        Self { object, items, bits }
    }

    fn variable(&self) -> Option<&Entry<'a>> {
        let first = self.items.first().map(|item| &item.entry);
        first.filter(|_| self.object.code == ObjectCode::Variable)
    }

    /// An array's count and elements, if one description fits them all. If not, it is a record.
    fn array(&self) -> Option<(&Item<'a>, &[Item<'a>])> {
        let (count, elements) = self.items.split_first()?;
        let follows = |a: &Item<'_>, b: &Item<'_>| {
            (Type::of(&a.entry), a.entry.access, a.entry.subindex + 1, a.end())
                == (Type::of(&b.entry), b.entry.access, b.entry.subindex, b.offset)
        };
        let uniform = elements.first()?.entry.subindex == 1 && elements.is_sorted_by(follows);
        (self.object.code == ObjectCode::Array && uniform).then_some((count, elements))
    }

    fn type_name(&self) -> String {
        format!("DT{:04X}", self.object.index)
    }

    fn definitions(&self) -> Vec<Element> {
        if self.variable().is_some() {
            return Vec::new();
        }
        let whole =
            Element::new("DataType").field("Name", self.type_name()).field("BitSize", self.bits);
        let Some((count, elements @ [first, ..])) = self.array() else {
            return vec![whole.children(self.items.iter().map(Item::sub_item))];
        };
        let name = self.type_name() + "ARR";
        let all = Element::new("SubItem")
            .field("Name", "Elements")
            .field("Type", &name)
            .field("BitSize", elements.len() * usize::from(first.entry.bits))
            .field("BitOffs", first.offset)
            .child(flags(first.entry.access));
        vec![
            types::array(name, Type::of(&first.entry), 1, elements.len(), first.entry.bits),
            whole.children([count.sub_item(), all]),
        ]
    }

    fn object(&self) -> Element {
        let object = Element::new("Object")
            .field("Index", hex(self.object.index))
            .field("Name", self.object.name);
        if let Some(entry) = self.variable() {
            return object
                .field("Type", Type::of(entry))
                .field("BitSize", entry.bits)
                .children([info(entry), flags(entry.access)]);
        }
        let entries = self.items.iter().map(|item| &item.entry);
        let access: Access = entries.clone().map(|entry| entry.access).collect();
        let infos = entries.map(|e| Element::new("SubItem").field("Name", e.name).child(info(e)));
        object
            .field("Type", self.type_name())
            .field("BitSize", self.bits)
            .child(Element::new("Info").children(infos))
            .child(flags(access & Access::READ_WRITE))
    }
}

/// An entry's range and default, each as an SDO would carry it.
fn info(entry: &Entry<'_>) -> Element {
    let data = |name, value| {
        let mut bytes = match value {
            Value::Number(number) => {
                let unused = 64 - entry.bits.clamp(1, 64);
                (number << unused >> unused).to_le_bytes().to_vec()
            }
            Value::Bytes(bytes) => bytes.to_vec(),
        };
        if entry.is_number() || entry.data_type == DataType::VISIBLE_STRING {
            bytes.resize(entry.size(), 0);
        }
        Element::text(name, hex_bytes(bytes))
    };
    let range =
        entry.range.into_iter().flat_map(|(low, high)| [("MinData", low), ("MaxData", high)]);
    Element::new("Info")
        .children(range.map(|(name, limit)| data(name, Value::Number(limit as u64))))
        .child(data("DefaultData", entry.default))
}

fn flags(access: Access) -> Element {
    let rights = match (access.intersects(Access::READ), access.intersects(Access::WRITE)) {
        (true, true) => "rw",
        (false, true) => "wo",
        (_, false) => "ro",
    };
    let reads = [Access::READ_PRE_OP, Access::READ_SAFE_OP, Access::READ_OP];
    let writes = [Access::WRITE_PRE_OP, Access::WRITE_SAFE_OP, Access::WRITE_OP];
    let rights = Element::text("Access", rights)
        .optional("ReadRestrictions", restriction(access, reads))
        .optional("WriteRestrictions", restriction(access, writes));
    let mapping = match (access.contains(Access::RX_PDO), access.contains(Access::TX_PDO)) {
        (true, true) => Some("RT"),
        (true, false) => Some("R"),
        (false, true) => Some("T"),
        (false, false) => None,
    };
    Element::new("Flags")
        .child(rights)
        .children(mapping.map(|mapping| Element::text("PdoMapping", mapping)))
        .children(access.contains(Access::BACKUP).then(|| Element::text("Backup", 1)))
        .children(access.contains(Access::SETTING).then(|| Element::text("Setting", 1)))
}

/// The states that have a right, unless all or none do.
fn restriction(access: Access, rights: [Access; 3]) -> Option<String> {
    let states = iter::zip(rights, ["PreOP", "SafeOP", "OP"]);
    let states: Vec<_> = states.filter(|s| access.contains(s.0)).map(|s| s.1).collect();
    matches!(states.len(), 1 | 2).then(|| states.join("_"))
}
