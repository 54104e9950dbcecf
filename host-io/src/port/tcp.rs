//! `listen:` and `connect:` endpoints.

use std::io;
use std::net::SocketAddr;
use std::os::fd::OwnedFd;
use std::time::Duration;

use rustix::event::PollFlags;
use socket2::{SockRef, TcpKeepalive};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::net::{TcpListener, TcpStream};

use super::error::Problem;
use super::stream::{CHUNK, Endless, Inbound, Outbound};
use super::{PortHandle, retry, sys};
use crate::Address;

/// A silent peer that has vanished is noticed within a minute.
const KEEPALIVE: TcpKeepalive = TcpKeepalive::new()
    .with_time(Duration::from_secs(30))
    .with_interval(Duration::from_secs(10))
    .with_retries(3);
const DIAL_TIMEOUT: Duration = Duration::from_secs(3);
/// How long a server that has stopped sending may wait for more of its reply before a redial.
const REPLY_SILENCE: Duration = Duration::from_secs(1);
const NO_PEER: &str = "nothing is connected";

#[derive(Debug)]
pub(super) struct Listener(AsyncFd<OwnedFd>);

impl Listener {
    pub async fn open(address: &Address) -> Result<Self, Problem> {
        let listener =
            TcpListener::bind((&*address.host, address.port)).await.map_err(|error| match error
                .kind()
            {
                io::ErrorKind::AddrInUse => Problem::AddressInUse,
                io::ErrorKind::PermissionDenied => Problem::AddressPermission,
                io::ErrorKind::AddrNotAvailable => Problem::AddressForeign,
                _ => Problem::Io(error),
            })?;
        Ok(Self(sys::register(listener.into_std()?.into())?))
    }

    pub fn local_addr(&self) -> Option<SocketAddr> {
        SockRef::from(&self.0).local_addr().ok()?.as_socket()
    }

    pub async fn run(
        self,
        inbound: &mut Inbound<'_>,
        outbound: &mut Outbound<'_>,
        handle: &PortHandle,
    ) -> Endless {
        let mut next = None;
        loop {
            let client = match next.take() {
                Some(client) => client,
                None => self.await_client(outbound, handle).await?,
            };
            handle.connected(format_args!("{} connected", client.peer));
            tokio::select! {
                finished = client.exchange(inbound, outbound) => finished?,
                () = self.turn_away(&client, &mut next, handle) => {}
            }
            if next.is_none() {
                next = self.reply(&client, outbound, handle).await?;
            }
            client.close(handle);
        }
    }

    async fn await_client(
        &self,
        outbound: &mut Outbound<'_>,
        handle: &PortHandle,
    ) -> io::Result<Connection> {
        loop {
            tokio::select! {
                client = self.accept(handle) => return Ok(client),
                filled = outbound.fill() => filled?,
            }
            if let Ok(client) = self.try_accept() {
                return Ok(client);
            }
            outbound.discard_held(NO_PEER);
        }
    }

    /// Refuses others while `client` can still send. After that, the first of them becomes `next`,
    /// and waits until all of its bytes are delivered. Never returns.
    async fn turn_away(
        &self,
        client: &Connection,
        next: &mut Option<Connection>,
        handle: &PortHandle,
    ) {
        let mut refused = 0u64;
        loop {
            let other = self.accept(handle).await;
            if sys::reports(&client.stream, PollFlags::RDHUP) {
                *next = Some(other);
                return std::future::pending().await;
            }
            // A reset tells it that its bytes were not taken. Failing that, it sees a close.
            let _ = SockRef::from(&other.stream).set_linger(Some(Duration::ZERO));
            refused += 1;
            if refused.is_power_of_two() {
                tracing::warn!(
                    "{}: refused {}, because {} is connected ({refused} so far)",
                    handle.name(),
                    other.peer,
                    client.peer
                );
            }
        }
    }

    /// Sends to a client that has stopped sending, until it proves gone or the next one comes.
    async fn reply(
        &self,
        client: &Connection,
        outbound: &mut Outbound<'_>,
        handle: &PortHandle,
    ) -> io::Result<Option<Connection>> {
        while !client.is_broken() {
            tokio::select! {
                next = self.accept(handle) => return Ok(Some(next)),
                _ = client.stream.ready(Interest::ERROR) => break,
                ready = client.ready_to_send(outbound) => ready?,
            }
            if let Ok(next) = self.try_accept() {
                return Ok(Some(next));
            }
            client.try_send(outbound);
        }
        Ok(None)
    }

