//! A simulated EtherCAT segment with serial terminals.

pub mod line;
