//! The gateway's bus against a simulated segment in the same process.

mod faults;
mod recovery;
mod rig;
mod settings;
mod start;
mod tools;
mod traffic;
