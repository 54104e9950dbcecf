//! The communication objects: their descriptions, their values, and the values that are kept.

use std::collections::BTreeMap;

use coe_od::{Access, DataType, Entry, Object, ObjectCode};

use super::{PdoProfile, Profile, Storage};
use crate::protocol::canopen::message::cob;

pub const ERROR_REGISTER: u16 = 0x1001;
pub const ERROR_HISTORY: u16 = 0x1003;
pub const SYNC_ID: u16 = 0x1005;
pub const GUARD_TIME: u16 = 0x100C;
pub const LIFE_FACTOR: u16 = 0x100D;
pub const STORE: u16 = 0x1010;
pub const CONSUMER: u16 = 0x1016;
pub const PRODUCER: u16 = 0x1017;
pub const RPDO: u16 = 0x1400;
pub const RPDO_MAPPING: u16 = 0x1600;
pub const TPDO: u16 = 0x1800;
pub const TPDO_MAPPING: u16 = 0x1A00;
/// How many PDOs of each direction the indices have room for.
pub const MOST_PDOS: u16 = 0x200;

/// The sub-indices of a PDO's communication parameters.
pub mod parameter {
    pub const ID: u8 = 1;
    pub const TYPE: u8 = 2;
    pub const INHIBIT_TIME: u8 = 3;
    pub const EVENT_TIMER: u8 = 5;
}

/// In a PDO's COB-ID.
pub const DISABLED: u32 = 1 << 31;
/// In a TPDO's COB-ID.
pub const NO_REMOTE: u32 = 1 << 30;

#[derive(Clone, Debug)]
struct Described {
    name: String,
    code: ObjectCode,
    entries: Vec<Entry<'static>>,
}

#[derive(Clone, Debug, Default)]
pub struct Objects {
    described: BTreeMap<u16, Described>,
    /// What differs from the factory values.
    values: BTreeMap<(u16, u8), u32>,
    kept: BTreeMap<(u16, u8), u32>,
}

