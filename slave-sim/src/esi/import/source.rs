//! A file's text, whatever its encoding, and errors that point into it.

use std::fmt::{self, Display};
use std::fs;
use std::path::{Path, PathBuf};

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub(super) const MAX_MIB: usize = 256;

/// Why an ESI file gave no device. It displays as `path:line: cause`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct Error {
    path: PathBuf,
    line: Option<usize>,
    message: String,
}

impl Error {
    pub(super) fn new(path: &Path, message: impl Display) -> Self {
        // Parts of it come from the file, and it goes to a terminal.
        let message = message.to_string().replace(char::is_control, "\u{FFFD}");
        Self { path: path.into(), line: None, message }
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = self.line.map(|line| format!(":{line}")).unwrap_or_default();
        write!(f, "{}{line}: {}", self.path.display(), self.message)
    }
}

pub(super) struct Source {
    pub path: PathBuf,
    pub text: String,
}

impl Source {
    pub fn read(path: &Path) -> Result<Self, Error> {
        let unreadable = |error| Error::new(path, format!("cannot read it: {error}"));
        let metadata = fs::metadata(path).map_err(unreadable)?;
        if !metadata.is_file() {
            return Err(Error::new(path, "this is not a file; name the XML file itself"));
        }
        if metadata.len() > (MAX_MIB as u64) << 20 {
            return Err(Error::new(path, format!("it is larger than the limit of {MAX_MIB} MiB")));
        }
        Self::decode(path, fs::read(path).map_err(unreadable)?)
    }

    pub fn decode(path: &Path, mut bytes: Vec<u8>) -> Result<Self, Error> {
        if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\x1F\x8B") {
            return Err(Error::new(path, "this is an archive; unpack it and name the XML file"));
        }
        if bytes.starts_with(b"\xFF\xFE\0\0") || bytes.starts_with(b"\0\0\xFE\xFF") {
            return Err(Error::new(path, "this is UTF-32; save the file as UTF-8"));
        }
        let marked = Encoding::for_bom(&bytes).map(|(encoding, mark)| {
            bytes.drain(..mark);
            encoding
        });
        let encoding = match (marked, &bytes[..]) {
            (Some(encoding), _) => encoding,
            (_, [1..=0x7F, 0, ..]) => UTF_16LE,
            (_, [0, 1..=0x7F, ..]) => UTF_16BE,
            // Editors save as UTF-8 and leave the declaration, and other text is hardly ever
            // valid UTF-8 by chance.
            _ => match String::from_utf8(bytes) {
                Ok(text) => return Ok(Self { path: path.into(), text }),
                Err(error) => {
                    bytes = error.into_bytes();
                    legacy_encoding(path, &bytes)?
                }
            },
        };

        let mut decoder = encoding.new_decoder_without_bom_handling();
        let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
        let mut text = String::with_capacity(room.unwrap_or_default());
        let (result, _) = decoder.decode_to_string_without_replacement(&bytes, &mut text, true);
        text.shrink_to_fit();
        let source = Self { path: path.into(), text };
        if result == DecoderResult::InputEmpty {
            return Ok(source);
        }
        let message = format!("this is not valid {}; save the file as UTF-8", encoding.name());
        Err(source.error(source.text.len(), message))
    }

    /// An error at a byte of the text.
    pub fn error(&self, offset: usize, message: impl Display) -> Error {
        let before = &self.text.as_bytes()[..offset.min(self.text.len())];
        let count = |end| before.iter().filter(|&&byte| byte == end).count();
        let line = 1 + count(b'\n').max(count(b'\r'));
        Error { line: Some(line), ..Error::new(&self.path, message) }
    }

    /// A file that this one names. Vendors write such paths for Windows.
    pub fn neighbour(&self, name: &str) -> PathBuf {
        self.path.with_file_name("").join(name.replace('\\', "/"))
    }
}

/// The encoding of text that is neither UTF-8 nor UTF-16, even if it says so.
fn legacy_encoding(path: &Path, bytes: &[u8]) -> Result<&'static Encoding, Error> {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(256)]);
    let declaration = start.trim_start().strip_prefix("<?xml").and_then(|s| s.split('>').next());
    let label = declaration.and_then(|s| s.split_once("encoding")?.1.split(['"', '\'']).nth(1));
    let Some(label) = label else {
        return Ok(guess(bytes));
    };
    match Encoding::for_label_no_replacement(label.as_bytes()) {
        Some(encoding) if [UTF_8, UTF_16LE, UTF_16BE].contains(&encoding) => Ok(guess(bytes)),
        Some(encoding) => Ok(encoding),
        None => Err(Error::new(path, format!("unknown encoding `{label}`; save it as UTF-8"))),
    }
}

/// Windows-1252 takes any bytes, and would garble other text in silence. So text that is mostly
/// UTF-8, or has whole words without ASCII as Chinese and Russian do, is left to fail as UTF-8.
fn guess(bytes: &[u8]) -> &'static Encoding {
    let (mut letters, mut strays) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        letters += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        strays += chunk.invalid().len();
    }
    let has_foreign_words = bytes.split(u8::is_ascii).any(|run| run.len() >= 4);
    if letters >= strays || has_foreign_words { UTF_8 } else { WINDOWS_1252 }
}
