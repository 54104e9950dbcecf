//! The steps of the tour.
//!
//! Each waits for its result instead of a time, and never has more bytes under way than the
//! terminal's FIFO holds. So a host that stalls makes the tour slower, and not wrong.

use std::fmt;
use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use gateway::{Channel, ChannelHandle, Settings, Status};
use host_io::program::print;
use host_io::{Endpoint, Port, SerialSettings};
use serial_engine::{LineError, RS02};
use slave_sim::line::FarEnd;
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::manual::{self, Row, bits};

/// How long any one result may take.
const PATIENCE: Duration = Duration::from_secs(30);
/// What a [`Channel`] keeps for a reader before it leaves bytes in the terminal.
const CHANNEL_QUEUE: usize = 64 * 1024;

/// A channel, and the far end of its line if that is simulated.
pub struct Tour {
    channel: Channel,
    handle: ChannelHandle,
    settings: Settings,
    device: Option<FarEnd>,
}

impl Tour {
    pub fn new(channel: Channel, device: Option<FarEnd>) -> Self {
        let handle = channel.handle();
        Self { settings: handle.settings(), channel, handle, device }
    }

    pub fn into_channel(self) -> Channel {
        self.channel
    }

    pub async fn init(&self) -> Result<()> {
        print("\nInit: bit 2 empties the FIFOs and applies the settings")?;
        self.restart(self.settings).await?;
        self.show(manual::INIT).await
    }

    pub async fn send(&mut self) -> Result<()> {
        print("\nSend: bit 0 toggles for each chunk, and the terminal follows")?;
        self.restart(self.settings).await?;
        for chunk in ["Hi", "!\r\n"] {
            self.channel.write_all(chunk.as_bytes()).await?;
            within("the bytes to leave", self.channel.flush()).await??;
        }
        self.show(manual::SEND).await?;
        self.heard("Hi!\r\n").await
    }

    pub async fn send_continuous(&mut self) -> Result<()> {
        print("\nSend continuous: chunks wait in the FIFO, and bit 3 sends them without a gap")?;
        let letters: String = ('A'..='Z').chain('a'..='z').collect();
        self.restart(Settings { continuous: true, ..self.settings }).await?;
        let queued = self.handle.stats().sent_bytes + letters.len() as u64;
        self.channel.write_all(letters.as_bytes()).await?;
        until("the bytes to be queued", || self.handle.stats().sent_bytes == queued).await?;
        let early = self.device.as_ref().map(FarEnd::take).unwrap_or_default();
        ensure!(early.is_empty(), "bytes left before the burst was asked for");
        within("the burst", self.channel.flush()).await??;
        self.show(manual::CONTINUOUS).await?;
        self.heard(&letters).await?;
        self.restart(self.settings).await
    }

