//! ESI files: the XML descriptions from which configuration tools learn a device.

mod export;

pub use export::export;
