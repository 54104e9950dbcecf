//! How a serial line runs, and how long its characters take.

use core::fmt;
use core::str::FromStr;

use crate::Nanos;

/// The electrical standard of a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mode {
    /// Full duplex, point to point.
    Rs232,
    /// Full duplex, on two pairs.
    Rs422,
    /// Half duplex, on one pair that all stations share.
    Rs485,
}

/// The parity bit of a character.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Parity {
    /// There is no parity bit.
    None,
    /// The data bits and the parity bit hold an odd number of ones.
    Odd,
    /// The data bits and the parity bit hold an even number of ones.
    Even,
}

/// The shape of a character, written like `8N1`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Frame {
    data_bits: u8,
    parity: Parity,
    stop_bits: u8,
}

impl Frame {
    /// 8N1, the commonest frame.
    pub const EIGHT_N_1: Self = Self::known(8, Parity::None, 1);

    /// Returns `None` unless there are 5 to 8 data bits and 1 or 2 stop bits.
    pub const fn new(data_bits: u8, parity: Parity, stop_bits: u8) -> Option<Self> {
        match (data_bits, stop_bits) {
            (5..=8, 1..=2) => Some(Self { data_bits, parity, stop_bits }),
            _ => None,
        }
    }

    /// For constants, where a mistake stops the build.
    pub(crate) const fn known(data_bits: u8, parity: Parity, stop_bits: u8) -> Self {
        Self::new(data_bits, parity, stop_bits).expect("a valid frame")
    }

    /// The number of data bits.
    pub const fn data_bits(self) -> u8 {
        self.data_bits
    }

    /// The parity.
    pub const fn parity(self) -> Parity {
        self.parity
    }

    /// The number of stop bits.
    pub const fn stop_bits(self) -> u8 {
        self.stop_bits
    }

    /// The bits of one character, from its start bit to its last stop bit.
    pub const fn bits(self) -> u32 {
        let parity = !matches!(self.parity, Parity::None) as u8;
        (1 + self.data_bits + parity + self.stop_bits) as u32
    }

    /// Clears the bits of `byte` that this frame does not carry.
    pub const fn mask(self, byte: u8) -> u8 {
        byte & (u8::MAX >> (8 - self.data_bits))
    }
}

/// What both ends of a line must agree on, written like `RS-232 115200 8N1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LineSettings {
    /// The electrical standard.
    pub mode: Mode,
    /// Bits per second. In times, 0 counts as 1.
    pub baud: u32,
    /// The shape of a character.
    pub frame: Frame,
}

impl LineSettings {
    /// How long `bits` bits take, rounded up.
    #[inline]
    pub fn bit_times(&self, bits: u64) -> Nanos {
        // This runs for each character, and dividing 128 bits is slow.
        if let Some(scaled) = bits.checked_mul(1_000_000_000) {
            return scaled.div_ceil(self.baud.max(1).into());
        }
        let nanos = (u128::from(bits) * 1_000_000_000).div_ceil(u128::from(self.baud.max(1)));
        Nanos::try_from(nanos).unwrap_or(Nanos::MAX)
    }

    /// How long one character takes, rounded up. For several, use [`Self::character_times`].
    pub fn character_time(&self) -> Nanos {
        self.character_times(1)
    }

    /// How long `count` characters take back to back. Rounded once, so long runs do not drift.
    #[inline]
    pub fn character_times(&self, count: u64) -> Nanos {
        self.bit_times(count.saturating_mul(self.frame.bits().into()))
    }
}

/// A character that a UART could not read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum LineError {
    /// The parity bit was wrong.
    Parity,
    /// The stop bit was missing. A break counts as this.
    Framing,
}

/// The settings of a channel (object 0x80n0). They take effect at an init.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Settings {
    /// Mode, baud rate and frame.
    pub line: LineSettings,
    /// Switches the 120 ohm resistor in. It has no effect in RS-232.
    pub termination: bool,
    /// Holds bytes in the send FIFO until the master asks for a burst.
    pub continuous: bool,
    /// Holds received bytes until a whole chunk waits or the line falls idle.
    pub optimise: bool,
}

/// Text that does not name a [`Mode`], a [`Frame`] or [`LineSettings`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseError {
    /// Not a mode.
    #[error("the mode must be rs232, rs422 or rs485")]
    Mode,
    /// Not a frame.
    #[error("a frame is data bits (5 to 8), parity (N, E or O) and stop bits (1 or 2), as in 8N1")]
    Frame,
    /// Not a mode, a baud rate and a frame.
    #[error("line settings are a mode, a baud rate and a frame, as in \"rs232 9600 8N1\"")]
    Line,
}

/// The text in lower case, without spaces and hyphens. `None` if too long to mean anything.
fn squeeze(text: &str) -> Option<heapless::String<24>> {
    let mut squeezed = heapless::String::new();
    // Word processors turn hyphens into the dashes from U+2010 on.
    let ignored = |c: char| c.is_whitespace() || matches!(c, '-' | '\u{2010}'..='\u{2015}');
    for c in text.chars().filter(|&c| !ignored(c)) {
        squeezed.push(c.to_ascii_lowercase()).ok()?;
    }
    Some(squeezed)
}

impl FromStr for Mode {
    type Err = ParseError;

    /// Ignores case, spaces and hyphens.
    fn from_str(text: &str) -> Result<Self, ParseError> {
        match squeeze(text).as_deref() {
            Some("rs232") => Ok(Self::Rs232),
            Some("rs422") => Ok(Self::Rs422),
            Some("rs485") => Ok(Self::Rs485),
            _ => Err(ParseError::Mode),
        }
    }
}

impl FromStr for Frame {
    type Err = ParseError;

    /// Ignores case, spaces and hyphens.
    fn from_str(text: &str) -> Result<Self, ParseError> {
        let text = squeeze(text).ok_or(ParseError::Frame)?;
        let &[data, parity, stop] = text.as_bytes() else {
            return Err(ParseError::Frame);
        };
        let parity = match parity {
            b'n' => Parity::None,
            b'o' => Parity::Odd,
            b'e' => Parity::Even,
            _ => return Err(ParseError::Frame),
        };
        Self::new(data.wrapping_sub(b'0'), parity, stop.wrapping_sub(b'0')).ok_or(ParseError::Frame)
    }
}

impl FromStr for LineSettings {
    type Err = ParseError;

    /// Ignores case, spaces and hyphens.
    fn from_str(text: &str) -> Result<Self, ParseError> {
        let text = squeeze(text).ok_or(ParseError::Line)?;
        let (mode, rest) = text.split_at_checked("rs232".len()).ok_or(ParseError::Line)?;
        let (baud, frame) = rest
            .split_at_checked(rest.len().saturating_sub("8n1".len()))
            .ok_or(ParseError::Line)?;
        Ok(Self {
            mode: mode.parse()?,
            frame: frame.parse()?,
            baud: baud.parse().ok().filter(|&baud| baud > 0).ok_or(ParseError::Line)?,
        })
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Rs232 => "RS-232",
            Self::Rs422 => "RS-422",
            Self::Rs485 => "RS-485",
        })
    }
}

impl fmt::Display for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parity = match self.parity {
            Parity::None => 'N',
            Parity::Odd => 'O',
            Parity::Even => 'E',
        };
        write!(f, "{}{parity}{}", self.data_bits, self.stop_bits)
    }
}

impl fmt::Debug for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl fmt::Display for LineSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} {}", self.mode, self.baud, self.frame)
    }
}

impl fmt::Display for LineError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Parity => "parity error",
            Self::Framing => "framing error",
        })
    }
}

impl core::error::Error for LineError {}
