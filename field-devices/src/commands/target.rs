//! The arguments that name a device and the way to it.

use host_io::program::UsageError;
use host_io::{Endpoint, SerialSettings};
use serial_engine::{Frame, Parity};

use super::models::{self, Model};
use super::spelling;

#[derive(clap::Args)]
pub struct Target {
    /// t6216 or exrm0808
    #[arg(value_parser = models::parse)]
    pub model: models::Kind,
    /// connect:HOST:PORT, serial:PATH, listen:[HOST:]PORT or pty:PATH
    #[arg(long, value_name = "E")]
    pub endpoint: Endpoint,
    /// t6216: modbus-tcp. exrm0808: modbus-rtu (the default), modbus-ascii, computer-link-1,
    /// computer-link-4, or modbus-tcp to reach it through a Modbus gateway
    #[arg(long, value_name = "P")]
    pub protocol: Option<String>,
    /// The speed of a serial port [default: 9600]
    #[arg(long, value_parser = spelling::baud)]
    pub baud: Option<u32>,
    /// Its data bits, parity and stop bits [default: 8N1]
    #[arg(long)]
    pub frame: Option<Frame>,
    /// The exrm0808's switch byte, in place of the protocol, baud and frame: 0xC7 is modbus-rtu at
    /// 9600 8E1
    #[arg(long, value_name = "BYTE", value_parser = spelling::byte,
          conflicts_with_all = ["protocol", "baud", "frame"])]
    pub switches: Option<u8>,
}

impl Target {
    /// The protocol among a model's `choices`, whose first is the default.
    pub fn protocol<M: Model, T: Copy>(&self, choices: &[(&str, T)]) -> Result<T, UsageError> {
        let word = self.protocol.as_deref().unwrap_or(choices[0].0);
        spelling::choice(word, choices)
            .map_err(|advice| UsageError(format!("{} has no protocol {word:?}: {advice}", M::NAME)))
    }

    pub fn line(&self) -> (u32, Frame) {
        (self.baud.unwrap_or(9600), self.frame.unwrap_or(Frame::EIGHT_N_1))
    }
}

#[derive(clap::Args)]
pub struct Station {
    /// The station number, or the Modbus unit id
    #[arg(long, value_name = "N", default_value = "1", value_parser = spelling::byte)]
    station: u8,
}

impl Station {
    pub fn of<M: Model>(&self) -> Result<u8, UsageError> {
        check_station::<M>(self.station)
    }
}

pub fn check_station<M: Model>(station: u8) -> Result<u8, UsageError> {
    let (first, last) = M::STATIONS.into_inner();
    if M::STATIONS.contains(&station) {
        return Ok(station);
    }
    Err(UsageError(format!("{} has no station {station}: write {first} to {last}", M::NAME)))
}

pub fn serial_settings((baud, frame): (u32, Frame)) -> SerialSettings {
    let parity = match frame.parity() {
        Parity::None => host_io::Parity::None,
        Parity::Odd => host_io::Parity::Odd,
        Parity::Even => host_io::Parity::Even,
    };
    SerialSettings { baud, data_bits: frame.data_bits(), parity, stop_bits: frame.stop_bits() }
}
