//! TCP connections, one by one: for a protocol that serves each client by itself.

use std::fmt::Display;
use std::io;
use std::net::SocketAddr;
use std::os::fd::OwnedFd;
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::net::{TcpListener, TcpStream};

use super::error::Problem;
use super::handle::Presence;
use super::{Network, PortError, PortHandle, SerialSettings, retry, sys};
use crate::{Address, Endpoint};

const KEEPALIVE: TcpKeepalive = TcpKeepalive::new()
    .with_time(Duration::from_secs(30))
    .with_interval(Duration::from_secs(10))
    .with_retries(3);
/// Keepalive watches only an idle connection. This ends one whose peer takes nothing.
const UNANSWERED: Duration = Duration::from_secs(60);
const DIAL_TIMEOUT: Duration = Duration::from_secs(3);

/// A `listen:` endpoint.
///
/// ```
/// # tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
/// let address = host_io::Address { host: "127.0.0.1".into(), port: 0 };
/// let listener = host_io::Listener::open("meters", &address, &["127.0.0.1".parse()?]).await?;
/// let client = std::net::TcpStream::connect(listener.local_addr())?;
/// let connection = listener.accept().await.admit();
/// assert_eq!(connection.peer(), client.local_addr()?);
/// assert_eq!(listener.handle().clients().len(), 1);
/// # Ok::<(), Box<dyn std::error::Error>>(()) })?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Listener {
    socket: AsyncFd<OwnedFd>,
    address: SocketAddr,
    allow: Vec<Network>,
    handle: PortHandle,
}

impl Listener {
    /// Listens for clients from the networks in `allow`, or from anywhere if it is empty. `name`
    /// begins each log line and error.
    pub async fn open(name: &str, address: &Address, allow: &[Network]) -> Result<Self, PortError> {
        let handle = PortHandle::new(name, SerialSettings::default());
        (Self::bind(address, allow, handle).await)
            .map_err(|problem| PortError::new(name, &Endpoint::Listen(address.clone()), problem))
    }

    pub(super) async fn bind(
        address: &Address,
        allow: &[Network],
        handle: PortHandle,
    ) -> Result<Self, Problem> {
        let bound = TcpListener::bind((&*address.host, address.port)).await;
        let listener = bound.map_err(|error| match error.kind() {
            io::ErrorKind::AddrInUse => Problem::AddressInUse,
            io::ErrorKind::PermissionDenied => Problem::AddressPermission,
            io::ErrorKind::AddrNotAvailable => Problem::AddressForeign,
            _ => Problem::Io(error),
        })?;
        let address = listener.local_addr()?;
        let socket = sys::register(listener.into_std()?.into())?;
        Ok(Self { socket, address, allow: allow.into(), handle })
    }

    /// The port's clients and counters.
    pub fn handle(&self) -> PortHandle {
        self.handle.clone()
    }

    /// The address that it is bound to.
    pub fn local_addr(&self) -> SocketAddr {
        self.address
    }

    /// Waits for a client that is allowed, and refuses the others. Cancelling loses no client.
    pub async fn accept(&self) -> Caller {
        let attempt = || self.socket.async_io(Interest::READABLE, |_| self.take_caller());
        loop {
            let caller = match attempt().await {
                Ok(caller) => caller,
                // Such as being out of descriptors, which leaves the listener readable.
                Err(_) => retry(&self.handle, attempt).await,
            };
            if let Some(caller) = self.screen(caller) {
                return caller;
            }
            tokio::task::consume_budget().await;
        }
    }

    /// Asks the kernel, which knows of a client before the runtime does. Bytes that arrive after
    /// a client's `connect` has returned are thus always its own.
    pub(super) fn try_accept(&self) -> Option<Caller> {
        self.screen(self.take_caller().ok()?)
    }

    fn take_caller(&self) -> io::Result<Caller> {
        let (socket, peer) = SockRef::from(&self.socket).accept()?;
        socket.set_nonblocking(true)?;
        let peer = peer.as_socket().ok_or(io::ErrorKind::InvalidData)?;
        Caller::new(TcpStream::from_std(socket.into())?, peer, &self.handle)
    }

