//! A channel as a port's clients use it: bytes, and the settings that they may change.

use std::io;
use std::time::Duration;

use host_io::{Event, Line, PortHandle};
use serial_engine::{LineSettings, Settings};
use tokio::io::{AsyncWriteExt, ReadHalf, WriteHalf};

use crate::{Channel, ChannelHandle, Error};

/// How often an idle port looks whether its error flags can be cleared.
const CLEAR_INTERVAL: Duration = Duration::from_millis(100);

/// The sending side of a channel. As a [`Line`] it is the raw protocol.
#[derive(Debug)]
pub(super) struct Uart {
    writer: WriteHalf<Channel>,
    pub channel: ChannelHandle,
    pub port: PortHandle,
}

impl Uart {
    pub fn split(channel: Channel, port: PortHandle) -> (ReadHalf<Channel>, Self) {
        let handle = channel.handle();
        let (reader, writer) = tokio::io::split(channel);
        (reader, Self { writer, channel: handle, port })
    }

    pub fn line(&self) -> LineSettings {
        self.channel.settings().line
    }

    pub async fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.writer.write_all(bytes).await
    }

    /// Drops what waits in either direction. What is in the terminal's send FIFO still leaves.
    pub async fn purge(&mut self, received: bool, to_send: bool) -> io::Result<()> {
        if to_send {
            self.channel.purge_unsent();
        }
        if received {
            // Only a stopped bus refuses, since each purge is awaited.
            self.channel.purge_received().await.map_err(|_| io::ErrorKind::BrokenPipe)?;
        }
        Ok(())
    }

    /// Clears latched error flags while the port has no client and both FIFOs are empty.
    pub fn clear_errors_when_idle(&self) -> impl Future<Output = io::Result<()>> + use<> {
        let (channel, port) = (self.channel.clone(), self.port.clone());
        async move {
            loop {
                tokio::time::sleep(CLEAR_INTERVAL).await;
                if channel.hides_errors() && !port.stats().connected {
                    channel.clear_errors().await;
                }
            }
        }
    }

    /// Changes to the first of `candidates` that the channel takes, once earlier bytes have left.
    /// If it takes none, that is logged and nothing changes.
    pub async fn change(&mut self, candidates: &[LineSettings]) -> io::Result<()> {
        let old = self.channel.settings();
        let mut refusal = None;
        for &line in candidates {
            if line == old.line {
                return Ok(());
            }
            match self.channel.set_settings(Settings { line, ..old }).await {
                Ok(()) => {
                    self.port.note(format_args!("the line is now {line}"));
                    return Ok(());
                }
                Err(Error::Stopped) => return Err(io::ErrorKind::BrokenPipe.into()),
                Err(error) => refusal = refusal.or(Some(error.to_string())),
            }
        }
        let why = refusal.as_deref().unwrap_or(
            "the terminal has only 7 or 8 data bits, no, even or odd parity, and 1 or 2 stop bits",
        );
        self.port.warn(format_args!("refused a client's settings and kept {}: {why}", old.line));
        Ok(())
    }
}

impl Line for Uart {
    async fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes).await
    }

    async fn flush(&mut self) -> io::Result<()> {
        self.writer.flush().await
    }

    async fn handle(&mut self, event: Event) -> io::Result<()> {
        match event {
            Event::Baud(baud) => self.change(&[LineSettings { baud, ..self.line() }]).await,
            _ => Ok(()),
        }
    }
}
