//! The PLC's memory. Register and bit numbers are octal, as in the PLC's own programs.

use std::fmt;
use std::str::FromStr;

/// One of the PLC's 16-bit registers, R0 to R41277. As text it is `R` and an octal number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Register(u16);

impl Register {
    /// The highest register.
    pub const LAST: Self = Self(0o41277);

    /// The register with this number, if there is one: R2001 is `new(0o2001)`.
    pub const fn new(number: u16) -> Option<Self> {
        if number <= Self::LAST.0 { Some(Self(number)) } else { None }
    }

    /// For numbers known to be in range.
    ///
    /// # Panics
    /// If `number` is above 0o41277.
    pub const fn at(number: u16) -> Self {
        Self::new(number).expect("the PLC has this register")
    }

    /// Its number.
    pub const fn number(self) -> u16 {
        self.0
    }

    /// The register `count` further on, if there is one.
    pub const fn offset(self, count: u16) -> Option<Self> {
        Self::new(self.0.saturating_add(count))
    }
}

impl fmt::Display for Register {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("R{:o}", self.0))
    }
}

impl fmt::Debug for Register {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A text is not a [`Register`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not a register: write R and an octal number (digits 0 to 7), R0 to R41277")]
pub struct ParseRegisterError(String);

impl FromStr for Register {
    type Err = ParseRegisterError;

    /// The `R` is required, since a bare number does not say that it is octal.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.trim()
            .strip_prefix(['R', 'r'])
            .map(str::trim_start)
            .filter(|digits| !digits.starts_with('+'))
            .and_then(|digits| Self::new(u16::from_str_radix(digits, 8).ok()?))
            .ok_or_else(|| ParseRegisterError(text.to_owned()))
    }
}

/// A kind of bit. Each is a view of some registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Area {
    /// GI.
    GlobalInputs,
    /// GQ.
    GlobalOutputs,
    /// I.
    Inputs,
    /// Q.
    Outputs,
    /// M.
    Relays,
    /// S.
    Stages,
    /// T.
    Timers,
    /// C.
    Counters,
    /// SP.
    SpecialRelays,
}

impl Area {
    /// All of them, in the order of their registers and of their objects.
    pub(super) const ALL: [Self; 9] = [
        Self::GlobalInputs,
        Self::GlobalOutputs,
        Self::Inputs,
        Self::Outputs,
        Self::Relays,
        Self::Stages,
        Self::Timers,
        Self::Counters,
        Self::SpecialRelays,
    ];

    /// Its letters, its first register and how many bits it has.
    const fn layout(self) -> (&'static str, u16, u16) {
        match self {
            Self::GlobalInputs => ("GI", 0o40000, 0o4000),
            Self::GlobalOutputs => ("GQ", 0o40200, 0o4000),
            Self::Inputs => ("I", 0o40400, 0o2000),
            Self::Outputs => ("Q", 0o40500, 0o2000),
            Self::Relays => ("M", 0o40600, 0o4000),
            Self::Stages => ("S", 0o41000, 0o2000),
            Self::Timers => ("T", 0o41100, 0o400),
            Self::Counters => ("C", 0o41140, 0o400),
            Self::SpecialRelays => ("SP", 0o41200, 0o1000),
        }
    }

    /// The register that holds its first 16 bits.
    pub const fn first_register(self) -> Register {
        Register(self.layout().1)
    }

    /// Its bit with this number, if there is one: SP114 is `SpecialRelays.bit(0o114)`.
    pub const fn bit(self, number: u16) -> Option<Bit> {
        if number < self.layout().2 { Some(Bit { area: self, number }) } else { None }
    }
}

/// One bit of an [`Area`]. It prints as the area's letters and an octal number, such as `M17`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bit {
    area: Area,
    number: u16,
}

impl Bit {
    fn place(self) -> (Register, u16) {
        (Register(self.area.first_register().0 + self.number / 16), 1 << (self.number % 16))
    }
}

impl fmt::Display for Bit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{:o}", self.area.layout().0, self.number)
    }
}

/// All the registers. They start at 0.
#[derive(Clone, PartialEq, Eq)]
pub struct Memory(Box<[u16]>);

impl Default for Memory {
    fn default() -> Self {
        Self(vec![0; usize::from(Register::LAST.0) + 1].into())
    }
}

impl fmt::Debug for Memory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let registers = (0..).map(Register).zip(&self.0);
        f.debug_map().entries(registers.filter(|(_, value)| **value != 0)).finish()
    }
}

impl Memory {
    /// What `register` holds.
    pub fn get(&self, register: Register) -> u16 {
        self.0[usize::from(register.0)]
    }

    /// Writes `register`.
    pub fn set(&mut self, register: Register, value: u16) {
        self.0[usize::from(register.0)] = value;
    }

    /// `count` registers from `first`, unless they run past the last.
    pub fn words(&self, first: Register, count: usize) -> Option<&[u16]> {
        self.0[usize::from(first.0)..].get(..count)
    }

    /// The same, to write.
    pub fn words_mut(&mut self, first: Register, count: usize) -> Option<&mut [u16]> {
        self.0[usize::from(first.0)..].get_mut(..count)
    }

    /// Whether `bit` is on.
    pub fn bit(&self, bit: Bit) -> bool {
        let (register, mask) = bit.place();
        self.get(register) & mask != 0
    }

    /// Switches `bit`.
    pub fn set_bit(&mut self, bit: Bit, on: bool) {
        let (register, mask) = bit.place();
        let others = self.get(register) & !mask;
        self.set(register, if on { others | mask } else { others });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn register_numbers_are_octal() {
        assert_eq!(" r2001 ".parse::<Register>().unwrap().number(), 0x401);
        assert_eq!(Register::at(0o3000).offset(0o620).unwrap().to_string(), "R3620");
        assert_eq!(Register::LAST.offset(1), None);
        for text in ["R8", "R41300", "2001", "R", "R+1", "R-1", "R7777777", "M0"] {
            assert!(text.parse::<Register>().is_err(), "{text}");
        }
    }

    #[test]
    fn a_bit_lives_in_its_areas_register() {
        let mut memory = Memory::default();
        memory.set(Register::at(0o40601), 0x8001);
        memory.set_bit(Area::Relays.bit(0o21).unwrap(), true);
        memory.set_bit(Area::Relays.bit(0o37).unwrap(), false);
        assert_eq!(memory.get(Register::at(0o40601)), 0x0003);
        assert!(memory.bit(Area::Relays.bit(0o20).unwrap()));
        assert_eq!(Area::Timers.bit(0o400), None);
    }
}
