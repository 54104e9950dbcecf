//! The commands, states and emergencies of CANopen, by CiA 301.

#[doc(hidden)]
pub mod eds;
mod emcy;
#[doc(hidden)]
pub mod message;
mod nmt;
pub(crate) mod node;

pub use emcy::Emcy;
pub use nmt::{NmtCommand, NmtState};
