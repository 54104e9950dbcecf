//! From a configuration to a segment whose endpoints are open.

use host_io::PortError;

use super::{Config, Connection, Model};
use crate::devices::{Coupler, Flash, Rs02};
use crate::line::Wiring;
use crate::serve::{EndpointPeer, Server};
use crate::state::{EepromStore, Kept, StateDir, StateError};
use crate::{Device, Segment, SegmentFull};

/// Why a configuration did not become a segment.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BuildError {
    /// An endpoint could not be opened.
    #[error(transparent)]
    Port(#[from] PortError),
    /// There are too many devices.
    #[error(transparent)]
    Full(#[from] SegmentFull),
    /// The `state_dir` cannot be used.
    #[error(transparent)]
    State(#[from] StateError),
}

impl Config {
    /// Makes the segment for `server` to serve. Its endpoints run on the current tokio runtime.
    pub async fn build(&self, server: &Server) -> Result<Segment, BuildError> {
        let state = self.state_dir.as_deref().map(StateDir::open).transpose()?;
        let mut segment = Segment::new();
        for (position, device) in self.devices.iter().enumerate() {
            let mut wirings = Vec::new();
            for (number, connection) in (1..).zip(&device.channels) {
                wirings.push(match connection {
                    Connection::Loopback => Wiring::Loopback,
                    Connection::Cross => Wiring::Cross,
                    Connection::Endpoint(endpoint) => {
                        let name = format!("position {position} ch{number}");
                        let waker = server.waker(position);
                        Wiring::peer(EndpointPeer::open(&name, endpoint, waker).await?)
                    }
                });
            }
            let kept = state.as_ref().map(|state| state.device(position, device.model.name()));
            segment.push(device.build(wirings, kept.transpose()?)?)?;
        }
        Ok(segment)
    }
}

impl super::Device {
    fn build(&self, wirings: Vec<Wiring>, kept: Option<Kept>) -> Result<Device, StateError> {
        let mut wirings = wirings.into_iter();
        let mut next = || wirings.next().unwrap_or_default();
        let (eeprom, flash) = match kept {
            Some(kept) => (Some(kept.eeprom), Flash::restore(kept.settings, kept.firmware)?),
            None => (None, Flash::default()),
        };
        let device: Device = match self.model {
            Model::Rs02 => Rs02::new().wire(next(), next()).harsh(self.harsh).flash(flash)?.into(),
            Model::Coupler => Coupler::new().into(),
        };
        let mut device = device.alias(self.alias);
        device.eeprom_store =
            eeprom.map(|opened| EepromStore::restore(opened, &mut device.eeprom)).transpose()?;
        Ok(device)
    }
}
