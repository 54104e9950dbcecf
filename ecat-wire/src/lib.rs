//! EtherCAT's formats and codes, without `std` or a heap.
//!
//! From the wire inwards: a [`frame`] carries datagrams, which read and write the
//! [`register`]s and RAM of a slave controller (ESC). An [`fmmu`] maps logical addresses onto that
//! memory, a SyncManager ([`sm`]) guards a buffer in it, and the [`sii`] image describes the device.
//! Above the chip are the state machine ([`al`]) and the [`mailbox`], which carries [`coe`] and
//! [`foe`].
//!
//! Nothing here holds state, and no input makes a parser panic. All fields are little-endian.

#![no_std]

#[macro_use]
mod codes;

pub mod al;
pub mod coe;
pub mod fmmu;
pub mod foe;
pub mod frame;
pub mod mailbox;
pub mod register;
pub mod sii;
pub mod sm;
