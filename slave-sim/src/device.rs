//! One device of a segment: a chip, its EEPROM, and perhaps firmware.

use std::any::Any;
use std::fmt;

use ecat_wire::sii;
use serial_engine::Nanos;
use slave_stack::{Application, Description, Slave};

use crate::esc::{Chip, Esc};

/// A device built on `slave-stack`, with whatever hardware it has beside its EtherCAT chip.
///
/// Like real firmware, it sees nothing of a frame but what the stack reads from the chip.
pub trait Model: Application + Send + Any {
    /// Its memory layout and abilities.
    fn description(&self) -> Description;

    /// Brings its own hardware up to `now`. The stack is polled straight afterwards.
    fn advance(&mut self, _now: Nanos) {}

    /// When it next changes by itself, and so needs [`advance`](Self::advance).
    fn deadline(&self) -> Option<Nanos> {
        None
    }
}

/// A device, ready to be put into a [`Segment`](crate::Segment).
pub struct Device {
    pub(crate) chip: Chip,
    pub(crate) eeprom: Vec<u8>,
    pub(crate) firmware: Option<Box<dyn Firmware>>,
}

impl Device {
    /// A device that runs `model`, with an EEPROM image made from its description and dictionary.
    ///
    /// # Panics
    ///
    /// If its PDOs do not fit an EEPROM of 512 KiB, or a name is longer than 255 bytes.
    pub fn new(model: impl Model) -> Self {
        let image = |size: usize| {
            let mut eeprom = vec![0; size];
            slave_stack::sii::write(&model.description(), &model, &mut eeprom).map(|()| eeprom)
        };
        let eeprom = (11..=19).find_map(|power| image(1 << power).ok());
        Self {
            chip: Chip::ET1100_WITHOUT_DC,
            eeprom: eeprom.expect("the device's description does not fit an EEPROM"),
            firmware: Some(Box::new(Running { model, slave: None })),
        }
    }

    /// Stores a station alias in its EEPROM.
    #[must_use]
    pub fn alias(mut self, alias: u16) -> Self {
        if let Some(words) = self.eeprom.first_chunk_mut() {
            sii::set_alias(words, alias);
        }
        self
    }

    /// Its EEPROM's content: the SII image.
    pub fn eeprom(&self) -> &[u8] {
        &self.eeprom
    }
}

impl fmt::Debug for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Device").field("chip", &self.chip).finish_non_exhaustive()
    }
}

/// The processor behind a chip's PDI.
pub(crate) trait Firmware: Send {
    /// Does all that is due, and returns when it next needs to run without an event.
    fn run(&mut self, esc: &mut Esc, now: Nanos) -> Option<Nanos>;

    fn model(&mut self) -> &mut dyn Any;
}

struct Running<M> {
    model: M,
    /// `None` until the firmware has booted.
    slave: Option<Slave<Box<[u8]>>>,
}

impl<M: Model> Firmware for Running<M> {
    fn run(&mut self, esc: &mut Esc, now: Nanos) -> Option<Nanos> {
        let slave = self.slave.get_or_insert_with(|| {
            let description = self.model.description();
            Slave::new(description, vec![0; description.memory_size()].into(), esc)
        });
        self.model.advance(now);
        slave.poll(esc, &mut self.model);
        self.model.deadline()
    }

    fn model(&mut self) -> &mut dyn Any {
        &mut self.model
    }
}