    fn screen(&self, caller: Caller) -> Option<Caller> {
        let allows = |network: &Network| network.contains(caller.peer.ip());
        if !self.allow.is_empty() && !self.allow.iter().any(allows) {
            caller.refuse("it is not in the `allow` list");
        } else if self.handle.is_stopping() {
            caller.refuse("the port is closing");
        } else {
            return Some(caller);
        }
        None
    }
}

/// A `connect:` endpoint.
#[derive(Debug)]
pub struct Dialler {
    address: Address,
    first: Option<Caller>,
    handle: PortHandle,
}

impl Dialler {
    /// Dials once, for up to 3 s. A failure is only logged. `name` begins each log line.
    pub async fn open(name: &str, address: &Address) -> Self {
        Self::start(address, PortHandle::new(name, SerialSettings::default())).await
    }

    pub(super) async fn start(address: &Address, handle: PortHandle) -> Self {
        let first = dial(address, &handle).await.inspect_err(|error| {
            tracing::warn!("{}: {error}; it is dialled again until it answers", handle.name())
        });
        Self { address: address.clone(), first: first.ok(), handle }
    }

    /// The port's client and counters.
    pub fn handle(&self) -> PortHandle {
        self.handle.clone()
    }

    /// The next connection. It dials, with pauses from 0.1 to 2 s, until the server answers.
    pub async fn connect(&mut self) -> Connection {
        match self.first.take() {
            Some(server) => server.admit(),
            None => retry(&self.handle, || dial(&self.address, &self.handle)).await.admit(),
        }
    }
}

async fn dial(address: &Address, handle: &PortHandle) -> Result<Caller, String> {
    let attempt = async {
        let connect = TcpStream::connect((&*address.host, address.port));
        let stream = tokio::time::timeout(DIAL_TIMEOUT, connect).await??;
        let peer = stream.peer_addr()?;
        // Dialling a free local port often enough ends with the socket connected to itself.
        if peer == stream.local_addr()? {
            return Err(io::ErrorKind::ConnectionRefused.into());
        }
        Caller::new(stream, peer, handle)
    };
    attempt.await.map_err(|error| format!("cannot connect to {address}: {error}"))
}

/// A client that waits to be admitted or refused.
#[derive(Debug)]
pub struct Caller {
    stream: TcpStream,
    peer: SocketAddr,
    handle: PortHandle,
}

impl Caller {
    fn new(stream: TcpStream, peer: SocketAddr, handle: &PortHandle) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        let socket = SockRef::from(&stream);
        socket.set_tcp_keepalive(&KEEPALIVE)?;
        socket.set_tcp_user_timeout(Some(UNANSWERED))?;
        let peer = SocketAddr::new(peer.ip().to_canonical(), peer.port());
        Ok(Self { stream, peer, handle: handle.clone() })
    }

    /// The client's address.
    pub fn peer(&self) -> SocketAddr {
        self.peer
    }

    /// Counts and logs the client, and lists it in [`PortHandle::clients`].
    pub fn admit(self) -> Connection {
        let _presence = self.handle.arrive(Some(self.peer));
        Connection { stream: self.stream, peer: self.peer, _presence }
    }

    /// Resets the connection, which tells the client that its bytes were not taken. It is counted,
    /// and logged as "refused PEER, because REASON".
    pub fn refuse(self, reason: impl Display) {
        // Failing that, it sees a close.
        let _ = SockRef::from(&self.stream).set_linger(Some(Duration::ZERO));
        self.handle.refuse(self.peer, reason);
    }
}

/// A connection without delay, which breaks a minute after its peer has vanished or has stopped
/// taking bytes. It is one of its port's clients until it is dropped.
#[derive(Debug)]
pub struct Connection {
    stream: TcpStream,
    peer: SocketAddr,
    _presence: Presence,
}

impl Connection {
    /// The address of the other end.
    pub fn peer(&self) -> SocketAddr {
        self.peer
    }

    /// The socket, for its readiness and `try_` methods.
    pub fn stream(&self) -> &TcpStream {
        &self.stream
    }

    /// The socket, to read, write or split.
    pub fn stream_mut(&mut self) -> &mut TcpStream {
        &mut self.stream
    }
}
