//! One module on a multi-drop line, with its UART.

use std::cell::RefCell;
use std::fmt;

use field_devices::Points;
use serial_engine::terminal::Character;
use serial_engine::{Frame, LineSettings, Mode, Nanos};

use super::Pacer;
use super::receiver::Receiver;
use super::sampler::Waveform;
use crate::status;

/// What a line is taken to run with until its channel is known.
pub(super) const UNWIRED: LineSettings =
    LineSettings { mode: Mode::Rs485, baud: 9600, frame: Frame::EIGHT_N_1 };

trait Module: field_devices::Station + Points {}

impl<M: field_devices::Station + Points> Module for M {}

/// A module on a [`Multidrop`](super::Multidrop) line. Its baud rate and frame follow the
/// channel's unless they are set.
pub struct Station {
    name: String,
    number: u8,
    baud: Option<u32>,
    frame: Option<Frame>,
    /// A status is read through `&self`, and a model works out its outputs when it is asked.
    module: RefCell<Box<dyn Module>>,
    /// Whether the real module can be set as this one runs.
    realistic: bool,
    receiver: Receiver,
    pacer: Pacer,
}

impl Station {
    /// `name` and `number` are what the status shows and the verbs go by. The address that
    /// `model` answers to is its own affair, and should be `number`.
    pub fn new(
        name: impl Into<String>,
        number: u8,
        model: impl field_devices::Station + Points + 'static,
    ) -> Self {
        Self {
            name: name.into(),
            number,
            baud: None,
            frame: None,
            module: RefCell::new(Box::new(model)),
            realistic: true,
            receiver: Receiver::new(0, UNWIRED),
            pacer: Pacer::default(),
        }
    }

    /// Keeps it at `baud`, whatever the channel runs with.
    #[must_use]
    pub fn baud(mut self, baud: u32) -> Self {
        self.baud = Some(baud);
        self
    }

    /// Keeps it at `frame`, whatever the channel runs with.
    #[must_use]
    pub fn frame(mut self, frame: Frame) -> Self {
        self.frame = Some(frame);
        self
    }

    pub(super) fn number(&self) -> u8 {
        self.number
    }

    pub(super) fn input_count(&self) -> u8 {
        self.module.borrow().input_count()
    }

    /// An init of the channel that leaves the station's settings alone does not disturb it.
    pub(super) fn follow(&mut self, now: Nanos, channel: LineSettings) {
        let line = LineSettings {
            mode: Mode::Rs485,
            baud: self.baud.unwrap_or(channel.baud),
            frame: self.frame.unwrap_or(channel.frame),
        };
        if line != self.receiver.line() {
            self.receiver = Receiver::new(now, line);
        }
        self.realistic = self.module.get_mut().follow(line);
        self.pacer.configure(now, line);
        self.run(now);
    }

    /// A warning, if it runs with settings that the real module lacks.
    pub(super) fn unrealistic(&self) -> Option<String> {
        let (Self { name, number, .. }, LineSettings { baud, frame, .. }) =
            (self, self.receiver.line());
        (!self.realistic).then(|| {
            format!("station {number} runs at {baud} {frame}, to which a real {name} cannot be set")
        })
    }

    pub(super) fn waveform(&self) -> Option<Waveform> {
        let (span, line) = (self.pacer.sending()?, self.receiver.line());
        let byte = line.frame.mask(self.pacer.front()?.ok()?);
        Some(Waveform { character: Character { start: span.start, end: span.end, byte }, line })
    }

    pub(super) fn deadline(&self, heard: Option<Waveform>) -> Option<Nanos> {
        [self.module.borrow().deadline(), self.pacer.deadline(), self.receiver.deadline(heard)]
            .into_iter()
            .flatten()
            .min()
    }

    pub(super) fn step(&mut self, until: Nanos, heard: Option<Waveform>, garbled_until: Nanos) {
        self.pacer.poll(until);
        if let Some(character) = self.receiver.step(until, heard, garbled_until) {
            self.module.get_mut().receive(until, character);
        }
        self.run(until);
    }

    pub(super) fn set_inputs(&mut self, now: Nanos, bits: u32) {
        self.module.get_mut().set_inputs(now, bits);
        self.run(now);
    }

    /// What it was sending breaks off.
    pub(super) fn power_cycle(&mut self, now: Nanos) {
        let line = self.receiver.line();
        self.module.get_mut().power_cycle(now);
        (self.receiver, self.pacer) = (Receiver::new(now, line), Pacer::default());
        self.follow(now, line);
    }

    pub(super) fn status(&self, now: Nanos) -> status::Station {
        let (mut module, line) = (self.module.borrow_mut(), self.receiver.line());
        status::Station {
            model: self.name.clone(),
            station: self.number,
            baud: line.baud,
            frame: line.frame.to_string(),
            inputs: module.inputs(),
            outputs: module.outputs(now),
        }
    }

    fn run(&mut self, now: Nanos) {
        let module = self.module.get_mut();
        if module.deadline().is_some_and(|deadline| deadline <= now) {
            let mut output = Vec::new();
            module.poll(now, &mut output);
            self.pacer.extend(now, output.into_iter().map(Ok));
        }
    }
}

impl fmt::Debug for Station {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut debug = f.debug_struct("Station");
        debug.field("name", &self.name).field("number", &self.number).finish_non_exhaustive()
    }
}
