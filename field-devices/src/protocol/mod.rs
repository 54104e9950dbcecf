//! CAN and CANopen, as far as users of the models and clients meet them.

pub mod can;
pub mod canopen;
#[doc(hidden)]
pub mod computer_link;
mod hex;
#[doc(hidden)]
pub mod slcan;
#[doc(hidden)]
pub mod socketcand;
