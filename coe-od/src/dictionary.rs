use core::iter;

use crate::{Abort, DataType, Entry, Value};

/// How an object is made up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ObjectCode {
    /// One value, at sub-index 0.
    Variable = 7,
    /// A count, then entries of one type.
    Array = 8,
    /// A count, then entries of any types.
    Record = 9,
}

/// The description of one index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Object<'a> {
    /// Its place in the dictionary.
    pub index: u16,
    /// Its name.
    pub name: &'a str,
    /// How it is made up.
    pub code: ObjectCode,
    /// The type of a variable, or of an array's entries.
    pub data_type: DataType,
    /// The highest sub-index that it has room for.
    pub max_subindex: u8,
}

impl<'a> Object<'a> {
    /// Describes an object.
    pub const fn new(
        index: u16,
        name: &'a str,
        code: ObjectCode,
        data_type: DataType,
        max_subindex: u8,
    ) -> Self {
        Self { index, name, code, data_type, max_subindex }
    }
}

/// A device's objects and their values.
///
/// Callers apply the rules: `load`, `check` and `store` are only asked about entries that
/// `entry` describes, and an SDO reaches `store` only with a value that passed every check.
pub trait Dictionary {
    /// The object with the lowest index that is not below `index`.
    fn object_from(&self, index: u16) -> Option<Object<'_>>;

    /// Describes one sub-index, 0 included.
    fn entry(&self, index: u16, subindex: u8) -> Option<Entry<'_>>;

    /// An entry's present value.
    fn load(&self, index: u16, subindex: u8) -> Result<Value<'_>, Abort>;

    /// Refuses a value for a reason that the entry's description cannot express.
    fn check(&self, _index: u16, _subindex: u8, _value: Value<'_>) -> Result<(), Abort> {
        Ok(())
    }

    /// Takes a new value. It cannot fail, so a write of several entries changes all or none.
    fn store(&mut self, index: u16, subindex: u8, value: Value<'_>);

    /// The object at `index`.
    fn object(&self, index: u16) -> Option<Object<'_>> {
        self.object_from(index).filter(|object| object.index == index)
    }
}

/// Every object, in the order of their indices.
pub fn objects<D: Dictionary + ?Sized>(dictionary: &D) -> impl Iterator<Item = Object<'_>> {
    iter::successors(dictionary.object_from(0), |object| {
        dictionary.object_from(object.index.checked_add(1)?)
    })
}

/// Every entry of an object, with sub-index 0 and padding.
pub fn entries<D: Dictionary + ?Sized>(
    dictionary: &D,
    index: u16,
) -> impl Iterator<Item = Entry<'_>> {
    let highest = dictionary.object(index).map_or(0, |object| object.max_subindex);
    (0..=highest).filter_map(move |subindex| dictionary.entry(index, subindex))
}
