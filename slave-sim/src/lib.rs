//! A simulated EtherCAT segment with serial terminals.