fn writable(entry: Entry<'static>) -> Entry<'static> {
    entry.access(Access::READ_WRITE)
}

impl Objects {
    pub fn new(node: u8, profile: &Profile) -> Self {
        let mut objects = Self::default();
        objects.describe(node, profile);
        objects
    }

    fn describe(&mut self, node: u8, profile: &Profile) {
        self.variable(0x1000, Entry::u32(0, "Device type").default(profile.device_type.into()));
        self.variable(ERROR_REGISTER, Entry::u8(0, "Error register"));
        if profile.error_history {
            let count = writable(Entry::u8(0, "Number of errors"));
            let entries = vec![count, Entry::u32(1, "Standard error field")];
            self.add(ERROR_HISTORY, "Pre-defined error field", ObjectCode::Array, entries);
        }
        self.variable(SYNC_ID, writable(Entry::u32(0, "COB-ID SYNC")).default(cob::SYNC.into()));
        self.variable(GUARD_TIME, writable(Entry::u16(0, "Guard time")));
        self.variable(LIFE_FACTOR, writable(Entry::u8(0, "Life time factor")));
        if profile.storage != Storage::None {
            let ability = if profile.storage == Storage::Immediate { 3 } else { 1 };
            let save = writable(Entry::u32(1, "Save all parameters")).default(ability);
            self.counted(STORE, "Store parameters", ObjectCode::Array, vec![save]);
        }
        let emcy = cob::EMCY + u16::from(node);
        self.variable(0x1014, Entry::u32(0, "COB-ID EMCY").default(emcy.into()));
        let name = "Consumer heartbeat time";
        self.counted(CONSUMER, name, ObjectCode::Array, vec![writable(Entry::u32(1, name))]);
        self.variable(PRODUCER, writable(Entry::u16(0, "Producer heartbeat time")));
        let names = ["Vendor-ID", "Product code", "Revision number", "Serial number"];
        let identity = (1..).zip(names).zip(&profile.identity);
        let identity =
            identity.map(|((n, name), &value)| Entry::u32(n, name).default(value.into()));
        self.counted(0x1018, "Identity", ObjectCode::Record, identity.collect());
        for (first, pdos) in [(RPDO, &profile.rpdos), (TPDO, &profile.tpdos)] {
            for (number, pdo) in (0..MOST_PDOS).zip(pdos) {
                self.pdo(first, number, node, pdo);
            }
        }
        if profile.maps_communication {
            for entry in self.described.values_mut().flat_map(|object| &mut object.entries) {
                entry.access.set(Access::RX_PDO, entry.access.contains(Access::WRITE));
                entry.access.insert(Access::TX_PDO);
            }
        }
    }

    fn pdo(&mut self, first: u16, number: u16, node: u8, pdo: &PdoProfile) {
        let id = pdo.base.map_or(DISABLED, |base| u32::from(base) + u32::from(node));
        let mut entries = vec![
            Entry::u32(parameter::ID, "COB-ID").default(id.into()),
            Entry::u8(parameter::TYPE, "Transmission type").default(255),
        ];
        let inhibit_time = Entry::u16(parameter::INHIBIT_TIME, "Inhibit time");
        entries.extend(pdo.inhibit_time.map(|time| inhibit_time.default(time.into())));
        if first == TPDO {
            let timer = Entry::u16(parameter::EVENT_TIMER, "Event timer");
            entries.push(timer.default(pdo.event_timer.into()));
        }
        let title = format!("{}PDO{}", if first == TPDO { 'T' } else { 'R' }, number + 1);
        let (name, entries) = (format!("{title} communication parameter"), entries.into_iter());
        self.counted(first + number, &name, ObjectCode::Record, entries.map(writable).collect());

        let count = pdo.mapping.len().min(pdo.room.into()) as u64;
        let mut entries = vec![writable(Entry::u8(0, "Number of mapped objects")).default(count)];
        entries.extend((1..=pdo.room).map(|n| {
            let at = usize::from(n - 1);
            let name = MAPPED.get(at).copied().unwrap_or("Mapped object");
            writable(Entry::u32(n, name)).default(pdo.mapping.get(at).map_or(0, |&m| m.into()))
        }));
        let name = format!("{title} mapping parameter");
        self.add(first + MOST_PDOS + number, &name, ObjectCode::Record, entries);
    }

    fn variable(&mut self, index: u16, entry: Entry<'static>) {
        self.add(index, entry.name, ObjectCode::Variable, vec![entry]);
    }

    fn counted(&mut self, index: u16, name: &str, code: ObjectCode, mut rest: Vec<Entry<'static>>) {
        let highest = rest.last().map_or(0, |entry| entry.subindex);
        rest.insert(0, Entry::u8(0, "Highest sub-index").default(highest.into()));
        self.add(index, name, code, rest);
    }

    fn add(&mut self, index: u16, name: &str, code: ObjectCode, entries: Vec<Entry<'static>>) {
        self.described.insert(index, Described { name: name.to_owned(), code, entries });
    }

    pub fn has(&self, index: u16) -> bool {
        self.described.contains_key(&index)
    }

    pub fn object_from(&self, index: u16) -> Option<Object<'_>> {
        let (&index, object) = self.described.range(index..).next()?;
        let last = object.entries.last()?;
        let data_type =
            if object.code == ObjectCode::Record { DataType::NONE } else { last.data_type };
        Some(Object::new(index, &object.name, object.code, data_type, last.subindex))
    }

    pub fn entry(&self, index: u16, subindex: u8) -> Option<Entry<'static>> {
        self.described.get(&index)?.entries.iter().find(|entry| entry.subindex == subindex).copied()
    }

    fn factory(&self, index: u16, subindex: u8) -> Option<u32> {
        Some(self.entry(index, subindex)?.default.number() as u32)
    }

    /// An entry's value; 0 if there is no such entry.
    pub fn get(&self, index: u16, subindex: u8) -> u32 {
        let changed = self.values.get(&(index, subindex)).copied();
        changed.or_else(|| self.factory(index, subindex)).unwrap_or(0)
    }

    /// Sets an entry, if it exists.
    pub fn set(&mut self, index: u16, subindex: u8, value: u32) {
        if self.factory(index, subindex).is_none_or(|factory| factory == value) {
            self.values.remove(&(index, subindex));
        } else {
            self.values.insert((index, subindex), value);
        }
    }

    /// Keeps the parameters as they are now.
    pub fn save(&mut self) {
        self.kept = self.values.clone();
        self.kept.retain(|&(index, _), _| !matches!(index, ERROR_REGISTER | ERROR_HISTORY));
    }

    /// Returns to what is kept.
    pub fn reload(&mut self) {
        self.values.clear();
        for ((index, subindex), value) in self.kept.clone() {
            self.set(index, subindex, value);
        }
    }

    /// The identifier of the PDO whose parameters are at `index`, if it is enabled.
    pub fn pdo_id(&self, index: u16) -> Option<u16> {
        let id = self.get(index, parameter::ID);
        (id & DISABLED == 0).then_some(id as u16)
    }
}

const MAPPED: [&str; 8] = [
    "Mapped object 1",
    "Mapped object 2",
    "Mapped object 3",
    "Mapped object 4",
    "Mapped object 5",
    "Mapped object 6",
    "Mapped object 7",
    "Mapped object 8",
];
