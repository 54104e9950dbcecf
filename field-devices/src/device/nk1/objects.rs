//! The PLC's memory as CANopen objects. They are computed, since there are 27,328 entries.
//!
//! Item n of an area is at index `base + (n >> 8)`, sub-index `n & 0xFF`. So sub-index 0 is data.

use std::sync::LazyLock;

use coe_od::{Abort, Access, Dictionary, Entry, Object, ObjectCode, Value};

use super::{Area, Bit, Memory, Register};

/// The index of R0. Each bit area follows 0x100 after the one before.
const FIRST: u16 = 0x2000;
const ACCESS: Access = Access::READ_WRITE.union(Access::RX_PDO).union(Access::TX_PDO);

#[derive(Clone, Copy)]
enum Item {
    Register(Register),
    Bit(Bit),
}

impl Item {
    fn at(index: u16, subindex: u8) -> Option<Self> {
        let [area, page] = index.checked_sub(FIRST)?.to_be_bytes();
        let number = u16::from_be_bytes([page, subindex]);
        match usize::from(area).checked_sub(1) {
            None => Register::new(number).map(Self::Register),
            Some(area) => Area::ALL.get(area)?.bit(number).map(Self::Bit),
        }
    }

    fn name(self) -> String {
        match self {
            Self::Register(register) => register.to_string(),
            Self::Bit(bit) => bit.to_string(),
        }
    }
}

/// The names of one object and of its entries, which descriptions borrow.
struct Names {
    index: u16,
    object: String,
    entries: Vec<String>,
}

static NAMES: LazyLock<Vec<Names>> = LazyLock::new(|| {
    let names = |index| {
        let entries: Vec<_> =
            (0..=u8::MAX).map_while(|subindex| Item::at(index, subindex)).map(Item::name).collect();
        let object = format!("{} to {}", entries.first()?, entries.last()?);
        Some(Names { index, object, entries })
    };
    (FIRST..FIRST + 0x100 * (1 + Area::ALL.len() as u16)).filter_map(names).collect()
});

fn names_from(index: u16) -> Option<&'static Names> {
    NAMES.get(NAMES.partition_point(|names| names.index < index))
}

impl Dictionary for Memory {
    fn object_from(&self, index: u16) -> Option<Object<'_>> {
        let Names { index, object, entries } = names_from(index)?;
        let data_type = self.entry(*index, 0)?.data_type;
        Some(Object::new(*index, object, ObjectCode::Record, data_type, (entries.len() - 1) as u8))
    }

    fn entry(&self, index: u16, subindex: u8) -> Option<Entry<'_>> {
        let item = Item::at(index, subindex)?;
        let name = names_from(index)?.entries.get(usize::from(subindex))?;
        let entry = match item {
            Item::Register(_) => Entry::u16(subindex, name),
            Item::Bit(_) => Entry::bool(subindex, name),
        };
        Some(entry.access(ACCESS))
    }

    fn load(&self, index: u16, subindex: u8) -> Result<Value<'_>, Abort> {
        Ok(Value::Number(match Item::at(index, subindex).ok_or(Abort::NO_SUBINDEX)? {
            Item::Register(register) => self.get(register).into(),
            Item::Bit(bit) => self.bit(bit).into(),
        }))
    }

    fn store(&mut self, index: u16, subindex: u8, value: Value<'_>) {
        match Item::at(index, subindex) {
            Some(Item::Register(register)) => self.set(register, value.number() as u16),
            Some(Item::Bit(bit)) => self.set_bit(bit, value.number() & 1 != 0),
            None => {}
        }
    }
}
