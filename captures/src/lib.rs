//! Checks, decodes and replays EtherCAT captures.
