//! The buffer memory (BFM), the terminals behind it, and the link-loss timer.

use std::collections::VecDeque;
use std::ops::Range;

use serial_engine::Nanos;

use crate::MILLISECOND;

pub const INPUTS: usize = 0;
pub const OUTPUTS: usize = 4;
const LINK_LOSS_TIME: usize = 6;
pub const READABLE: Range<usize> = 0..8;
pub const WRITABLE: Range<usize> = 4..8;
const INPUT_RESPONSE: Nanos = 10 * MILLISECOND;

/// Eight points that follow what they are given after a response time.
#[derive(Debug, Clone, Default)]
struct Delayed {
    value: u8,
    changes: VecDeque<(Nanos, u8)>,
}

impl Delayed {
    fn set(&mut self, now: Nanos, delay: Nanos, value: u8) {
        self.at(now);
        self.changes.push_back((now + delay, value));
    }

    fn at(&mut self, now: Nanos) -> u8 {
        while let Some(&(_, value)) = self.changes.front().filter(|change| change.0 <= now) {
            self.value = value;
            self.changes.pop_front();
        }
        self.value
    }

    fn latest(&self) -> u8 {
        self.changes.back().map_or(self.value, |change| change.1)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Memory {
    pub output_response: Nanos,
    words: [u16; READABLE.end],
    inputs: Delayed,
    outputs: Delayed,
    link_lost_at: Option<Nanos>,
}

impl Memory {
    pub fn read(&mut self, now: Nanos) -> [u16; READABLE.end] {
        self.check_link(now);
        self.words[INPUTS] = self.inputs.at(now).into();
        self.words
    }

    /// Takes the words as an accepted write leaves them.
    pub fn write(&mut self, now: Nanos, words: [u16; READABLE.end]) {
        self.words = words;
        self.drive_outputs(now);
        let time = Nanos::from(words[LINK_LOSS_TIME]) * MILLISECOND;
        self.link_lost_at = (time > 0).then_some(now + time);
    }

    pub fn applied_inputs(&self) -> u8 {
        self.inputs.latest()
    }

    pub fn apply_inputs(&mut self, now: Nanos, bits: u8) {
        self.inputs.set(now, INPUT_RESPONSE, bits);
    }

    /// Sets inputs that have been there for longer than the response time.
    pub fn settle_inputs(&mut self, bits: u8) {
        self.inputs = Delayed { value: bits, ..Delayed::default() };
    }

    pub fn outputs(&mut self, now: Nanos) -> u8 {
        self.check_link(now);
        self.outputs.at(now)
    }

    pub fn power_cycle(&mut self) {
        let inputs = std::mem::take(&mut self.inputs);
        *self = Self { output_response: self.output_response, inputs, ..Self::default() };
    }

    fn check_link(&mut self, now: Nanos) {
        if let Some(at) = self.link_lost_at.take_if(|at| *at <= now) {
            self.words[OUTPUTS] = 0;
            self.drive_outputs(at);
        }
    }

    fn drive_outputs(&mut self, now: Nanos) {
        self.outputs.set(now, self.output_response, self.words[OUTPUTS] as u8);
    }
}
