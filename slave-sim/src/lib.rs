//! A simulated EtherCAT segment with serial terminals.

pub mod chain;
pub mod config;
pub mod esc;
pub mod line;
