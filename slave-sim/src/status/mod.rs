//! The state of a segment and its devices, read without side effects: see [`Segment::status`].

mod report;
mod text;

use ecat_wire::{al, register, sii};
use serde::{Deserialize, Serialize};

use crate::devices::generic::order_number;
#[doc(inline)]
pub use crate::esc::ClockStatus;
use crate::faults::Ways;
use crate::mistakes::Mistake;
use crate::{Counters, Port, Segment};
pub use report::{Channel, FirmwareFile, Lamp, Pattern, Report, Station};

/// A segment's counters and devices.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Status {
    /// What has become of the frames so far.
    #[serde(flatten)]
    pub counters: Counters,
    /// The loss that is being injected.
    pub drop_frames: Option<FrameLoss>,
    /// How many mistakes the master has made, repeats included.
    #[serde(default)]
    pub mistakes: u64,
    /// In wire order.
    pub devices: Vec<DeviceStatus>,
}

/// The arguments of the last `drop-frames`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FrameLoss {
    /// One frame in this many is lost; 0 if they are lost by chance.
    pub every: u32,
    /// The chance that a frame is lost.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub chance: Option<f64>,
    /// Where it is lost.
    pub way: Ways,
}

/// One device.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DeviceStatus {
    /// Its place on the wire, from 0.
    pub position: usize,
    /// The order number in its EEPROM.
    pub name: String,
    /// The identity in its EEPROM.
    pub identity: Identity,
    /// The station alias in force; 0 is none.
    pub alias: u16,
    /// The port that it hangs on; `None` for the first device.
    #[serde(default)]
    pub parent: Option<Port>,
    /// Its distributed clock, if it has a system time.
    #[serde(default)]
    pub clock: Option<ClockStatus>,
    /// Whether the cable in front of it is plugged in.
    pub link: bool,
    /// The lost-link counters of port 0, which faces the master, and port 1. They stop at 255.
    pub lost_links: [u8; 2],
    /// The AL state in words, such as `Safe-Op`.
    pub state: String,
    /// Whether an error waits to be acknowledged.
    pub error: bool,
    /// The AL status code.
    pub error_code: u16,
    /// What the code means.
    pub error_text: String,
    /// Its lamps.
    pub lamps: Vec<Lamp>,
    /// Its serial channels.
    pub channels: Vec<Channel>,
    /// The firmware that a master has stored in it.
    pub firmware: Option<FirmwareFile>,
    /// `None` for a device without firmware.
    pub mailbox: Option<MailboxStatus>,
    /// What the master has done wrong to it.
    #[serde(default)]
    pub mistakes: Vec<Mistake>,
}

/// What a master tells devices apart by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Identity {
    /// The vendor ID.
    pub vendor: u32,
    /// The product code.
    pub product: u32,
    /// The revision number.
    pub revision: u32,
    /// The serial number.
    pub serial: u32,
}

/// How often a master has had to recover from a lost mailbox frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MailboxStatus {
    /// Requests to give the last message again.
    pub repeats: u64,
    /// Requests that came a second time, and were not carried out again.
    pub duplicates: u64,
}

impl Segment {
    /// The counters, and the state of every device. No master can tell that it was read.
    pub fn status(&self) -> Status {
        let devices = (0..self.len()).filter_map(|position| self.device_status(position));
        Status { devices: devices.collect(), ..self.status_without_devices() }
    }

    pub(crate) fn status_without_devices(&self) -> Status {
        let loss = self.frame_loss();
        Status {
            counters: self.counters(),
            drop_frames: (loss.every != 0 || loss.chance.is_some()).then_some(FrameLoss {
                every: loss.every,
                chance: loss.chance,
                way: loss.ways,
            }),
            mistakes: self.mistake_log().total(),
            devices: Vec::new(),
        }
    }

    /// The state of the device at `position`, if there is one.
    pub fn device_status(&self, position: usize) -> Option<DeviceStatus> {
        let (esc, firmware) = self.device(position)?;
        let shown = firmware.map(|firmware| firmware.report(esc, self.now())).unwrap_or_default();
        let counters = firmware.map(|firmware| firmware.mailbox_counters());
        let image = sii::Image::new(esc.sii());
        let sii::Identity { vendor, product, revision, serial } = image.header().identity;
        let status = al::Status(esc.peek(register::AL_STATUS));
        // While the device shows its ID, the register holds that instead of a code.
        let code = if status.id_loaded() { 0 } else { esc.peek(register::AL_STATUS_CODE) };
        let mistakes = self.mistake_log().from(position);
        Some(DeviceStatus {
            position,
            name: order_number(image),
            identity: Identity { vendor, product, revision, serial },
            alias: esc.peek(register::STATION_ALIAS),
            parent: self.upstream(position),
            clock: esc.clock(self.now()),
            link: esc.has_link(0),
            lost_links: esc.peek(register::LOST_LINK_COUNTERS).to_le_bytes(),
            state: status.state().map_or("unknown", al::State::name).into(),
            error: status.error(),
            error_code: code,
            error_text: al::StatusCode(code).meaning().unwrap_or("an unknown code").into(),
            lamps: shown.lamps,
            channels: shown.channels,
            firmware: shown.firmware,
            mistakes: mistakes.take_while(|each| each.position == position).cloned().collect(),
            mailbox: counters.map(|counters| MailboxStatus {
                repeats: counters.repeats.into(),
                duplicates: counters.duplicates.into(),
            }),
        })
    }
}
