//! An EtherCAT slave stack, without std or a heap.
//!
//! A device brings three things: a [`Description`] of its memory layout and abilities, an
//! [`Application`] with its object dictionary, and a [`Pdi`] that reaches its controller chip.
//! [`Slave::poll`] then runs the state machine, the mailbox and the process data. It never waits
//! and never reads a clock: call it from the main loop or when the chip raises an event.
//!
//! [`sii::write`] makes the device's EEPROM image from the same description and dictionary.

#![no_std]

mod application;
mod coe;
mod description;
mod esm;
mod foe;
mod mailbox;
mod pdi;
mod process_data;
mod services;
pub mod sii;
mod slave;
mod supervisor;

pub use application::Application;
pub use description::{Description, Foe, ProcessData};
pub use foe::Files;
pub use mailbox::MailboxCounters;
pub use pdi::Pdi;
pub use slave::{EmergencyError, Slave};
pub use supervisor::Supervisor;
