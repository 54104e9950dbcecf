//! A tty's speed and character frame.

use std::fmt;
use std::io;

use rustix::termios::{ControlModes, Termios};
use serial_engine::LineSettings;

/// The parity bit of a character.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Parity {
    /// No parity bit.
    None,
    /// The number of ones is even.
    Even,
    /// The number of ones is odd.
    Odd,
}

/// A tty's speed and character frame. The default is 9600 8N1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SerialSettings {
    /// Bits per second.
    pub baud: u32,
    /// 5 to 8.
    pub data_bits: u8,
    /// The parity bit.
    pub parity: Parity,
    /// 1 or 2.
    pub stop_bits: u8,
}

impl Default for SerialSettings {
    fn default() -> Self {
        Self { baud: 9600, data_bits: 8, parity: Parity::None, stop_bits: 1 }
    }
}

/// The electrical standard is left out: a tty's is fixed by its hardware.
impl From<LineSettings> for SerialSettings {
    fn from(LineSettings { baud, frame, .. }: LineSettings) -> Self {
        let parity = match frame.parity() {
            serial_engine::Parity::None => Parity::None,
            serial_engine::Parity::Even => Parity::Even,
            serial_engine::Parity::Odd => Parity::Odd,
        };
        Self { baud, data_bits: frame.data_bits(), parity, stop_bits: frame.stop_bits() }
    }
}

const SIZES: [(u8, ControlModes); 4] = [
    (5, ControlModes::CS5),
    (6, ControlModes::CS6),
    (7, ControlModes::CS7),
    (8, ControlModes::CS8),
];

impl SerialSettings {
    pub(super) fn write_to(self, termios: &mut Termios) -> io::Result<()> {
        let size = SIZES.iter().find(|(bits, _)| *bits == self.data_bits);
        let (Some(&(_, size)), 1.., 1..=2) = (size, self.baud, self.stop_bits) else {
            let message = format!(
                "{self} is no serial setting: use a baud rate above 0, 5 to 8 data bits and 1 or 2 stop bits"
            );
            return Err(io::Error::new(io::ErrorKind::InvalidInput, message));
        };
        let modes = &mut termios.control_modes;
        modes.remove(ControlModes::CSIZE | ControlModes::CMSPAR);
        modes.insert(size);
        modes.set(ControlModes::PARENB, self.parity != Parity::None);
        modes.set(ControlModes::PARODD, self.parity == Parity::Odd);
        modes.set(ControlModes::CSTOPB, self.stop_bits == 2);
        Ok(termios.set_speed(self.baud)?)
    }

    pub(super) fn read_from(termios: &Termios) -> Self {
        let modes = termios.control_modes;
        let size = SIZES.iter().find(|(_, size)| *size == modes & ControlModes::CSIZE);
        Self {
            baud: termios.output_speed(),
            data_bits: size.map_or(8, |(bits, _)| *bits),
            parity: match (
                modes.contains(ControlModes::PARENB),
                modes.contains(ControlModes::PARODD),
            ) {
                (false, _) => Parity::None,
                (true, false) => Parity::Even,
                (true, true) => Parity::Odd,
            },
            stop_bits: if modes.contains(ControlModes::CSTOPB) { 2 } else { 1 },
        }
    }
}

impl fmt::Display for SerialSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parity = match self.parity {
            Parity::None => 'N',
            Parity::Even => 'E',
            Parity::Odd => 'O',
        };
        write!(f, "{} {}{parity}{}", self.baud, self.data_bits, self.stop_bits)
    }
}
