//! An object dictionary for CoE and CANopen devices, without std or a heap.
//!
//! A device implements [`Dictionary`], most easily through a static [`Table`] and [`Tabled`].
//! It only holds values: [`upload`] and [`download`] apply access rights, lengths and ranges,
//! [`complete`] does so for whole objects, and [`pdo`] turns the mapping objects into process data.
//!
//! ```
//! use coe_od::{Abort, Access, Entry, Phase, Row, Table, Tabled, Value};
//!
//! struct Heater {
//!     setpoint: u64,
//! }
//!
//! impl Tabled for Heater {
//!     const TABLE: Table = Table::new(&[Row::variable(
//!         0x8000,
//!         &[Entry::u16(0, "Setpoint").access(Access::READ_WRITE).range(0, 250)],
//!     )]);
//!
//!     fn get(&self, _index: u16, _subindex: u8) -> Option<Value<'_>> {
//!         Some(Value::Number(self.setpoint))
//!     }
//!
//!     fn set(&mut self, _index: u16, _subindex: u8, value: Value<'_>) {
//!         self.setpoint = value.number();
//!     }
//! }
//!
//! let mut heater = Heater { setpoint: 20 };
//! let refused = coe_od::download(&mut heater, Phase::Op, 0x8000, 0, &300u16.to_le_bytes());
//! assert_eq!(refused, Err(Abort::VALUE_TOO_HIGH));
//! assert_eq!(heater.setpoint, 20);
//! ```

#![no_std]

mod abort;
mod bits;
pub mod complete;
mod data_type;
mod dictionary;
mod entry;
mod list;
pub mod pdo;
mod remap;
pub mod standard;
mod table;
mod transfer;

pub use abort::Abort;
pub use data_type::DataType;
pub use dictionary::{Dictionary, Object, ObjectCode, entries, objects};
pub use entry::{Access, Entry, Phase, Value};
pub use list::PdoList;
pub use table::{Row, Table, Tabled};
pub use transfer::{download, upload, writable_size};
