//! The channel of a serial terminal: line settings, FIFOs, and both ends of the toggle handshake.
//!
//! - [`LineSettings`] and [`Settings`] say how a channel runs.
//! - [`Family`] holds what differs between terminals: sizes, offsets and setting codes.
//! - [`terminal::Channel`] is the terminal's end of the handshake, with its FIFOs and its UART.
//! - [`master::Channel`] is the master's end.
//!
//! Nothing here does I/O, reads a clock, allocates or knows EtherCAT: process data and the time
//! go in as arguments.

#![cfg_attr(not(test), no_std)]

mod family;
mod image;
mod line;
pub mod master;
mod run;
pub mod terminal;

pub use family::{EL6001, EL6002, EL6021, EL6022, Family, RS02};
pub use image::{Control, Levels, Status};
pub use line::{Frame, LineError, LineSettings, Mode, Parity, ParseError, Settings};
pub use run::Run;

/// A time, in nanoseconds from an origin that the caller chooses, or a span of time.
pub type Nanos = u64;
