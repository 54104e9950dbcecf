//! From the bytes that an editor saved to text with `\n` line ends.

/// Decoded text.
pub(super) struct Decoded {
    pub text: String,
    /// The first line, comments aside, whose encoding had to be assumed to be Windows-1252.
    pub assumed_at: Option<usize>,
}

/// Windows-1252 from 0x80 to 0x9F. Elsewhere it equals Latin-1, and so Unicode.
const WINDOWS_1252: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";

/// Why bytes cannot be decoded.
pub(super) enum Undecodable {
    NotText,
    /// This line is neither UTF-8 nor, by its look, Windows-1252.
    CodePage(usize),
}

pub(super) fn decode(bytes: &[u8]) -> Result<Decoded, Undecodable> {
    let mut assumed_at = None;
    // Without a byte-order mark, the zeros around the first character, which is ASCII, tell.
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [_, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, _, ..] => utf32(bytes, u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [_, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, _, ..] => utf16(bytes, u16::from_be_bytes),
        _ if bytes.contains(&0) => None,
        _ => {
            let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
            Some(eight_bit(bytes, &mut assumed_at)?)
        }
    };
    let text = text.filter(|text| !text.contains('\0')).ok_or(Undecodable::NotText)?;
    // DOS tools end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    Ok(Decoded { text: text.replace("\r\n", "\n").replace('\r', "\n"), assumed_at })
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
    char::decode_utf16(units.iter().map(|&u| unit(u))).map(Result::ok).collect()
}

/// Decides line by line, since a file that two editors have touched can hold both encodings.
fn eight_bit(bytes: &[u8], assumed_at: &mut Option<usize>) -> Result<String, Undecodable> {
    let end = if bytes.contains(&b'\n') { b'\n' } else { b'\r' };
    let mut text = String::new();
    for (number, line) in (1..).zip(bytes.split_inclusive(|&byte| byte == end)) {
        let (content, comment) = line.split_at(comment_start(line));
        match str::from_utf8(content) {
            Ok(content) => text.push_str(content),
            Err(_) if looks_western(content) => {
                assumed_at.get_or_insert(number);
                text.extend(content.iter().map(|&byte| windows_1252(byte)));
            }
            Err(_) => return Err(Undecodable::CodePage(number)),
        }
        text.push_str(&String::from_utf8_lossy(comment));
    }
    Ok(text)
}

fn comment_start(line: &[u8]) -> usize {
    let (mut quote, mut escaped) = (None, false);
    for (at, &byte) in line.iter().enumerate() {
        match (quote, byte) {
            (None, b'#') => return at,
            (None, b'"' | b'\'') => quote = Some(byte),
            (Some(open), _) if open == byte && !escaped => quote = None,
            _ => {}
        }
        escaped = quote == Some(b'"') && byte == b'\\' && !escaped;
    }
    line.len()
}

/// Western words have accents here and there; Cyrillic and East Asian ones have no ASCII at all.
fn looks_western(bytes: &[u8]) -> bool {
    bytes.split(u8::is_ascii).all(|run| run.len() < 4)
        && bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii())
}

fn windows_1252(byte: u8) -> char {
    byte.checked_sub(0x80)
        .and_then(|index| WINDOWS_1252.chars().nth(index.into()))
        .unwrap_or(byte.into())
}
