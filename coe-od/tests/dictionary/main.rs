//! The dictionary's rules, on a device with one of everything.

mod complete;
mod entries;
mod process_data;

use std::collections::BTreeMap;

use coe_od::standard::{assignment, mapping};
use coe_od::{Abort, Access, DataType, Entry, Phase, Row, Table, Tabled, Value};

const INPUTS: [Entry; 4] = [
    Entry::bool(1, "Limit").access(Access::INPUT),
    Entry::new(2, "Mode", DataType::BIT3, 3).access(Access::INPUT),
    Entry::padding(3, 4),
    Entry::u16(4, "Position").access(Access::INPUT),
];
const OUTPUTS: [Entry; 2] = [
    Entry::bool(1, "Enable").access(Access::OUTPUT),
    Entry::new(2, "Speed", DataType::I16, 16).access(Access::OUTPUT).range(-100, 100),
];

#[derive(Clone, Debug, Default, PartialEq)]
struct Device {
    numbers: BTreeMap<(u16, u8), u64>,
    bytes: Vec<u8>,
}

impl Tabled for Device {
    const TABLE: Table = Table::new(&[
        Row::variable(0x1008, &[Entry::string(0, "Name", 6, "Axis")]),
        Row::record(0x1600, "Outputs", &mapping(0x7000, &OUTPUTS)),
        Row::record(0x1A00, "Inputs", &mapping(0x6000, &INPUTS)),
        Row::array(0x1C12, "RxPDOs", &assignment([0x1600])),
        Row::array(0x1C13, "TxPDOs", &assignment([0x1A00])),
        Row::variable(
            0x2000,
            &[Entry::new(0, "Notes", DataType::OCTET_STRING, 64).access(Access::READ_WRITE)],
        ),
        Row::record(0x6000, "Inputs", &INPUTS),
        Row::record(0x7000, "Outputs", &OUTPUTS),
        Row::record(
            0x8000,
            "Settings",
            &[
                Entry::u16(1, "Gain").access(Access::CONFIGURE).range(1, 9).default(4),
                Entry::u8(2, "Key").access(Access::WRITE),
                Entry::bool(4, "Reset").access(Access::READ_WRITE).signature(b"load"),
                Entry::u8(5, "Revision").default(7),
            ],
        ),
    ]);

    fn get(&self, index: u16, subindex: u8) -> Option<Value<'_>> {
        match index {
            0x2000 => Some(Value::Bytes(&self.bytes)),
            _ => self.numbers.get(&(index, subindex)).copied().map(Value::Number),
        }
    }

    fn allow(&self, index: u16, subindex: u8, value: Value<'_>) -> Result<(), Abort> {
        match (index, subindex, value.number()) {
            (0x8000, 2, 13) => Err(Abort::VALUE_NOT_ALLOWED),
            _ => Ok(()),
        }
    }

    fn set(&mut self, index: u16, subindex: u8, value: Value<'_>) {
        match value {
            Value::Bytes(bytes) => self.bytes = bytes.to_vec(),
            Value::Number(number) => drop(self.numbers.insert((index, subindex), number)),
        }
    }
}

impl Device {
    fn read(&self, index: u16, subindex: u8) -> Result<Vec<u8>, Abort> {
        let mut buffer = [0xEE; 64];
        let length = coe_od::upload(self, Phase::PreOp, index, subindex, &mut buffer)?;
        Ok(buffer[..length].to_vec())
    }

    fn write(&mut self, index: u16, subindex: u8, data: &[u8]) -> Result<(), Abort> {
        coe_od::download(self, Phase::PreOp, index, subindex, data)
    }
}