    pub async fn receive(&mut self, device: &FarEnd) -> Result<()> {
        print("\nReceive: the terminal toggles bit 1 for each chunk, and the master follows")?;
        self.restart(self.settings).await?;
        for chunk in ["12.", "5 kg\r\n"] {
            device.send(chunk.as_bytes());
            self.expect(chunk.as_bytes()).await?;
        }
        self.show(manual::RECEIVE).await?;
        print(r#"  ok: the program read "12.5 kg\r\n""#)
    }

    pub async fn line_errors(&mut self, device: &FarEnd) -> Result<()> {
        print("\nError flags, provoked one by one (the gateway logs a warning for each)")?;
        for (error, flag) in
            [(LineError::Parity, Status::PARITY_ERROR), (LineError::Framing, Status::FRAMING_ERROR)]
        {
            self.restart(self.settings).await?;
            device.send(b"a");
            device.send_error(error);
            device.send(b"b");
            self.expect(b"ab").await?;
            self.flags(flag, &format!("{error}: that byte is dropped, the rest arrive")).await?;
        }
        Ok(())
    }

    pub async fn overrun(&mut self, device: &FarEnd) -> Result<()> {
        self.restart(self.settings).await?;
        print("  Now nobody reads, while the device sends until every queue is full...")?;
        let in_terminal = RS02.chunk_size() + RS02.receive_fifo();
        let bytes: Vec<u8> = (0..251).cycle().take(CHANNEL_QUEUE + in_terminal).collect();
        let (for_gateway, for_terminal) = bytes.split_at(CHANNEL_QUEUE);
        let mut expected = self.handle.stats().received_bytes;
        for block in for_gateway.chunks(RS02.receive_fifo()) {
            device.send(block);
            expected += block.len() as u64;
            until("a block", || self.handle.stats().received_bytes == expected).await?;
        }

        device.send(for_terminal);
        let full = Status::BUFFER_FULL;
        self.flags(full, "buffer full: 1024 bytes wait, and none is lost yet").await?;
        device.send(b"!");
        self.flags(full | Status::OVERRUN_ERROR, "overrun: one more byte is one too many").await?;
        self.expect(&bytes).await?;
        let meaning = format!("the {} older bytes are intact; overrun stays set", bytes.len());
        self.flags(Status::OVERRUN_ERROR, &meaning).await?;
        self.restart(self.settings).await?;
        self.flags(Status::empty(), "an init clears it").await
    }

    /// Initialises the channel, so that toggles and flags start from 0 as they do in the manual.
    async fn restart(&self, settings: Settings) -> Result<()> {
        self.handle.take_trace();
        within("an init", self.handle.reinitialise(settings)).await??;
        Ok(())
    }

    /// Waits until the wire has shown the manual's `rows`, and prints them as they were seen.
    async fn show(&self, rows: &[Row]) -> Result<()> {
        let (mut trace, mut table) = (Vec::new(), None);
        let seen = until("the manual's sequence", || {
            trace.extend(self.handle.take_trace());
            table = manual::find(rows, &trace);
            table.is_some()
        });
        seen.await.with_context(|| format!("the wire showed {trace:?}"))?;
        print(table.unwrap_or_default())
    }

    /// Waits until exactly these flags are set.
    async fn flags(&self, flags: Status, meaning: &str) -> Result<()> {
        let all = Status::ERRORS | Status::BUFFER_FULL;
        until(meaning, || self.handle.status() & all == flags).await?;
        let status = bits(self.handle.status().bits());
        print(format_args!("  status {status}  {meaning}"))
    }

    async fn heard(&self, text: &str) -> Result<()> {
        let Some(device) = &self.device else {
            return Ok(());
        };
        let mut heard = Vec::new();
        until("bytes on the line", || {
            heard.extend(device.take());
            heard.len() >= text.len()
        })
        .await?;
        ensure!(heard == text.as_bytes(), "the line carried {heard:?}, not {text:?}");
        print(format_args!("  ok: the device on the line heard {text:?}"))
    }

    async fn expect(&mut self, bytes: &[u8]) -> Result<()> {
        let mut read = vec![0; bytes.len()];
        within("bytes from the line", self.channel.read_exact(&mut read)).await??;
        ensure!(read == bytes, "other bytes arrived than the device sent");
        Ok(())
    }
}

/// A channel that is bridged to a pty.
pub struct Pty {
    path: PathBuf,
    handle: ChannelHandle,
    _folder: TempDir,
}

impl Pty {
    pub async fn open(channel: Channel) -> Result<Self> {
        let folder = TempDir::with_prefix("master-demo-")?;
        let (path, handle) = (folder.path().join("tty"), channel.handle());
        let mut settings = SerialSettings::default();
        settings.baud = handle.settings().line.baud;
        let port = Port::open(handle.name(), &Endpoint::Pty(path.clone()), settings).await?;
        tokio::spawn(port.bridge(channel));
        Ok(Self { path, handle, _folder: folder })
    }

    /// Plays an ordinary program that talks to a loopback plug.
    pub async fn echo(&self) -> Result<()> {
        print(format_args!("\nA Linux serial port: {self}, with a loopback plug"))?;
        let mut options = File::options();
        options.read(true).write(true).custom_flags(libc::O_NOCTTY);
        let mut tty = options.open(&self.path)?;
        let program = tokio::task::spawn_blocking(move || {
            let sent: Vec<u8> = (0..=255).cycle().take(RS02.receive_fifo()).collect();
            let mut back = vec![0; sent.len()];
            tty.write_all(&sent)?;
            tty.read_exact(&mut back)?;
            ensure!(back == sent, "the pty returned other bytes than were written");
            Ok(sent.len())
        });
        let count = within("the echo", program).await???;
        let crossed = self.handle.stats().received_bytes;
        ensure!(crossed == count as u64, "{crossed} of {count} bytes crossed EtherCAT");
        print(format_args!("  ok: {count} bytes, of all 256 values, went out and came back"))
    }
}

impl fmt::Display for Pty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} is {}", self.handle.name(), self.path.display())
    }
}

async fn within<T>(what: &str, future: impl Future<Output = T>) -> Result<T> {
    let result = tokio::time::timeout(PATIENCE, future).await.ok();
    result.with_context(|| format!("waited {PATIENCE:?} in vain for: {what}"))
}

async fn until(what: &str, mut condition: impl FnMut() -> bool) -> Result<()> {
    let wait = async {
        while !condition() {
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
    };
    within(what, wait).await
}
