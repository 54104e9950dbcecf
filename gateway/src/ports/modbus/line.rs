//! Carries out the master's actions on a channel, and tells it what the channel does.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{BoxFuture, OptionFuture};
use serial_engine::Status;
use tokio::io::{AsyncReadExt, AsyncWriteExt, ReadHalf, WriteHalf};
use tokio::sync::Mutex;
use tokio::time::Instant;

use super::master::{Master, Sent};
use crate::{Channel, ChannelHandle};

const LATCHED: Status =
    Status::PARITY_ERROR.union(Status::FRAMING_ERROR).union(Status::OVERRUN_ERROR);

enum Outcome {
    Sent(Sent),
    Cleared,
}

pub(super) struct Line {
    reader: ReadHalf<Channel>,
    writer: Arc<Mutex<WriteHalf<Channel>>>,
    handle: ChannelHandle,
    work: Option<BoxFuture<'static, Outcome>>,
}

impl Line {
    pub fn new(channel: Channel) -> Self {
        let handle = channel.handle();
        let (reader, writer) = tokio::io::split(channel);
        Self { reader, writer: Arc::new(Mutex::new(writer)), handle, work: None }
    }

    pub fn report(&self, now: Duration, master: &mut Master) {
        let online = self.handle.state().is_online();
        master.handle_online(now, online);
        master.handle_errors_latched(self.handle.status().intersects(LATCHED));
        if online && self.handle.stats().receive_fifo > 0 {
            master.handle_bytes(now, b"");
        }
    }

    pub fn send(&mut self, frame: Vec<u8>) {
        let writer = Arc::clone(&self.writer);
        self.work = Some(Box::pin(async move {
            let mut writer = writer.lock().await;
            let left = writer.write_all(&frame).await.is_ok() && writer.flush().await.is_ok();
            Outcome::Sent(if left { Sent::Left } else { Sent::Unknown })
        }));
    }

    pub fn withdraw(&mut self) {}

    pub fn clear_errors(&mut self) {
        let handle = self.handle.clone();
        self.work = Some(Box::pin(async move {
            let _ = handle.reinitialise(handle.settings()).await;
            Outcome::Cleared
        }));
    }

    /// Waits for something to tell `master`. False once the bus has stopped. It may be cancelled.
    pub async fn advance(&mut self, start: Instant, master: &mut Master) -> io::Result<bool> {
        let mut buffer = [0; 1024];
        tokio::select! {
            biased;
            Some(outcome) = OptionFuture::from(self.work.as_mut()) => {
                self.work = None;
                match outcome {
                    Outcome::Sent(sent) => master.handle_sent(start.elapsed(), sent),
                    Outcome::Cleared => master.handle_cleared(start.elapsed()),
                }
            }
            count = self.reader.read(&mut buffer) => match count? {
                0 => return Ok(false),
                count => master.handle_bytes(start.elapsed(), &buffer[..count]),
            },
        }
        Ok(true)
    }
}
