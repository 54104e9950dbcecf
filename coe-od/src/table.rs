use crate::{Abort, DataType, Dictionary, Entry, Object, ObjectCode, Value};

/// One object of a [`Table`].
#[derive(Clone, Copy, Debug)]
pub struct Row {
    object: Object<'static>,
    entries: &'static [Entry<'static>],
}

impl Row {
    /// A variable, named as its only entry.
    pub const fn variable(index: u16, entry: &'static [Entry<'static>; 1]) -> Self {
        assert!(entry[0].subindex == 0, "a variable's entry is sub-index 0");
        Self::new(index, entry[0].name, ObjectCode::Variable, entry)
    }

    /// An array. List sub-index 0 ([`Entry::count`]) only if it can change.
    pub const fn array(index: u16, name: &'static str, entries: &'static [Entry<'static>]) -> Self {
        Self::new(index, name, ObjectCode::Array, entries)
    }

    /// A record. List sub-index 0 ([`Entry::count`]) only if it can change.
    pub const fn record(
        index: u16,
        name: &'static str,
        entries: &'static [Entry<'static>],
    ) -> Self {
        Self::new(index, name, ObjectCode::Record, entries)
    }

    const fn new(
        index: u16,
        name: &'static str,
        code: ObjectCode,
        entries: &'static [Entry<'static>],
    ) -> Self {
        let mut n = 1;
        while n < entries.len() {
            assert!(entries[n - 1].subindex < entries[n].subindex, "sub-indices must rise");
            n += 1;
        }
        let (data_type, highest) = match (code, entries.last()) {
            (_, None) => (DataType::NONE, 0),
            (ObjectCode::Record, Some(last)) => (DataType::NONE, last.subindex),
            (_, Some(last)) => (last.data_type, last.subindex),
        };
        Self { object: Object::new(index, name, code, data_type, highest), entries }
    }
}

/// A dictionary's description, fixed at compile time.
#[derive(Clone, Copy, Debug)]
pub struct Table(&'static [Row]);

impl Table {
    /// Makes a table. Indices or sub-indices out of order are a compile error.
    pub const fn new(rows: &'static [Row]) -> Self {
        let mut n = 1;
        while n < rows.len() {
            assert!(rows[n - 1].object.index < rows[n].object.index, "indices must rise");
            n += 1;
        }
        Self(rows)
    }

    fn row_from(self, index: u16) -> Option<&'static Row> {
        self.0.get(self.0.partition_point(|row| row.object.index < index))
    }

    fn entry(self, index: u16, subindex: u8) -> Option<Entry<'static>> {
        let row = self.row_from(index).filter(|row| row.object.index == index)?;
        match row.entries.binary_search_by_key(&subindex, |entry| entry.subindex) {
            Ok(n) => Some(row.entries[n]),
            Err(_) if subindex == 0 => Some(Entry::count(row.object.max_subindex)),
            Err(_) => None,
        }
    }
}

/// A [`Dictionary`] that a static [`Table`] describes. It holds only the values that change.
pub trait Tabled {
    /// The objects.
    const TABLE: Table;

    /// An entry's present value, or `None` for its default.
    fn get(&self, index: u16, subindex: u8) -> Option<Value<'_>>;

    /// As [`Dictionary::check`].
    fn allow(&self, _index: u16, _subindex: u8, _value: Value<'_>) -> Result<(), Abort> {
        Ok(())
    }

    /// As [`Dictionary::store`].
    fn set(&mut self, index: u16, subindex: u8, value: Value<'_>);
}

impl<T: Tabled> Dictionary for T {
    fn object_from(&self, index: u16) -> Option<Object<'_>> {
        T::TABLE.row_from(index).map(|row| row.object)
    }

    fn entry(&self, index: u16, subindex: u8) -> Option<Entry<'_>> {
        T::TABLE.entry(index, subindex)
    }

    fn load(&self, index: u16, subindex: u8) -> Result<Value<'_>, Abort> {
        let entry = T::TABLE.entry(index, subindex).ok_or(Abort::NO_SUBINDEX)?;
        Ok(self.get(index, subindex).unwrap_or(entry.default))
    }

    fn check(&self, index: u16, subindex: u8, value: Value<'_>) -> Result<(), Abort> {
        self.allow(index, subindex, value)
    }

    fn store(&mut self, index: u16, subindex: u8, value: Value<'_>) {
        self.set(index, subindex, value);
    }
}
