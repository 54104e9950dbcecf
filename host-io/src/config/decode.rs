//! From the bytes that an editor saved to text with `\n` line ends.

/// Decoded text.
pub(super) struct Decoded {
    pub text: String,
    /// The first line, comments aside, whose encoding had to be assumed to be Windows-1252.
    pub assumed_at: Option<usize>,
}

/// Windows-1252 from 0x80 to 0x9F. Elsewhere it equals Latin-1, and so Unicode.
const WINDOWS_1252: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";

/// Returns `None` if the bytes are not text.
pub(super) fn decode(bytes: &[u8]) -> Option<Decoded> {
    let mut assumed_at = None;
    // Without a byte-order mark, the zeros around the first character, which is ASCII, tell.
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [_, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes)?,
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, _, ..] => utf32(bytes, u32::from_be_bytes)?,
        [0xFF, 0xFE, ..] | [_, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xFE, 0xFF, ..] | [0, _, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => {
            let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
            eight_bit(bytes, &mut assumed_at)
        }
    };
    // DOS tools end a file with Ctrl-Z.
    let text = text
        .trim_start_matches('\u{feff}')
        .trim_end_matches('\u{1a}');
    (!text.contains('\0')).then(|| Decoded {
        text: text.replace("\r\n", "\n").replace('\r', "\n"),
        assumed_at,
    })
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Option<String> {
    let (units, []) = bytes.as_chunks() else {
        return None;
    };
    units.iter().map(|&u| char::from_u32(unit(u))).collect()
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (units, []) = bytes.as_chunks() else {
        return None;
    };
    char::decode_utf16(units.iter().map(|&u| unit(u)))
        .map(Result::ok)
        .collect()
}

/// Decides line by line, since a file that two editors have touched can hold both encodings.
fn eight_bit(bytes: &[u8], assumed_at: &mut Option<usize>) -> String {
    let mut text = String::new();
    for (index, line) in bytes.split_inclusive(|&byte| byte == b'\n').enumerate() {
        if let Ok(line) = str::from_utf8(line) {
            text.push_str(line);
            continue;
        }
        if !line.trim_ascii_start().starts_with(b"#") {
            assumed_at.get_or_insert(index + 1);
        }
        text.extend(line.iter().map(|&byte| windows_1252(byte)));
    }
    text
}

fn windows_1252(byte: u8) -> char {
    byte.checked_sub(0x80)
        .and_then(|index| WINDOWS_1252.chars().nth(index.into()))
        .unwrap_or(byte.into())
}
