use std::fmt;
use std::str::FromStr;

/// A frame's identifier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Id {
    /// 11 bits.
    Standard(u16),
    /// 29 bits.
    Extended(u32),
}

impl Id {
    /// Its value, whatever its width.
    pub fn raw(self) -> u32 {
        match self {
            Self::Standard(id) => id.into(),
            Self::Extended(id) => id,
        }
    }

    fn fits(self) -> bool {
        self.raw() >> if matches!(self, Self::Standard(_)) { 11 } else { 29 } == 0
    }
}

/// A classic CAN frame. As text it is `ID#DATA` in hex, or `ID#R` with an optional length for a
/// remote frame. An identifier of 8 digits has 29 bits.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Frame {
    id: Id,
    remote: bool,
    length: u8,
    data: [u8; 8],
}

impl Frame {
    /// A data frame, unless the identifier is too large or there are more than 8 bytes.
    pub fn new(id: Id, bytes: &[u8]) -> Option<Self> {
        let mut data = [0; 8];
        data.get_mut(..bytes.len())?.copy_from_slice(bytes);
        id.fits().then_some(Self { id, remote: false, length: bytes.len() as u8, data })
    }

    /// A remote frame that asks for `length` bytes, within the same limits.
    pub fn remote(id: Id, length: u8) -> Option<Self> {
        (id.fits() && length <= 8).then_some(Self { id, remote: true, length, data: [0; 8] })
    }

    /// A data frame with the low 11 bits of `id`, and the first 8 of `bytes`.
    pub fn standard(id: u16, bytes: &[u8]) -> Self {
        Self::new(Id::Standard(id & 0x7FF), &bytes[..bytes.len().min(8)]).expect("both were cut")
    }

    /// Its identifier.
    pub fn id(&self) -> Id {
        self.id
    }

    /// Whether it asks for data, and carries none.
    pub fn is_remote(&self) -> bool {
        self.remote
    }

    /// Its length field.
    pub fn length(&self) -> u8 {
        self.length
    }

    /// Its data; none in a remote frame.
    pub fn data(&self) -> &[u8] {
        &self.data[..if self.remote { 0 } else { self.length.into() }]
    }
}

impl fmt::Display for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.id {
            Id::Standard(id) => write!(f, "{id:03X}#")?,
            Id::Extended(id) => write!(f, "{id:08X}#")?,
        }
        match (self.remote, self.length) {
            (true, 0) => f.write_str("R"),
            (true, length) => write!(f, "R{length}"),
            (false, _) => self.data().iter().try_for_each(|byte| write!(f, "{byte:02X}")),
        }
    }
}

impl fmt::Debug for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A text is not a [`Frame`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a CAN frame is ID#DATA in hex, with up to 8 bytes, such as 201#A5; or ID#R")]
#[non_exhaustive]
pub struct ParseFrameError;

impl FromStr for Frame {
    type Err = ParseFrameError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        parse(text.trim()).ok_or(ParseFrameError)
    }
}

fn parse(text: &str) -> Option<Frame> {
    let hex = |digits: &str| {
        let plain = digits.bytes().all(|digit| digit.is_ascii_hexdigit());
        u32::from_str_radix(digits, 16).ok().filter(|_| plain)
    };
    let (id, rest) = text.split_once('#')?;
    let id = match id.len() {
        1..=3 => Id::Standard(hex(id)? as u16),
        8 => Id::Extended(hex(id)?),
        _ => return None,
    };
    match rest.strip_prefix(['R', 'r']) {
        Some("") => Frame::remote(id, 0),
        Some(length) => Frame::remote(id, length.parse().ok()?),
        None => {
            let byte = |at| Some(hex(rest.get(at..at + 2)?)? as u8);
            Frame::new(id, &(0..rest.len()).step_by(2).map(byte).collect::<Option<Vec<_>>>()?)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_goes_both_ways() {
        for text in ["080#", "201#A5", "701#R", "702#R1", "01ABCDEF#0001020304050607"] {
            assert_eq!(text.parse::<Frame>().unwrap().to_string(), text);
        }
        assert_eq!("201#a5".parse(), Ok(Frame::standard(0x201, &[0xA5])));
    }

    #[test]
    fn what_no_bus_carries_is_refused() {
        for text in ["800#", "20000000#", "201#A", "201#+1", "201#R9", "#", "1#000102030405060708"]
        {
            assert_eq!(text.parse::<Frame>(), Err(ParseFrameError), "{text}");
        }
    }
}