    /// Asks the kernel, which knows of a client before the runtime does. Bytes that arrive after
    /// a client's `connect` has returned are thus always its own.
    fn try_accept(&self) -> io::Result<Connection> {
        let (socket, peer) = SockRef::from(&self.0).accept()?;
        socket.set_nonblocking(true)?;
        let peer = peer.as_socket().ok_or(io::ErrorKind::InvalidData)?;
        Connection::new(TcpStream::from_std(socket.into())?, peer)
    }

    async fn accept(&self, handle: &PortHandle) -> Connection {
        let attempt = || self.0.async_io(Interest::READABLE, |_| self.try_accept());
        match attempt().await {
            Ok(client) => client,
            // Such as being out of descriptors, which leaves the listener readable.
            Err(_) => retry(handle, attempt).await,
        }
    }
}

#[derive(Debug)]
pub(super) struct Dialler {
    address: Address,
    first: Option<Connection>,
}

impl Dialler {
    pub async fn open(address: &Address, handle: &PortHandle) -> Self {
        let first = dial(address).await.inspect_err(|error| {
            tracing::warn!("{}: {error}; it is dialled again until it answers", handle.name())
        });
        Self { address: address.clone(), first: first.ok() }
    }

    pub async fn run(
        mut self,
        inbound: &mut Inbound<'_>,
        outbound: &mut Outbound<'_>,
        handle: &PortHandle,
    ) -> Endless {
        loop {
            let server = match self.first.take() {
                Some(server) => server,
                None => {
                    outbound.discard_during(NO_PEER, retry(handle, || dial(&self.address))).await?
                }
            };
            handle.connected(format_args!("connected to {}", server.peer));
            server.exchange(inbound, outbound).await?;
            while !server.is_broken()
                && let Ok(ready) =
                    tokio::time::timeout(REPLY_SILENCE, server.ready_to_send(outbound)).await
            {
                ready?;
                server.try_send(outbound);
            }
            server.close(handle);
        }
    }
}

async fn dial(address: &Address) -> Result<Connection, String> {
    let attempt = async {
        let connect = TcpStream::connect((&*address.host, address.port));
        let stream = tokio::time::timeout(DIAL_TIMEOUT, connect).await??;
        let peer = stream.peer_addr()?;
        // Dialling a free local port often enough ends with the socket connected to itself.
        if peer == stream.local_addr()? {
            return Err(io::ErrorKind::ConnectionRefused.into());
        }
        Connection::new(stream, peer)
    };
    attempt.await.map_err(|error| format!("cannot connect to {address}: {error}"))
}

#[derive(Debug)]
struct Connection {
    stream: TcpStream,
    peer: SocketAddr,
}

impl Connection {
    fn new(stream: TcpStream, peer: SocketAddr) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        SockRef::from(&stream).set_tcp_keepalive(&KEEPALIVE)?;
        Ok(Self { stream, peer })
    }

    /// Carries both directions until the peer stops sending and all of its bytes are delivered.
    async fn exchange(
        &self,
        inbound: &mut Inbound<'_>,
        outbound: &mut Outbound<'_>,
    ) -> io::Result<()> {
        let send = async {
            loop {
                self.ready_to_send(outbound).await?;
                self.try_send(outbound);
            }
        };
        tokio::select! {
            biased;
            finished = self.receive(inbound) => finished,
            end = send => end,
        }
    }

    async fn receive(&self, inbound: &mut Inbound<'_>) -> io::Result<()> {
        let mut buffer = [0; CHUNK];
        loop {
            self.stream.readable().await?;
            match self.stream.try_read(&mut buffer) {
                Ok(count @ 1..) => inbound.deliver(&buffer[..count]).await?,
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                _ => return Ok(()),
            }
        }
    }

    async fn ready_to_send(&self, outbound: &mut Outbound<'_>) -> io::Result<()> {
        outbound.fill().await?;
        self.stream.writable().await
    }

    fn try_send(&self, outbound: &mut Outbound<'_>) {
        match self.stream.try_write(outbound.held()) {
            Ok(count) => outbound.consume(count),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
            Err(_) => outbound.discard_held("the connection is broken"),
        }
    }

    fn is_broken(&self) -> bool {
        sys::reports(&self.stream, PollFlags::HUP)
    }

    /// A peer that has left looks like one that only stopped sending, until bytes are sent to it.
    fn close(self, handle: &PortHandle) {
        if self.is_broken() {
            handle.discard(sys::unsent(&self.stream), "the peer left before they reached it");
        }
        handle.disconnected(format_args!("the connection with {} has ended", self.peer));
    }
}
