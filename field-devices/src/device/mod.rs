//! The devices, each with its model and its client.

pub mod t6216;
