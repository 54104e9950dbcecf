//! Checks, decodes and replays EtherCAT captures.

pub mod read;
pub mod trace;
