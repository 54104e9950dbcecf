//! A CAN bus on an endpoint.

use std::io;
use std::time::Duration;

use host_io::{Listener, Port, PortHandle, PortStats};
use tokio::time::sleep;

use super::{Server, accept, bridge, listener};
use crate::Station;
use crate::protocol::can::Bus;
use crate::protocol::{slcan, socketcand};

/// How often a port is asked whether its client has come or gone.
const LOOK: Duration = Duration::from_millis(10);

/// Use the bus's nodes inside [`Server::with`], which gives the time and wakes the links.
impl Server<Bus> {
    /// Plays an SLCAN adapter, until the future is dropped.
    ///
    /// Each client of a `listen:` endpoint has its own. On any other endpoint there is one, which
    /// stays as its last host left it.
    pub async fn serve_slcan(self, port: Port) -> io::Result<()> {
        let connect = || self.lock(|bus, _| slcan::Adapter::new(bus));
        self.keep_time(async {
            match listener(port) {
                Ok(listener) => self.accept_links(listener, connect).await,
                Err(port) => bridge(*port, |stream| self.converse(stream, connect(), None)).await,
            }
        })
        .await
    }

    /// Plays a socketcand server that knows the bus as `name`, until the future is dropped.
    ///
    /// It greets each client as it comes. A serial port shows no client, and is greeted when it opens.
    /// It fails at once unless `name` is 1 to 16 ASCII characters without spaces.
    pub async fn serve_socketcand(self, port: Port, name: &str) -> io::Result<()> {
        socketcand::check_name(name)
            .map_err(|error| io::Error::new(io::ErrorKind::InvalidInput, error))?;
        let connect = || self.lock(|bus, _| socketcand::Server::new(bus).named(name));
        self.keep_time(async {
            match listener(port) {
                Ok(listener) => self.accept_links(listener, connect).await,
                Err(port) => self.greet_in_turn(*port, connect).await,
            }
        })
        .await
    }

    async fn accept_links<C: Station + 'static>(
        &self,
        listener: Listener,
        connect: impl Fn() -> C,
    ) -> io::Result<()> {
        accept(listener, |mut client| {
            let (server, link) = (self.clone(), connect());
            async move { server.converse(client.stream_mut(), link, None).await }
        })
        .await
    }

    async fn greet_in_turn<C: Station>(
        &self,
        port: Port,
        connect: impl Fn() -> C,
    ) -> io::Result<()> {
        let handle = port.handle();
        bridge(port, async |mut stream| {
            loop {
                let client = until(&handle, |port| port.connected).await.connections;
                tokio::select! {
                    end = self.converse(&mut stream, connect(), None) => end?,
                    _ = until(&handle, |port| !port.connected || port.connections != client) => {}
                }
            }
        })
        .await
    }

    /// Runs the nodes' timers beside `links`, so that no backlog of them grows while none is open.
    async fn keep_time(&self, links: impl Future<Output = io::Result<()>>) -> io::Result<()> {
        let mut links = std::pin::pin!(links);
        let mut touched = self.0.touched.subscribe();
        loop {
            let deadline = self.lock(|bus, now| {
                bus.run(now);
                bus.deadline()
            });
            tokio::select! {
                end = &mut links => return end,
                _ = touched.changed() => {}
                () = self.wait_for(deadline) => {}
            }
        }
    }
}

async fn until(port: &PortHandle, condition: impl Fn(&PortStats) -> bool) -> PortStats {
    loop {
        let stats = port.stats();
        if condition(&stats) {
            return stats;
        }
        sleep(LOOK).await;
    }
}
