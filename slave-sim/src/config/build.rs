//! From a configuration to a segment whose endpoints are open.

use host_io::PortError;

use super::{Config, Connection, Model};
use crate::devices::{Coupler, Rs02};
use crate::line::Wiring;
use crate::serve::{EndpointPeer, Server};
use crate::{Segment, SegmentFull};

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
}

impl Config {
    /// Makes the segment for `server` to serve. Its endpoints run on the current tokio runtime.
    pub async fn build(&self, server: &Server) -> Result<Segment, BuildError> {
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
            let mut wirings = wirings.into_iter();
            let mut next = || wirings.next().unwrap_or_default();
            match device.model {
                Model::Rs02 => segment.push(Rs02::new().alias(device.alias).wire(next(), next())),
                Model::Coupler => segment.push(Coupler::new().alias(device.alias)),
            }?;
        }
        Ok(segment)
    }
}
