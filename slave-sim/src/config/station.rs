//! The modules on a channel's multi-drop line.

use std::fmt;

use field_devices::device::exrm0808::{self, Protocol, Switches};
use host_io::config::{Error, Table, Value};
use serial_engine::Frame;

use crate::line::{self, Multidrop};

const LINE_KEYS: &[&str] = &["stations"];
const KEYS: &[&str] = &["model", "station", "protocol", "baud", "frame", "inputs"];

const EXRM0808: &str = "exrm0808";

/// One module on a line. It displays as a line of `slave-sim check`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Station {
    /// Where the baud rate or the frame follows the channel, they hold a stand-in.
    switches: Switches,
    baud: Option<u32>,
    frame: Option<Frame>,
    inputs: u8,
}

/// Reads `{ stations = [...] }`.
pub(super) fn read_line(value: Value<'_>) -> Result<Vec<Station>, Error> {
    let line = value.table(LINE_KEYS)?;
    let list = line.require("stations")?;
    let mut stations: Vec<Station> = Vec::new();
    for item in list.items() {
        if stations.len() == Multidrop::MAX_STATIONS {
            return Err(item.error(line::LineFull));
        }
        let table = item.table(KEYS)?;
        let station = Station::read(&table)?;
        // It happens on real lines, and a master's author may want to test it.
        if stations.iter().any(|other| other.number() == station.number()) {
            let warning = "an earlier station has this number too, so their replies collide";
            tracing::warn!("{}", table.require("station")?.error(warning));
        }
        stations.push(station);
    }
    if stations.is_empty() {
        return Err(list.error("the list is empty; add a station, or remove the channel's line"));
    }
    Ok(stations)
}

impl Station {
    fn read(table: &Table<'_>) -> Result<Self, Error> {
        table.require("model")?.choice(&[(EXRM0808, ())])?;
        let number = table.require("station")?.integer(1..=99)?;
        let protocols = Protocol::ALL.map(|protocol| (protocol.name(), protocol));
        let protocol = table.require("protocol")?.choice(&protocols)?;
        let baud = table.optional("baud", |value| value.integer_among(&Switches::BAUD_RATES))?;
        let frame = table.optional("frame", Value::parse::<Frame>)?;
        let inputs = table.optional("inputs", |value| value.integer(0..=u8::MAX))?.unwrap_or(0);
        let rate = baud.unwrap_or(Switches::BAUD_RATES[0]);
        match Switches::new(number, protocol, rate, frame.unwrap_or(Frame::EIGHT_N_1)) {
            Ok(switches) => Ok(Self { switches, baud, frame, inputs }),
            // The other settings have been checked.
            Err(error) => Err(table.require("frame")?.error(error)),
        }
    }

    /// Its model's name in a file.
    pub fn model(&self) -> &'static str {
        EXRM0808
    }

    /// Its station number.
    pub fn number(&self) -> u8 {
        self.switches.station()
    }

    /// Its protocol's name in a file.
    pub fn protocol(&self) -> &'static str {
        self.switches.protocol().name()
    }

    /// Its baud rate, unless that follows the channel.
    pub fn baud(&self) -> Option<u32> {
        self.baud
    }

    /// Its frame, unless that follows the channel.
    pub fn frame(&self) -> Option<Frame> {
        self.frame
    }

    /// Its inputs at the start. Bit n is input n.
    pub fn inputs(&self) -> u32 {
        self.inputs.into()
    }

    pub(super) fn build(&self) -> line::Station {
        let model = exrm0808::Model::new(self.switches).timed(true).with_inputs(self.inputs);
        let mut station = line::Station::new(self.model(), self.number(), model);
        if let Some(baud) = self.baud {
            station = station.baud(baud);
        }
        if let Some(frame) = self.frame {
            station = station.frame(frame);
        }
        station
    }
}

impl fmt::Display for Station {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "station {}: {}, {}", self.number(), self.model(), self.protocol())?;
        match self.baud {
            Some(baud) => write!(f, ", {baud} baud")?,
            None => f.write_str(", the channel's baud rate")?,
        }
        match self.frame {
            Some(frame) => write!(f, ", {frame}")?,
            None => f.write_str(", the channel's frame")?,
        }
        write!(f, ", inputs {:#04X}", self.inputs)
    }
}
