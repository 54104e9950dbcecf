//! Checks, decodes and replays EtherCAT captures.

pub mod decode;
pub mod read;
pub mod trace;
