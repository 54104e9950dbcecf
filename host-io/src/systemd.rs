//! systemd's notification protocol: readiness, and the watchdog.
//!
//! The `sd-notify` crate cannot reach an abstract socket, and blocks when the socket is full.

use std::ffi::OsString;
use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::Duration;

use anyhow::Context;

/// The service manager that started this program. Without one, every method does nothing.
#[derive(Debug)]
pub struct Manager {
    socket: Option<(UnixDatagram, SocketAddr)>,
    watchdog: Option<Duration>,
}

impl Manager {
    /// Reads `NOTIFY_SOCKET`, `WATCHDOG_USEC` and `WATCHDOG_PID`.
    pub fn from_env() -> anyhow::Result<Self> {
        Self::new(|name| std::env::var_os(name))
    }

    fn new(variable: impl Fn(&str) -> Option<OsString>) -> anyhow::Result<Self> {
        let number = |name| variable(name)?.to_str()?.parse::<u64>().ok();
        let ours = number("WATCHDOG_PID").is_none_or(|pid| pid == u64::from(std::process::id()));
        let watchdog = number("WATCHDOG_USEC").filter(|&micros| ours && micros > 0);
        let socket = variable("NOTIFY_SOCKET").filter(|name| !name.is_empty()).map(open);
        Ok(Self {
            socket: socket.transpose().context("cannot use NOTIFY_SOCKET")?,
            watchdog: watchdog.map(Duration::from_micros),
        })
    }

    /// Says that the service can be used.
    pub fn ready(&self) {
        self.tell("READY=1");
    }

    /// Says that the service has begun to stop.
    pub fn stopping(&self) {
        self.tell("STOPPING=1");
    }

    /// Feeds the watchdog, four times in its period, whenever `progress` has changed. Never ends.
    pub async fn feed_watchdog(&self, mut progress: impl FnMut() -> u64) -> ! {
        let Some(period) = self.watchdog else { std::future::pending().await };
        let mut seen = progress();
        loop {
            tokio::time::sleep(period / 4).await;
            let now = progress();
            if std::mem::replace(&mut seen, now) != now {
                self.tell("WATCHDOG=1");
            }
        }
    }

    fn tell(&self, message: &str) {
        if let Some((socket, address)) = &self.socket
            && let Err(error) = socket.send_to_addr(message.as_bytes(), address)
        {
            tracing::warn!("cannot send {message} to the service manager: {error}");
        }
    }
}

fn open(name: OsString) -> io::Result<(UnixDatagram, SocketAddr)> {
    let address = match name.as_bytes().strip_prefix(b"@") {
        Some(name) => SocketAddr::from_abstract_name(name)?,
        None => SocketAddr::from_pathname(name)?,
    };
    let socket = UnixDatagram::unbound()?;
    socket.set_nonblocking(true)?;
    Ok((socket, address))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A manager with these variables, and the socket that it talks to.
    fn manager(test: &str, variables: &[(&str, &str)]) -> (Manager, UnixDatagram) {
        let name = format!("ecat-test/{}/{test}", std::process::id());
        let socket = UnixDatagram::bind_addr(&SocketAddr::from_abstract_name(&name).unwrap());
        let socket = socket.unwrap();
        socket.set_nonblocking(true).unwrap();
        let variable = |wanted: &str| match wanted {
            "NOTIFY_SOCKET" => Some(format!("@{name}").into()),
            _ => variables.iter().find(|(name, _)| *name == wanted).map(|(_, value)| value.into()),
        };
        (Manager::new(variable).unwrap(), socket)
    }

    fn heard(socket: &UnixDatagram) -> Vec<String> {
        let mut buffer = [0; 64];
        let next = || {
            let length = socket.recv(&mut buffer).ok()?;
            Some(String::from_utf8_lossy(&buffer[..length]).into_owned())
        };
        std::iter::from_fn(next).collect()
    }

    async fn feed_for_a_minute(manager: &Manager, progress: impl Iterator<Item = u64>) {
        let mut progress = progress;
        let feed = manager.feed_watchdog(|| progress.next().unwrap_or(0));
        let _ = tokio::time::timeout(Duration::from_secs(60), feed).await;
    }

    #[tokio::test(start_paused = true)]
    async fn the_watchdog_is_fed_only_while_there_is_progress() {
        let (manager, socket) = manager("progress", &[("WATCHDOG_USEC", "4000000")]);
        feed_for_a_minute(&manager, (0..4).rev()).await;
        assert_eq!(heard(&socket), ["WATCHDOG=1"; 3]);
    }

    #[tokio::test(start_paused = true)]
    async fn the_watchdog_of_another_process_is_not_fed() {
        let variables = [("WATCHDOG_USEC", "4000000"), ("WATCHDOG_PID", "0")];
        let (manager, socket) = manager("another", &variables);
        manager.ready();
        feed_for_a_minute(&manager, 0..).await;
        assert_eq!(heard(&socket), ["READY=1"]);
    }

    #[test]
    fn a_manager_that_does_not_read_holds_nothing_up() {
        let (manager, socket) = manager("deaf", &[]);
        (0..10_000).for_each(|_| manager.stopping());
        assert!((1..10_000).contains(&heard(&socket).len()));
    }
}
