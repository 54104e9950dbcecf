//! `listen:` and `connect:` endpoints.

use std::io;
use std::time::Duration;

use rustix::event::PollFlags;
use tokio::io::Interest;

use super::stream::{CHUNK, Endless, Inbound, Outbound};
use super::{Caller, Connection, Dialler, Listener, PortHandle, sys};

/// How long a server that has stopped sending may wait for more of its reply before a redial.
const REPLY_SILENCE: Duration = Duration::from_secs(1);
const NO_PEER: &str = "nothing is connected";

impl Listener {
    pub(super) async fn run(
        self,
        inbound: &mut Inbound<'_>,
        outbound: &mut Outbound<'_>,
        handle: &PortHandle,
    ) -> Endless {
        let mut next = None;
        loop {
            let client = match next.take() {
                Some(client) => client,
                None => self.await_client(outbound).await?,
            };
            let client = client.admit();
            tokio::select! {
                finished = client.exchange(inbound, outbound) => finished?,
                () = self.turn_away(&client, &mut next) => {}
            }
            if next.is_none() {
                next = self.reply(&client, outbound).await?;
            }
            client.close(handle);
        }
    }

    async fn await_client(&self, outbound: &mut Outbound<'_>) -> io::Result<Caller> {
        loop {
            tokio::select! {
                client = self.accept() => return Ok(client),
                filled = outbound.fill() => filled?,
            }
            if let Some(client) = self.try_accept() {
                return Ok(client);
            }
            outbound.discard_held(NO_PEER);
        }
    }

    /// Refuses others while `client` can still send. After that, the first of them becomes `next`,
    /// and waits until all of its bytes are delivered. Never returns.
    async fn turn_away(&self, client: &Connection, next: &mut Option<Caller>) {
        loop {
            let other = self.accept().await;
            if sys::reports(client.stream(), PollFlags::RDHUP) {
                *next = Some(other);
                return std::future::pending().await;
            }
            other.refuse(format_args!("{} is connected", client.peer()));
        }
    }

    /// Sends to a client that has stopped sending, until it proves gone or the next one comes.
    async fn reply(
        &self,
        client: &Connection,
        outbound: &mut Outbound<'_>,
    ) -> io::Result<Option<Caller>> {
        while !client.is_broken() {
            tokio::select! {
                next = self.accept() => return Ok(Some(next)),
                _ = client.stream().ready(Interest::ERROR) => break,
                ready = client.ready_to_send(outbound) => ready?,
            }
            if let Some(next) = self.try_accept() {
                return Ok(Some(next));
            }
            client.try_send(outbound);
        }
        Ok(None)
    }
}

impl Dialler {
    pub(super) async fn run(
        mut self,
        inbound: &mut Inbound<'_>,
        outbound: &mut Outbound<'_>,
        handle: &PortHandle,
    ) -> Endless {
        loop {
            let server = outbound.discard_during(NO_PEER, self.connect()).await?;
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

impl Connection {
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
            self.stream().readable().await?;
            match self.stream().try_read(&mut buffer) {
                Ok(count @ 1..) => inbound.deliver(&buffer[..count]).await?,
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                _ => return Ok(()),
            }
        }
    }

    async fn ready_to_send(&self, outbound: &mut Outbound<'_>) -> io::Result<()> {
        outbound.fill().await?;
        self.stream().writable().await
    }

    fn try_send(&self, outbound: &mut Outbound<'_>) {
        match self.stream().try_write(outbound.held()) {
            Ok(count) => outbound.consume(count),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
            Err(_) => outbound.discard_held("the connection is broken"),
        }
    }

    fn is_broken(&self) -> bool {
        sys::reports(self.stream(), PollFlags::HUP)
    }

    /// A peer that has left looks like one that only stopped sending, until bytes are sent to it.
    fn close(self, handle: &PortHandle) {
        if self.is_broken() {
            handle.discard(sys::unsent(self.stream()), "the peer left before they reached it");
        }
    }
}
