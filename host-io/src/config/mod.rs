//! Reads the TOML files that users write.
//!
//! A program walks the file with [`Table`] and [`Value`], which accept the ordinary spellings of a
//! value and remember where it stood. So every mistake, even a conflict found after parsing, is
//! one [`Error`] that shows its line.
//!
//! ```
//! use host_io::config::File;
//!
//! let file = File::from_text("demo.toml", "retries = \"0x10\"");
//! let root = file.root(&["retries", "verbose"])?;
//! assert_eq!(root.require("retries")?.integer(0..=99u8)?, 16);
//! assert_eq!(root.optional("verbose", |value| value.boolean())?, None);
//! # Ok::<(), host_io::config::Error>(())
//! ```

mod decode;
mod endpoints;
mod error;
mod file;
mod spelling;
mod table;
#[cfg(test)]
mod tests;
mod value;

pub use endpoints::Endpoints;
pub use error::Error;
pub use file::File;
pub use spelling::{duration as parse_duration, fold, format_duration, integer as parse_integer};
pub use table::Table;
pub use value::Value;
