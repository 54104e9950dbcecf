//! ESI files: the XML descriptions from which configuration tools learn a device.

mod export;
mod import;

pub use export::export;
pub(crate) use import::code;
pub use import::{Choice, Error, File};
