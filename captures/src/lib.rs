//! Checks, decodes and replays EtherCAT captures.

pub mod check;
pub mod decode;
pub mod read;
pub mod replay;
pub mod trace;
