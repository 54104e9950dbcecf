//! An EtherCAT slave stack, without std or a heap.

#![no_std]

mod pdi;

pub use pdi::Pdi;
