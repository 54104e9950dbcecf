//! A device with all that an RS02 lacks: small mailboxes, large and bit-sized objects, a long
//! object list, PDOs that can be remapped, and files.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use coe_od::ObjectCode::{Array, Record, Variable};
use coe_od::{Abort, Access, DataType, Dictionary, Entry, Object, ObjectCode, Value, standard};
use ecat_wire::al::{State, StatusCode};
use ecat_wire::coe::Emergency;
use ecat_wire::foe;
use slave_sim::script::ScriptedMaster;
use slave_sim::{Device, Model};
use slave_stack::{Application, Description, Files, Foe, ProcessData};

/// The size of each mailbox. SM0 is at 0x1000 and SM1 at 0x1100.
pub const MAILBOX: usize = 64;
pub const BOOT_MAILBOX: usize = 200;
pub const BLOB_SIZE: usize = 400;
pub const FILLERS: Range<u16> = 0x3000..0x3064;
pub const LONG_NAME: &str = "A name that is too long for any mailbox of this device to carry";

/// Outputs are at 0x1200 and inputs at 0x1800.
pub const DESCRIPTION: Description = Description::new()
    .with_mailboxes(0x1000, 0x1100, MAILBOX as u16)
    .with_bootstrap(0x1000, 0x1400, BOOT_MAILBOX as u16)
    .with_process_data(ProcessData::outputs(0x1200))
    .with_process_data(ProcessData::inputs(0x1800))
    .with_largest_value(BLOB_SIZE)
    .with_foe(Foe::InBootstrap);

pub fn specimen(state: State) -> ScriptedMaster {
    specimen_with(DESCRIPTION, state)
}

pub fn specimen_with(description: Description, state: State) -> ScriptedMaster {
    let mut segment = slave_sim::Segment::new();
    segment.push(Device::new(Specimen::new(description))).unwrap();
    let mut master = ScriptedMaster::new(segment);
    master.start(state).unwrap();
    master
}

pub fn model(master: &mut ScriptedMaster) -> &mut Specimen {
    master.segment_mut().model(0).unwrap()
}

/// Its inputs (0x6000) echo its outputs (0x7000).
#[derive(Default)]
pub struct Specimen {
    description: Description,
    objects: BTreeMap<u16, (Object<'static>, Vec<Entry<'static>>)>,
    numbers: BTreeMap<(u16, u8), u64>,
    blob: Vec<u8>,
    /// How many values it has been handed.
    pub stores: usize,
    pub emergencies: VecDeque<Emergency>,
    pub files: BTreeMap<Vec<u8>, Vec<u8>>,
    pub largest_file: usize,
    being_read: Vec<u8>,
    /// The name and content of the file being written.
    pub open: Option<(Vec<u8>, Vec<u8>)>,
    /// A state that it refuses to enter, with code 0x0014.
    pub refuses: Option<State>,
}

impl Specimen {
    pub fn new(description: Description) -> Self {
        let mut this = Self { description, largest_file: usize::MAX, ..Self::default() };
        let rw = |entry: Entry<'static>| entry.access(Access::READ_WRITE);
        this.variable(0x1000, Entry::u32(0, "Device type").default(0x0403_0201));
        this.variable(0x1008, Entry::string(0, "Name", 8, "Specimen"));
        this.add(0x1018, "Identity", Record, standard::identity(0, 2, 3, 4));
        this.add(0x1C00, "SM types", Array, standard::USUAL_SYNC_MANAGERS);
        for (assignment, pdo, index, access) in
            [(0x1C12, 0x1600, 0x7000, Access::OUTPUT), (0x1C13, 0x1A00, 0x6000, Access::INPUT)]
        {
            let data = [Entry::u16(1, "Word"), Entry::u32(2, "Long"), Entry::bool(3, "Flag")];
            this.add(index, "Data", Record, data.map(|entry| entry.access(access)));
            let index = u64::from(index) << 16;
            this.list(pdo, Record, Entry::u32(0, ""), [index | 0x0110, 0, 0, 0]);
            this.list(pdo + 1, Record, Entry::u32(0, ""), [index | 0x0220, 0, 0, 0]);
            this.list(assignment, Array, Entry::u16(0, ""), [pdo.into(), 0]);
        }
        let blob = Entry::new(0, "Blob", DataType::OCTET_STRING, 8 * BLOB_SIZE as u16);
        this.variable(0x2000, rw(blob));
        let bits = [
            rw(Entry::bool(1, "One")),
            rw(Entry::new(2, "Three", DataType::BIT3, 3)),
            Entry::padding(3, 2),
            rw(Entry::new(4, "Four", DataType::BIT4, 4)),
            rw(Entry::u16(5, "Word")),
            rw(Entry::bool(6, "Last")),
        ];
        this.add(0x2001, "Bits", Record, bits);
        let word = rw(Entry::u16(0, "")).range(0, 0xFFFE);
        this.add(0x2002, "Words", Array, standard::numbered(word, [0; 100]));
        let mixed = [
            Entry::u8(1, "Digit").range(1, 9).default(5).access(Access::CONFIGURE | Access::BACKUP),
            Entry::u16(2, "Fixed").default(0x1234),
            Entry::u8(3, "Secret").default(0x77).access(Access::WRITE),
            Entry::new(4, "Signed", DataType::I16, 16)
                .range(-5, 5)
                .default(2)
                .access(Access::READ_WRITE),
        ];
        this.add(0x2003, "Mixed", Record, mixed);
        let setting = Entry::u16(0, "Setting").access(Access::READ_WRITE | Access::SETTING);
        this.variable(0x2004, setting.default(0xBEEF));
        this.variable(0x2005, Entry::u8(0, LONG_NAME));
        for index in FILLERS {
            this.variable(index, Entry::u8(0, "Filler"));
        }
        this
    }

