//! Models of remote I/O modules, to test without hardware, and clients for the real ones.
//!
//! Each [`device`] has a model and a client. A model does no I/O and reads no clock: it is a
//! [`Station`] that takes characters and the time. A client works over any tokio byte stream.
//! Nothing here knows EtherCAT.

pub mod client;
pub mod device;
pub mod protocol;
pub mod serve;
mod station;

pub use station::{Points, Station};
