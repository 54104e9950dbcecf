//! Finds the bad characters in what a tty gives with PARMRK set, and tells their kind. No I/O.

use super::Parity;

/// Counts of faults on a serial line. A break is a framing error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Faults {
    pub parity: u32,
    pub framing: u32,
    pub overruns: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Character {
    Good(u8),
    /// It had a parity or framing error. A break is a bad 0.
    Bad(u8),
}

/// The tty sends a good 0xFF as `FF FF`, and a bad character as `FF 00` and its value.
#[derive(Clone, Copy, Debug, Default)]
pub(super) enum Decoder {
    #[default]
    Plain,
    Escaped,
    Marked,
}

impl Decoder {
    pub fn push(&mut self, byte: u8) -> Option<Character> {
        let (next, character) = match (*self, byte) {
            (Self::Plain, 0xFF) => (Self::Escaped, None),
            (Self::Escaped, 0x00) => (Self::Marked, None),
            (Self::Plain, _) | (Self::Escaped, 0xFF) => (Self::Plain, Some(Character::Good(byte))),
            // An escape without meaning shows that another program has cleared PARMRK.
            (Self::Marked | Self::Escaped, _) => (Self::Plain, Some(Character::Bad(byte))),
        };
        *self = next;
        character
    }
}

/// A mark does not say what was wrong with its character. The driver's totals do, if it has any.
#[derive(Debug)]
pub(super) struct Classifier {
    totals: Faults,
    /// Faults that the driver has counted, and whose marks have not been read yet.
    ahead: u32,
}

impl Classifier {
    pub fn new(totals: Option<Faults>) -> Self {
        Self { totals: totals.unwrap_or_default(), ahead: 0 }
    }

    /// The faults that are new, given a bad character and the driver's totals now.
    pub fn bad_character(&mut self, value: u8, parity: Parity, totals: Option<Faults>) -> Faults {
        let mut new = Faults::default();
        if let Some(totals) = totals {
            new.parity = advance(&mut self.totals.parity, totals.parity);
            new.framing = advance(&mut self.totals.framing, totals.framing);
        }
        self.ahead = self.ahead.saturating_add(new.parity).saturating_add(new.framing);
        if self.ahead > 0 {
            self.ahead -= 1;
        } else if parity == Parity::None || value == 0 {
            new.framing = 1;
        } else {
            new.parity = 1;
        }
        new
    }

    /// The overruns that are new. They leave no mark that could be told from another fault's.
    pub fn overruns(&mut self, totals: Option<Faults>) -> Faults {
        let overruns =
            totals.map_or(0, |totals| advance(&mut self.totals.overruns, totals.overruns));
        Faults { overruns, ..Faults::default() }
    }
}

fn advance(total: &mut u32, now: u32) -> u32 {
    now.wrapping_sub(std::mem::replace(total, now))
}

#[cfg(test)]
mod tests {
    use super::Character::{Bad, Good};
    use super::*;

    fn faults(parity: u32, framing: u32, overruns: u32) -> Faults {
        Faults { parity, framing, overruns }
    }

    #[test]
    fn marks_are_told_from_data_that_resembles_them() {
        let mut decoder = Decoder::default();
        let input =
            [0x41, 0xFF, 0xFF, 0x00, 0xFF, 0x00, 0xFF, 0xFF, 0x00, 0x00, 0xFF, 0x00, 0x42, 0x43];
        let output: Vec<_> = input.into_iter().filter_map(|byte| decoder.push(byte)).collect();
        assert_eq!(
            output,
            [Good(0x41), Good(0xFF), Good(0), Bad(0xFF), Bad(0), Bad(0x42), Good(0x43)]
        );
    }

    #[test]
    fn the_drivers_totals_decide_and_count_each_fault_once() {
        let mut classifier = Classifier::new(Some(faults(7, u32::MAX, 3)));
        let totals = Some(faults(7, 1, 4));
        assert_eq!(classifier.bad_character(0x41, Parity::Even, totals), faults(0, 2, 0));
        assert_eq!(classifier.bad_character(0x42, Parity::Even, totals), faults(0, 0, 0));
        assert_eq!(
            classifier.bad_character(0, Parity::Even, Some(faults(8, 1, 4))),
            faults(1, 0, 0)
        );
        assert_eq!(classifier.overruns(totals), faults(0, 0, 1));
        assert_eq!(classifier.overruns(totals), faults(0, 0, 0));
    }

    #[test]
    fn without_totals_that_move_the_frame_decides() {
        for totals in [None, Some(Faults::default())] {
            let mut classifier = Classifier::new(totals);
            assert_eq!(classifier.bad_character(0x41, Parity::None, totals), faults(0, 1, 0));
            assert_eq!(classifier.bad_character(0x41, Parity::Odd, totals), faults(1, 0, 0));
            assert_eq!(classifier.bad_character(0, Parity::Odd, totals), faults(0, 1, 0));
        }
    }
}
