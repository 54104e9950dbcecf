//! A simulated EtherCAT segment with serial terminals.
//!
//! A [`Segment`] is a line or a tree of [`Device`]s. Each is a software chip with firmware behind it: one of
//! the built-in [`devices`], or a [`Model`] of your own. A terminal's channels are wired to serial
//! [`line`](mod@line)s. The segment does no I/O, so it runs in virtual time or in real time.

#[cfg(feature = "ethercrab")]
pub mod bench;
pub mod chain;
pub mod config;
pub mod control;
mod device;
pub mod devices;
pub mod esc;
pub mod esi;
pub mod faults;
pub mod line;
pub mod mistakes;
pub mod script;
mod segment;
pub mod serve;
mod state;
pub mod status;

pub use device::{Device, Model};
pub use segment::{Counters, PushError, Segment, SegmentFull};
