//! The types of single entries, by the names that ESI files give them.

use std::fmt;

use coe_od::{DataType, Entry};

use super::xml::Element;

/// An entry's type. Lengths are in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Type {
    Named(&'static str, u16),
    Bits(u16),
    String(u16),
    Bytes(u16),
}

impl Type {
    const BYTE: Self = Self::Named("BYTE", 8);

    /// A type with no name, or with a width that is not its name's, counts as raw bits or bytes.
    pub fn of(entry: &Entry<'_>) -> Self {
        match (entry.data_type.name(), entry.data_type.bits()) {
            (Some(name), Some(bits)) if bits == entry.bits => Self::Named(name, bits),
            _ if entry.data_type == DataType::VISIBLE_STRING => Self::String(entry.bits / 8),
            _ if entry.bits.is_multiple_of(8) => Self::Bytes(entry.bits / 8),
            _ => Self::Bits(entry.bits),
        }
    }

    /// The type that its definition refers to.
    pub fn base(self) -> Option<Self> {
        matches!(self, Self::Bytes(_)).then_some(Self::BYTE)
    }

    pub fn definition(self) -> Element {
        let named = || Element::new("DataType").field("Name", self);
        match self {
            Self::Named(_, bits) | Self::Bits(bits) => named().field("BitSize", bits),
            Self::String(length) => named().field("BitSize", 8 * length),
            Self::Bytes(length) => array(self, Self::BYTE, 0, length.into(), 8),
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Named(name, _) => f.write_str(name),
            Self::Bits(bits) => write!(f, "BIT{bits}"),
            Self::String(length) => write!(f, "STRING({length})"),
            Self::Bytes(length) => write!(f, "ARRAY [0..{}] OF BYTE", i32::from(length) - 1),
        }
    }
}

/// Defines an array of `count` elements of `bits` each, numbered from `first`.
pub(super) fn array(
    name: impl fmt::Display,
    base: Type,
    first: u8,
    count: usize,
    bits: u16,
) -> Element {
    Element::new("DataType")
        .field("Name", name)
        .field("BaseType", base)
        .field("BitSize", count * usize::from(bits))
        .child(Element::new("ArrayInfo").field("LBound", first).field("Elements", count))
}
