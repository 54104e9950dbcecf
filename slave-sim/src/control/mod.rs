//! Looking into a segment and disturbing it: the verbs of `slave-sim ctl`.
//!
//! A [`Verb`] is at once a subcommand, a request on the control socket, and an argument to
//! [`Segment::apply`]. A new verb is a variant and an arm there.

mod arguments;
mod status;
#[cfg(test)]
mod tests;
mod text;

use ecat_wire::coe::Emergency;
use serde::{Deserialize, Serialize};

use crate::Segment;
use crate::devices::{Signal, SignalValue};
use crate::faults::{LineFault, Ways};
use crate::line::StationAction;
pub use arguments::EmergencyData;
use arguments::number;
pub use status::{DeviceStatus, FrameLoss, Identity, MailboxStatus, Status};

/// Something to ask of a segment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, clap::Subcommand)]
#[serde(tag = "verb", rename_all = "kebab-case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Verb {
    /// Shows the frame counters and the state of each device
    // With braces, or serde would let unknown fields pass.
    Status {},
    /// Loses every N-th frame from now on
    DropFrames {
        /// 1 loses every frame, and 0 ends the loss
        #[arg(long, value_name = "N")]
        every: u32,
        /// Where the frames are lost
        #[arg(long, value_enum, default_value_t)]
        #[serde(default)]
        way: Ways,
    },
    /// Pulls the cable in front of a device. It and those behind it keep running
    Unplug {
        /// The device's place on the wire, from 0
        position: usize,
    },
    /// Puts the cable in front of a device back
    Plug {
        /// The device's place on the wire, from 0
        position: usize,
    },
    /// Switches a device off and on. It keeps only its flash and its EEPROM
    PowerCycle {
        /// The device's place on the wire, from 0
        position: usize,
    },
    /// Has a serial channel receive one unreadable character
    LineError {
        /// The device's place on the wire, from 0
        position: usize,
        /// The channel, from 1
        channel: usize,
        /// What is wrong with the character
        #[arg(value_enum)]
        error: LineFault,
    },
    /// Lists the inputs and outputs of a device from an EEPROM image or an ESI file
    Signals {
        /// The device's place on the wire, from 0
        position: usize,
    },
    /// Sets an input of a device from an EEPROM image or an ESI file
    SetInput {
        /// The device's place on the wire, from 0
        position: usize,
        /// Its name or index, such as "Channel 1.Input" or 0x6000:01
        name: String,
        /// A number, on or off; for a long entry, text or hex bytes
        #[arg(allow_hyphen_values = true)]
        #[serde(deserialize_with = "arguments::scalar")]
        value: String,
    },
    /// Prints an output of a device from an EEPROM image or an ESI file
    GetOutput {
        /// The device's place on the wire, from 0
        position: usize,
        /// Its name or index, such as "Channel 1.Output" or 0x7000:01
        name: String,
    },
    /// Sets the inputs of a station behind a channel
    SetInputs {
        /// The terminal's place on the wire, from 0
        position: usize,
        /// The channel, from 1
        channel: usize,
        /// The station's number
        #[arg(value_parser = number::<u8>)]
        station: u8,
        /// Bit n is input n, such as 0x5A
        #[arg(value_parser = number::<u32>)]
        inputs: u32,
    },
    /// Switches a station behind a channel off and on
    PowerCycleStation {
        /// The terminal's place on the wire, from 0
        position: usize,
        /// The channel, from 1
        channel: usize,
        /// The station's number
        #[arg(value_parser = number::<u8>)]
        station: u8,
    },
    /// Has a device send a CoE emergency
    Emergency {
        /// The device's place on the wire, from 0
        position: usize,
        /// The error code, such as 0x8130
        #[arg(value_parser = number::<u16>)]
        code: u16,
        /// The error register
        #[arg(long, value_name = "N", value_parser = number::<u8>, default_value_t)]
        #[serde(default)]
        register: u8,
        /// Up to five bytes of the vendor's own, such as 01A2FF
        #[arg(long, value_name = "HEX", default_value = "00")]
        #[serde(default)]
        data: EmergencyData,
    },
}

/// What a [`Verb`] gives.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Reply {
    /// The answer to [`Verb::Status`].
    Status(Status),
    /// The answer to [`Verb::Signals`].
    Signals {
        /// In the order of the process data.
        signals: Vec<Signal>,
    },
    /// The answer to [`Verb::GetOutput`].
    Output {
        /// The output's value.
        value: SignalValue,
    },
    /// It is done, and there is nothing to tell.
    Done,
}

/// Why a [`Verb`] changed nothing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// The position lies past the end of the segment.
    #[error("no device at position {position}: the segment has {devices}, counted from 0")]
    NoDevice {
        /// The position asked for.
        position: usize,
        /// The number of devices.
        devices: usize,
    },
    /// The device cannot do it, or not now.
    #[error("the device at position {position} cannot do that: {reason}")]
    Unable {
        /// The device.
        position: usize,
        /// Why not.
        reason: String,
    },
}

impl Segment {
    /// Carries out `verb`.
    pub fn apply(&mut self, verb: Verb) -> Result<Reply, Refusal> {
        match verb {
            Verb::Status {} => return Ok(Reply::Status(self.status())),
            Verb::DropFrames { every, way } => self.drop_frames(every, way),
            Verb::Unplug { position } => self.set_cable(position, false)?,
            Verb::Plug { position } => self.set_cable(position, true)?,
            Verb::PowerCycle { position } => self.power_cycle(position)?,
            Verb::LineError { position, channel, error } => {
                self.line_error(position, channel, error.into())?;
            }
            Verb::Signals { position } => {
                return Ok(Reply::Signals { signals: self.signals(position)? });
            }
            Verb::SetInput { position, name, value } => self.set_input(position, &name, value)?,
            Verb::GetOutput { position, name } => {
                return Ok(Reply::Output { value: self.output(position, &name)? });
            }
            Verb::SetInputs { position, channel, station, inputs } => {
                self.act_on_station(position, channel, station, StationAction::SetInputs(inputs))?;
            }
            Verb::PowerCycleStation { position, channel, station } => {
                self.act_on_station(position, channel, station, StationAction::PowerCycle)?;
            }
            Verb::Emergency { position, code, register, data } => {
                self.send_emergency(position, Emergency { code, register, data: data.0 })?;
            }
        }
        Ok(Reply::Done)
    }
}