    fn variable(&mut self, index: u16, entry: Entry<'static>) {
        self.add(index, entry.name, Variable, [entry]);
    }

    /// A list that the master may change, with one entry in use.
    fn list<const N: usize>(
        &mut self,
        index: u16,
        code: ObjectCode,
        entry: Entry<'static>,
        defaults: [u64; N],
    ) {
        let entries = [&[Entry::count(1)][..], &standard::numbered(entry, defaults)].concat();
        self.add(index, "List", code, entries.iter().map(|entry| entry.access(Access::CONFIGURE)));
    }

    fn add(
        &mut self,
        index: u16,
        name: &'static str,
        code: ObjectCode,
        entries: impl IntoIterator<Item = Entry<'static>>,
    ) {
        let mut entries = Vec::from_iter(entries);
        let last = *entries.last().unwrap();
        if entries[0].subindex != 0 {
            entries.insert(0, Entry::count(last.subindex));
        }
        let data_type = if code == Record { DataType::NONE } else { last.data_type };
        let object = Object::new(index, name, code, data_type, last.subindex);
        self.objects.insert(index, (object, entries));
    }
}

impl Dictionary for Specimen {
    fn object_from(&self, index: u16) -> Option<Object<'_>> {
        self.objects.range(index..).next().map(|(_, (object, _))| *object)
    }

    fn entry(&self, index: u16, subindex: u8) -> Option<Entry<'_>> {
        self.objects.get(&index)?.1.get(usize::from(subindex)).copied()
    }

    fn load(&self, index: u16, subindex: u8) -> Result<Value<'_>, Abort> {
        let default =
            self.entry(index, subindex).expect("only described entries are loaded").default;
        let source = if index == 0x6000 { 0x7000 } else { index };
        Ok(match self.numbers.get(&(source, subindex)) {
            Some(&number) => Value::Number(number),
            None if index == 0x2000 => Value::Bytes(&self.blob),
            None => default,
        })
    }

    fn store(&mut self, index: u16, subindex: u8, value: Value<'_>) {
        self.stores += 1;
        match value {
            Value::Bytes(bytes) => self.blob = bytes.into(),
            Value::Number(number) => _ = self.numbers.insert((index, subindex), number),
        }
    }
}

impl Files for Specimen {
    fn open_read(&mut self, name: &[u8], _password: u32) -> Result<(), foe::Error> {
        self.being_read = self.files.get(name).ok_or(foe::Error::NOT_FOUND)?.clone();
        Ok(())
    }

    fn read(&mut self, offset: usize, data: &mut [u8]) -> Result<usize, foe::Error> {
        Ok(std::io::Read::read(&mut &self.being_read[offset..], data).unwrap())
    }

    fn open_write(&mut self, name: &[u8], _password: u32) -> Result<(), foe::Error> {
        assert_eq!(self.open.replace((name.into(), Vec::new())), None, "two files are open");
        Ok(())
    }

    fn write(&mut self, data: &[u8]) -> Result<(), foe::Error> {
        let (_, content) = self.open.as_mut().expect("a file is open");
        content.extend(data);
        if content.len() > self.largest_file { Err(foe::Error::DISK_FULL) } else { Ok(()) }
    }

    fn commit(&mut self) -> Result<(), foe::Error> {
        self.files.extend([self.open.take().expect("a file is open")]);
        Ok(())
    }

    fn abandon(&mut self) {
        self.open.take().expect("a file is open");
    }
}

impl Application for Specimen {
    fn allow_state(&mut self, state: State) -> Result<(), StatusCode> {
        if self.refuses == Some(state) { Err(StatusCode(0x0014)) } else { Ok(()) }
    }

    fn files(&mut self) -> Option<&mut dyn Files> {
        Some(self)
    }
}

impl Model for Specimen {
    fn description(&self) -> Description {
        self.description
    }

    fn take_emergency(&mut self) -> Option<Emergency> {
        self.emergencies.pop_front()
    }
}
