//! The module's own objects.

use coe_od::{Access, Entry, Row, Table, Tabled, Value};

use super::{ERROR_MODE, ERROR_VALUE, INPUTS, OUTPUTS};
use crate::protocol::canopen::node::{Device, ErrorBehaviour, Event};

const ERROR_BEHAVIOUR: u16 = 0x1029;

/// The RP2's part of its node: the inputs, the outputs and their safe state.
#[derive(Clone, Debug)]
pub struct Io {
    pub(super) inputs: u16,
    pub(super) outputs: u8,
    error_mode: u8,
    error_value: u8,
    behaviours: [u8; 3],
}

impl Io {
    pub(super) fn new(inputs: u16) -> Self {
        Self { inputs, outputs: 0, error_mode: 0xFF, error_value: 0, behaviours: [0; 3] }
    }

    pub(super) fn make_safe(&mut self) {
        self.outputs = self.outputs & !self.error_mode | self.error_value & self.error_mode;
    }

    /// What a sub-index of 0x1029 asks for.
    pub(super) fn behaviour(&self, subindex: u8) -> ErrorBehaviour {
        match self.behaviours[usize::from(subindex - 1)] {
            0 => ErrorBehaviour::PreOperational,
            1 => ErrorBehaviour::NoChange,
            _ => ErrorBehaviour::Stopped,
        }
    }
}

const fn setting(subindex: u8, name: &'static str) -> Entry<'static> {
    Entry::u8(subindex, name).access(Access::READ_WRITE)
}

impl Tabled for Io {
    const TABLE: Table = Table::new(&[
        Row::array(
            ERROR_BEHAVIOUR,
            "Error behaviour",
            &[
                setting(1, "Communication error").range(0, 2),
                setting(2, "Output error").range(0, 2),
                setting(3, "Input error").range(0, 2),
            ],
        ),
        Row::array(
            INPUTS,
            "Read input 8-bit",
            &[
                Entry::u8(1, "DI0 to DI7").access(Access::INPUT),
                Entry::u8(2, "DI8 to DI15").access(Access::INPUT),
            ],
        ),
        Row::array(
            OUTPUTS,
            "Write output 8-bit",
            &[Entry::u8(1, "DO0 to DO7")
                .access(Access::READ_WRITE.union(Access::RX_PDO).union(Access::TX_PDO))],
        ),
        Row::array(
            ERROR_MODE,
            "Error mode output 8-bit",
            &[setting(1, "DO0 to DO7").default(0xFF)],
        ),
        Row::array(ERROR_VALUE, "Error value output 8-bit", &[setting(1, "DO0 to DO7")]),
    ]);

    fn get(&self, index: u16, subindex: u8) -> Option<Value<'_>> {
        let at = usize::from(subindex.checked_sub(1)?);
        let value = match index {
            ERROR_BEHAVIOUR => *self.behaviours.get(at)?,
            INPUTS => *self.inputs.to_le_bytes().get(at)?,
            OUTPUTS => self.outputs,
            ERROR_MODE => self.error_mode,
            ERROR_VALUE => self.error_value,
            _ => return None,
        };
        Some(Value::Number(value.into()))
    }

    fn set(&mut self, index: u16, subindex: u8, value: Value<'_>) {
        let value = value.number() as u8;
        match (index, subindex) {
            (ERROR_BEHAVIOUR, 1..=3) => self.behaviours[usize::from(subindex - 1)] = value,
            (OUTPUTS, 1) => self.outputs = value,
            (ERROR_MODE, 1) => self.error_mode = value,
            (ERROR_VALUE, 1) => self.error_value = value,
            _ => {}
        }
    }
}

impl Device for Io {
    fn handle(&mut self, event: Event) {
        match event {
            Event::ResetApplication => *self = Self::new(self.inputs),
            Event::ResetCommunication => self.behaviours = [0; 3],
            Event::Stop | Event::CommunicationError => self.make_safe(),
        }
    }

    fn error_behaviour(&self) -> ErrorBehaviour {
        self.behaviour(1)
    }
}
