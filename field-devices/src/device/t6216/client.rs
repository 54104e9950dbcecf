//! The T-6216's client.

use modbus_wire::Request;

use super::{INPUT_REGISTER, NETWORK_REGISTER, Network, POINTS};
use crate::client::modbus::{Framing, Modbus};
use crate::client::{Error, Link};

/// A T-6216's points. Bit n is point n.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct State {
    /// I0 to I7.
    pub inputs: u8,
    /// Q0 to Q7. A 1 is a closed relay.
    pub outputs: u8,
}

/// Talks to a T-6216. The module has no watchdog: its relays stay as they are when the link ends.
#[derive(Debug, Clone)]
pub struct Client {
    modbus: Modbus,
}

impl Client {
    /// The module answers to any `unit`. It matters only to a gateway on the way.
    pub fn new(link: Link, unit: u8) -> Self {
        Self { modbus: Modbus { link, framing: Framing::Tcp, unit, line_errors: &[] } }
    }

    /// Reads the inputs and the outputs in one request.
    pub async fn read(&self) -> Result<State, Error> {
        let [inputs, outputs] =
            self.modbus.read_registers(INPUT_REGISTER).await?.map(|word| word as u8);
        Ok(State { inputs, outputs })
    }

    /// Sets all eight relays.
    pub async fn write_outputs(&self, outputs: u8) -> Result<(), Error> {
        let values = (0..POINTS).map(|n| outputs >> n & 1 != 0).collect();
        self.write(Request::WriteMultipleCoils { address: 0, values }).await
    }

    /// Sets one relay, 0 to 7, and leaves the others.
    pub async fn write_output(&self, point: u8, closed: bool) -> Result<(), Error> {
        if point >= POINTS {
            return Err(Error::Invalid("the T-6216's outputs are 0 to 7"));
        }
        self.write(Request::WriteSingleCoil { address: point.into(), value: closed }).await
    }

    /// Reads the stored settings, which are not the active ones until the next power cycle.
    pub async fn read_network(&self) -> Result<Network, Error> {
        self.modbus.read_registers(NETWORK_REGISTER).await.map(Network::from_registers)
    }

    /// Stores settings for the next power cycle. The module takes any value, so those that would
    /// put it out of reach are refused here.
    pub async fn write_network(&self, settings: Network) -> Result<(), Error> {
        let Network { address, mask, .. } = settings;
        let hosts = !mask.to_bits();
        if hosts.leading_zeros() + hosts.trailing_ones() != 32 || mask.is_unspecified() {
            return Err(Error::Invalid("a subnet mask is ones, then zeros, as 255.255.255.0 is"));
        }
        let names_subnet = hosts > 1 && [0, hosts].contains(&(address.to_bits() & hosts));
        if names_subnet || matches!(address.octets()[0], 0 | 127 | 224..) {
            return Err(Error::Invalid("the address is not one that a host can have"));
        }
        self.modbus.write_registers(NETWORK_REGISTER, &settings.to_registers()).await
    }

    async fn write(&self, request: Request) -> Result<(), Error> {
        self.modbus.call(request).await.map(drop)
    }
}
