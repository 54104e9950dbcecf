//! One device of a segment: a chip, its EEPROM, and perhaps firmware.

use std::any::Any;
use std::fmt;

use coe_od::Dictionary;
use ecat_wire::al::{State, StatusCode};
use ecat_wire::coe::Emergency;
use ecat_wire::{register, sii};
use serial_engine::{LineError, Nanos};
use slave_stack::{Application, Description, EmergencyError, MailboxCounters, Slave};

use crate::devices::generic::Pins;
use crate::esc::{Chip, Esc};
use crate::faults::FirmwareFaults;
use crate::line::Wiring;
use crate::mistakes::{self, Mistake, Referee, Request};
use crate::state::EepromStore;
use crate::status::Report;

/// The bit of DL status that shows a link on port 0.
const INCOMING_LINK: u16 = 1 << 4;

/// A device built on `slave-stack`, with whatever hardware it has beside its EtherCAT chip.
///
/// Like real firmware, it sees nothing of a frame but what the stack reads from the chip. The
/// one exception is [`outputs_overwritten`](Self::outputs_overwritten).
pub trait Model: Application + Send + Any {
    /// Its memory layout and abilities.
    fn description(&self) -> Description;

    /// Brings its own hardware up to `now`. The stack is polled straight afterwards.
    fn advance(&mut self, _now: Nanos) {}

    /// When it next changes by itself, and so needs [`advance`](Self::advance).
    fn deadline(&self) -> Option<Nanos> {
        None
    }

    /// In Op, the master has replaced `count` images of the outputs before the stack read them.
    /// Called before the image that replaced them is applied.
    ///
    /// A chip gives firmware no such count, so this comes from the simulator and not through `Pdi`.
    fn outputs_overwritten(&mut self, _count: u32) {}

    /// The next emergency that it wants to send. Asked after each poll of the stack, until `None`.
    /// One that the stack cannot take, as in Init or with its queue full, is logged and dropped.
    fn take_emergency(&mut self) -> Option<Emergency> {
        None
    }

    /// Forgets all but what its flash keeps, as when the power goes off and on. Returns whether
    /// it has: by default a model cannot, and the power cycle is refused.
    fn power_cycle(&mut self) -> bool {
        false
    }

    /// Has serial channel `n`, from 0, receive one character with `error`. Returns whether there
    /// is such a channel.
    #[doc(hidden)]
    fn line_error(&mut self, _n: usize, _error: LineError) -> bool {
        false
    }

    /// What serial channel `n`, from 0, is wired to, so that verbs can reach the stations there.
    #[doc(hidden)]
    fn wiring(&mut self, _n: usize) -> Option<&mut Wiring> {
        None
    }

    /// What judges the master's use of a built-in terminal's channels.
    #[doc(hidden)]
    fn referee(&mut self) -> Option<&mut Referee> {
        None
    }

    /// Adds its lamps, channels and firmware to `report`, whose `link` is filled in.
    fn report(&self, _now: Nanos, _status: &mut Report) {}
}

