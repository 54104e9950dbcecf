//! A log that never makes its caller wait: a thread of its own writes to standard error.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, SyncSender};
use std::thread;
use std::time::Duration;

use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

/// Lines that may wait for a slow reader. Further ones are dropped and counted.
const QUEUE_LINES: usize = 1024;
/// How long a program that is ending waits for a reader that has stopped reading.
const LAST_WAIT: Duration = Duration::from_secs(5);

enum Message {
    Line(Vec<u8>),
    /// Answered once all before it are written.
    Flush(SyncSender<()>),
}

#[derive(Clone)]
pub(super) struct Log {
    queue: SyncSender<Message>,
    dropped: Arc<AtomicUsize>,
}

/// Sends `tracing` events to standard error, filtered by `RUST_LOG` (`info` by default).
pub(super) fn start() -> Log {
    let log = Log::new(io::stderr());
    let filter = (std::env::var("RUST_LOG").ok())
        .filter(|text| !text.is_empty())
        .and_then(|text| text.parse().ok())
        .unwrap_or_else(|| Targets::new().with_default(Level::INFO));
    let writer = log.clone();
    let lines =
        tracing_subscriber::fmt::layer().with_target(false).with_writer(move || writer.clone());
    // A program that has set up its own subscriber keeps it.
    let _ = tracing_subscriber::registry().with(lines).with(filter).try_init();
    log
}

impl Log {
    fn new(mut output: impl Write + Send + 'static) -> Self {
        let (queue, messages) = mpsc::sync_channel(QUEUE_LINES);
        let dropped = Arc::new(AtomicUsize::new(0));
        let log = Self { queue, dropped: dropped.clone() };
        // A failure to write the log has nowhere to be reported.
        thread::spawn(move || {
            for message in messages {
                let count = dropped.swap(0, Relaxed);
                if count > 0 {
                    let _ = writeln!(output, "{count} log lines dropped: read too slowly");
                }
                match message {
                    Message::Line(line) => drop(output.write_all(&line)),
                    Message::Flush(done) => drop(done.send(())),
                }
            }
        });
        log
    }

    /// Writes what is queued, and then `last_words`.
    pub(super) fn finish(self, last_words: Option<String>) {
        let (done, flushed) = mpsc::sync_channel(1);
        thread::spawn(move || {
            let line = Message::Line(last_words.unwrap_or_default().into());
            let _ = self.queue.send(line);
            let _ = self.queue.send(Message::Flush(done));
        });
        let _ = flushed.recv_timeout(LAST_WAIT);
    }
}

/// The subscriber writes each event with one call.
impl Write for Log {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        if self.queue.try_send(Message::Line(line.into())).is_err() {
            self.dropped.fetch_add(1, Relaxed);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stalled_reader_costs_counted_lines_and_no_waiting() {
        let (reader, writer) = io::pipe().unwrap();
        let mut log = Log::new(writer);
        let line = "x".repeat(999) + "\n";
        for _ in 0..5000 {
            log.write_all(line.as_bytes()).unwrap();
        }
        let reading = thread::spawn(|| io::read_to_string(reader).unwrap());
        log.finish(Some("error: last\n".into()));

        let text = reading.join().unwrap();
        let written = text.lines().filter(|line| line.starts_with('x')).count();
        let dropped: usize = (text.lines())
            .filter_map(|line| line.split_once(" log lines dropped"))
            .map(|(count, _)| count.parse::<usize>().unwrap())
            .sum();
        assert!(dropped > 0);
        assert_eq!(written + dropped, 5000);
        assert!(text.ends_with("error: last\n"));
    }
}
