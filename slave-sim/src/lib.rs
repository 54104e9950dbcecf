//! A simulated EtherCAT segment with serial terminals.

pub mod config;
pub mod line;
