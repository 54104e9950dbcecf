//! Checks, decodes and replays EtherCAT captures.

pub mod check;
pub mod decode;
pub mod read;
pub mod trace;
pub mod replay;
