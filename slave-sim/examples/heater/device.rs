//! A heater. This file needs neither std nor the simulator.

use coe_od::standard::{self, USUAL_SYNC_MANAGERS};
use coe_od::{Access, DataType, Entry, PdoList, Row, Table, Tabled, Value};
use ecat_wire::al::{State, StatusCode};
use slave_stack::{Application, Description, ProcessData};

pub const DESCRIPTION: Description = Description::new()
    .with_mailboxes(0x1000, 0x1080, 128)
    .with_process_data(ProcessData::outputs(0x1100))
    .with_process_data(ProcessData::inputs(0x1200));

const INPUTS: [Entry; 2] = [
    Entry::new(1, "Temperature", DataType::I16, 16).access(Access::INPUT).default(20),
    Entry::u8(2, "Applied power").access(Access::INPUT),
];
const POWER: Entry = Entry::u8(1, "Power").access(Access::OUTPUT);
const LIMIT: Entry =
    Entry::u8(1, "Power limit").access(Access::READ_WRITE).range(0, 100).default(80);

// The outputs are fixed. The master may remap the inputs, or do without them.
const MAPPING: PdoList<3> = PdoList::mapping(&[0x6000_0110]);
const ASSIGNMENT: PdoList<2> = PdoList::assignment(&[0x1A00]);

pub struct Heater {
    pub temperature: i16,
    power: u8,
    limit: u8,
    mapping: PdoList<3>,
    assignment: PdoList<2>,
}

impl Heater {
    pub const fn new() -> Self {
        Self { temperature: 20, power: 0, limit: 80, mapping: MAPPING, assignment: ASSIGNMENT }
    }

    /// What the heating element gets, in per cent.
    pub fn applied_power(&self) -> u8 {
        self.power.min(self.limit)
    }
}

impl Tabled for Heater {
    const TABLE: Table = Table::new(&[
        Row::variable(0x1000, &[Entry::u32(0, "Device type").default(5001)]),
        Row::variable(0x1008, &[Entry::string(0, "Device name", 6, "Heater")]),
        Row::record(0x1018, "Identity", &standard::identity(0, 0x4EA7, 1, 0)),
        Row::record(0x1600, "Outputs", &standard::mapping(0x7000, &[POWER])),
        Row::record(0x1A00, "Inputs", &MAPPING.entries()),
        Row::array(0x1C00, "Sync manager type", &USUAL_SYNC_MANAGERS),
        Row::array(0x1C12, "RxPDO assignment", &standard::assignment([0x1600])),
        Row::array(0x1C13, "TxPDO assignment", &ASSIGNMENT.entries()),
        Row::record(0x6000, "Readings", &INPUTS),
        Row::record(0x7000, "Commands", &[POWER]),
        Row::record(0x8000, "Settings", &[LIMIT]),
    ]);

    fn get(&self, index: u16, subindex: u8) -> Option<Value<'_>> {
        match (index, subindex) {
            (0x1A00, _) => self.mapping.get(subindex),
            (0x1C13, _) => self.assignment.get(subindex),
            (0x6000, 1) => Some(Value::Number(self.temperature as u64)),
            (0x6000, 2) => Some(Value::Number(self.applied_power().into())),
            (0x7000, 1) => Some(Value::Number(self.power.into())),
            (0x8000, 1) => Some(Value::Number(self.limit.into())),
            _ => None,
        }
    }

    fn set(&mut self, index: u16, subindex: u8, value: Value<'_>) {
        match (index, subindex) {
            (0x1A00, _) => self.mapping.set(subindex, value),
            (0x1C13, _) => self.assignment.set(subindex, value),
            (0x7000, 1) => self.power = value.number() as u8,
            (0x8000, 1) => self.limit = value.number() as u8,
            _ => {}
        }
    }
}

impl Application for Heater {
    /// A limit of 0 locks the heater out.
    fn allow_state(&mut self, state: State) -> Result<(), StatusCode> {
        if state == State::Op && self.limit == 0 { Err(StatusCode::UNSPECIFIED) } else { Ok(()) }
    }
}
