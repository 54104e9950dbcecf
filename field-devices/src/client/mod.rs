//! What the clients share: a [`Link`] over any byte stream, its [`Options`], and one [`Error`].
//!
//! A serial protocol has no transaction ids, so a link takes care not to mistake one reply for
//! another. It has one request under way at a time, drops whatever came before the request, and
//! passes over noise, the adapter's echo and other stations' replies. After a station has missed its
//! timeout, the next request to it waits one timeout more. A reply that is later still cannot be
//! told from a fresh one of the same kind: set the timeout above the line's longest delay.
//!
//! Every call may be cancelled. A request that has begun to leave is completed, and its reply is
//! awaited and dropped; it is not sent again. So a write that was cancelled, or failed, may have
//! been carried out.

pub mod canopen;
pub(crate) mod computer_link;
mod error;
mod link;
pub(crate) mod modbus;

pub use error::Error;
pub use link::{Link, Options};
