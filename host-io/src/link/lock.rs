//! One master per interface.

use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};

use super::interface::{Interface, InterfaceError};

/// The right to be the master on a network interface, until it is dropped.
///
/// It is a name in the abstract Unix socket namespace. So it needs no privilege and no file,
/// belongs to the same network namespace as the interface, and ends with the process.
#[derive(Debug)]
pub struct InterfaceLock {
    _socket: UnixDatagram,
}

impl InterfaceLock {
    /// Takes the lock, or fails at once with [`InterfaceError::InUse`].
    pub fn acquire(interface: &str) -> Result<Self, InterfaceError> {
        // By index, since an interface can have several names.
        let index = Interface::find(interface)?.index;
        SocketAddr::from_abstract_name(format!("ecat-master/{index}"))
            .and_then(|address| UnixDatagram::bind_addr(&address))
            .map(|socket| Self { _socket: socket })
            .map_err(|error| match error.kind() {
                io::ErrorKind::AddrInUse => InterfaceError::InUse { name: interface.into() },
                _ => InterfaceError::io(interface, error),
            })
    }
}