/// A device, ready to be put into a [`Segment`](crate::Segment).
pub struct Device {
    pub(crate) chip: Chip,
    pub(crate) eeprom: Vec<u8>,
    pub(crate) eeprom_store: Option<EepromStore>,
    pub(crate) firmware: Option<Box<dyn Firmware>>,
    /// The process data of a chip without firmware.
    pub(crate) pins: Option<Box<Pins>>,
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
        let eeprom = eeprom.expect("the device's description does not fit an EEPROM");
        Self::bare(Chip::ET1100_WITHOUT_DC, eeprom).running(model)
    }

    /// A chip with nothing behind it.
    pub(crate) fn bare(chip: Chip, eeprom: Vec<u8>) -> Self {
        Self { chip, eeprom, eeprom_store: None, firmware: None, pins: None }
    }

    pub(crate) fn running(self, model: impl Model) -> Self {
        Self {
            firmware: Some(Box::new(Running {
                model,
                slave: None,
                mistakes: Vec::new(),
                faults: FirmwareFaults::default(),
            })),
            ..self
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

    pub(crate) fn dictionary(&self) -> Option<&dyn Dictionary> {
        self.firmware.as_deref().map(Firmware::dictionary)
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

    fn dictionary(&self) -> &dyn Dictionary;

    fn report(&self, esc: &Esc, now: Nanos) -> Report;

    fn mailbox_counters(&self) -> MailboxCounters;

    /// Logs the master's mistakes since the last call.
    fn report_mistakes(&mut self, position: usize, log: &mut mistakes::Log);

    /// Queues `emergency` for the next [`run`](Self::run).
    fn send_emergency(&mut self, emergency: Emergency) -> Result<(), EmergencyError>;

    /// As [`Model::power_cycle`]. The stack boots again at the next [`run`](Self::run).
    fn power_cycle(&mut self) -> bool;

    fn line_error(&mut self, n: usize, error: LineError) -> bool;

    fn wiring(&mut self, n: usize) -> Option<&mut Wiring>;

    fn description(&self) -> Description;

    fn faults(&mut self) -> &mut FirmwareFaults;

    /// Falls to Safe-Op with the error `code`, or says why it cannot.
    fn fall_out_of_op(&mut self, esc: &mut Esc, code: StatusCode) -> Result<(), String>;
}

struct Running<M> {
    model: M,
    /// `None` until the firmware has booted.
    slave: Option<Slave<Box<[u8]>>>,
    faults: FirmwareFaults,
    mistakes: Vec<Mistake>,
}

impl<M: Model> Firmware for Running<M> {
    fn run(&mut self, esc: &mut Esc, now: Nanos) -> Option<Nanos> {
        let slave = self.slave.get_or_insert_with(|| {
            let description = self.model.description();
            Slave::new(description, vec![0; description.memory_size()].into(), esc)
        });
        self.model.advance(now);
        if !self.faults.begin_pass(now) {
            return self.faults.deadline(self.model.deadline());
        }
        if slave.state() == State::Init {
            self.faults.forget_reply();
        }
        // Below Op the stack reads no outputs, so it misses none.
        let overwritten = esc.take_overwritten();
        if overwritten > 0 && slave.state() == State::Op {
            self.model.outputs_overwritten(overwritten);
        }
        let sight = esc.take_sight();
        if let Some(referee) = self.model.referee() {
            referee.begin(sight);
        }
        let request = Request::waiting(esc, slave.state(), slave.error());
        slave.poll_with(esc, &mut self.model, &mut self.faults);
        if let Some((request, code)) = request.zip(slave.error()) {
            self.mistakes.extend(request.mistakes(code, esc, &self.model));
        }
        while let Some(emergency) = self.model.take_emergency() {
            match slave.send_emergency(emergency) {
                Ok(()) => slave.poll_with(esc, &mut self.model, &mut self.faults),
                Err(error) => {
                    tracing::warn!("emergency {:#06X} is dropped: {error}", emergency.code)
                }
            }
        }
        self.faults.deadline(self.model.deadline())
    }

    fn description(&self) -> Description {
        self.model.description()
    }

    fn faults(&mut self) -> &mut FirmwareFaults {
        &mut self.faults
    }

    fn fall_out_of_op(&mut self, esc: &mut Esc, code: StatusCode) -> Result<(), String> {
        let slave = self.slave.as_mut().filter(|slave| slave.state() == State::Op);
        slave.ok_or("it is not in Op")?.fail(esc, &mut self.model, code);
        Ok(())
    }

    fn model(&mut self) -> &mut dyn Any {
        &mut self.model
    }

    fn dictionary(&self) -> &dyn Dictionary {
        &self.model
    }

    fn report(&self, esc: &Esc, now: Nanos) -> Report {
        let link = esc.peek(register::DL_STATUS) & INCOMING_LINK != 0;
        let mut report = Report { link, ..Report::default() };
        self.model.report(now, &mut report);
        report
    }

    fn report_mistakes(&mut self, position: usize, log: &mut mistakes::Log) {
        let lists = [Some(&mut self.mistakes), self.model.referee().map(Referee::found)];
        for list in lists.into_iter().flatten().filter(|list| !list.is_empty()) {
            list.drain(..).for_each(|mistake| log.record(position, mistake));
        }
    }

    fn mailbox_counters(&self) -> MailboxCounters {
        self.slave.as_ref().map(Slave::mailbox_counters).unwrap_or_default()
    }

    fn send_emergency(&mut self, emergency: Emergency) -> Result<(), EmergencyError> {
        self.slave.as_mut().ok_or(EmergencyError::NoMailbox)?.send_emergency(emergency)
    }

    fn power_cycle(&mut self) -> bool {
        let done = self.model.power_cycle();
        self.slave.take_if(|_| done);
        done
    }

    fn line_error(&mut self, n: usize, error: LineError) -> bool {
        self.model.line_error(n, error)
    }

    fn wiring(&mut self, n: usize) -> Option<&mut Wiring> {
        self.model.wiring(n)
    }
}
