//! Records frames in a pcapng file, without making the recording thread wait for the disk.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant, SystemTime};

use pcap_file::DataLink;
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::InterfaceDescriptionBlock;
use rtrb::{Consumer, Producer, RingBuffer};

use crate::MAX_FRAME;

/// Frames that can wait for the disk: 0.4 s of a cycle of 100 µs, in both directions.
const QUEUE_FRAMES: usize = 8192;
/// How often the file is brought up to date.
const WRITE_INTERVAL: Duration = Duration::from_millis(20);

/// Why a capture is missing or incomplete.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum CaptureError {
    #[error("cannot create the capture {path:?}: {cause}")]
    Create { path: PathBuf, cause: io::Error },
    #[error("the capture {path:?} ends early, without the last {lost} frames: {cause}")]
    Write { path: PathBuf, lost: u64, cause: io::Error },
    #[error("the capture {path:?} lacks {lost} frames, because the disk was too slow")]
    Overflow { path: PathBuf, lost: u64 },
}

struct Record {
    time: Duration,
    length: usize,
    dropped_before: u64,
    bytes: [u8; MAX_FRAME],
}

/// A pcapng file of Ethernet frames, written by a thread of its own.
///
/// Dropping it completes the file and logs any loss; [`Capture::finish`] returns the loss instead.
pub struct Capture {
    path: PathBuf,
    running: Option<(Producer<Record>, JoinHandle<Outcome>)>,
    /// Times come from the monotonic clock, so that they never step backwards.
    origin: (Instant, Duration),
    recorded: u64,
    dropped_in_a_row: u64,
}

/// How many frames reached the file, and what stopped the rest.
type Outcome = (u64, Option<io::Error>);

impl Capture {
    /// Creates the file, replacing any at `path`.
    pub fn create(path: impl AsRef<Path>) -> Result<Self, CaptureError> {
        let path = path.as_ref();
        Self::start(path, QUEUE_FRAMES)
            .map_err(|cause| CaptureError::Create { path: path.into(), cause })
    }

    fn start(path: &Path, queue_frames: usize) -> io::Result<Self> {
        let writer = Writer::create(path)?;
        let (producer, consumer) = RingBuffer::new(queue_frames);
        let thread =
            thread::Builder::new().name("capture".into()).spawn(|| writer.run(consumer))?;
        Ok(Self {
            path: path.into(),
            running: Some((producer, thread)),
            origin: (Instant::now(), SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()),
            recorded: 0,
            dropped_in_a_row: 0,
        })
    }

    /// Records a frame with the present time. It never blocks or allocates: a frame that finds the
    /// queue full is counted as lost. Only the first [`MAX_FRAME`] bytes are kept.
    pub fn record(&mut self, frame: &[u8]) {
        let Some((queue, _)) = &mut self.running else {
            return;
        };
        let mut record = Record {
            time: self.origin.1 + self.origin.0.elapsed(),
            length: frame.len(),
            dropped_before: self.dropped_in_a_row,
            bytes: [0; MAX_FRAME],
        };
        let kept = frame.len().min(MAX_FRAME);
        record.bytes[..kept].copy_from_slice(&frame[..kept]);
        self.recorded += 1;
        match queue.push(record) {
            Ok(()) => self.dropped_in_a_row = 0,
            Err(_) => self.dropped_in_a_row += 1,
        }
    }

    /// Writes what is queued, and returns the number of frames if the file has them all.
    pub fn finish(mut self) -> Result<u64, CaptureError> {
        self.stop()
    }

    fn stop(&mut self) -> Result<u64, CaptureError> {
        let Some((queue, thread)) = self.running.take() else {
            return Ok(0);
        };
        drop(queue);
        thread.thread().unpark();
        let (written, failure) =
            thread.join().unwrap_or_else(|_| (0, Some(io::Error::other("its writer panicked"))));
        let (path, lost) = (self.path.clone(), self.recorded - written);
        match failure {
            Some(cause) => Err(CaptureError::Write { path, lost, cause }),
            None if lost > 0 => Err(CaptureError::Overflow { path, lost }),
            None => Ok(written),
        }
    }
}

impl Drop for Capture {
    fn drop(&mut self) {
        if let Err(error) = self.stop() {
            tracing::error!("{error}");
        }
    }
}

impl std::fmt::Debug for Capture {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Capture").field("path", &self.path).finish_non_exhaustive()
    }
}

/// Writes whole blocks only, so that the file is readable whenever it is cut off.
struct Writer {
    path: PathBuf,
    file: File,
    file_length: u64,
    blocks: PcapNgWriter<Vec<u8>>,
    warned_of_loss: bool,
}

impl Writer {
    fn create(path: &Path) -> io::Result<Self> {
        let mut blocks = PcapNgWriter::new(Vec::new()).map_err(io::Error::other)?;
        let interface = InterfaceDescriptionBlock::new(DataLink::ETHERNET, MAX_FRAME as u32);
        blocks.write_pcapng_block(interface).map_err(io::Error::other)?;
        let file = File::create(path)?;
        let mut writer =
            Self { path: path.into(), file, file_length: 0, blocks, warned_of_loss: false };
        writer.flush()?;
        Ok(writer)
    }

    fn run(mut self, mut queue: Consumer<Record>) -> Outcome {
        let mut written = 0;
        loop {
            let last = queue.is_abandoned();
            std::sync::atomic::fence(std::sync::atomic::Ordering::Acquire);
            match self.write_queued(&mut queue) {
                Ok(frames) => written += frames,
                Err(error) => {
                    tracing::error!("the capture {:?} stops here: {error}", self.path);
                    return (written, Some(error));
                }
            }
            if last {
                return (written, None);
            }
            thread::park_timeout(WRITE_INTERVAL);
        }
    }

    fn write_queued(&mut self, queue: &mut Consumer<Record>) -> io::Result<u64> {
        let frames = queue.slots();
        for record in std::iter::from_fn(|| queue.pop().ok()).take(frames) {
            let mut options = Vec::new();
            if record.dropped_before > 0 {
                options.push(EnhancedPacketOption::DropCount(record.dropped_before));
                if !std::mem::replace(&mut self.warned_of_loss, true) {
                    tracing::warn!(
                        "the capture {:?} is losing frames: the disk is too slow",
                        self.path
                    );
                }
            }
            let block = EnhancedPacketBlock {
                interface_id: 0,
                timestamp: record.time,
                original_len: u32::try_from(record.length).unwrap_or(u32::MAX),
                data: Cow::Borrowed(&record.bytes[..record.length.min(MAX_FRAME)]),
                options,
            };
            self.blocks.write_pcapng_block(block).map_err(io::Error::other)?;
        }
        self.flush()?;
        Ok(frames as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        let bytes = self.blocks.get_mut();
        if let Err(error) = self.file.write_all(bytes) {
            // Takes back half a block. A named pipe cannot, and needs no repair.
            let _ = self.file.set_len(self.file_length);
            return Err(error);
        }
        self.file_length += bytes.len() as u64;
        bytes.clear();
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The original length and the data of each enhanced packet block, read by the format's layout.
    fn packets(path: &Path) -> Vec<(usize, Vec<u8>)> {
        let file = std::fs::read(path).unwrap();
        let little = file[8] == 0x4D;
        let word = |at: usize| {
            let bytes = file[at..at + 4].try_into().unwrap();
            (if little { u32::from_le_bytes(bytes) } else { u32::from_be_bytes(bytes) }) as usize
        };
        let (mut at, mut packets) = (0, Vec::new());
        while at < file.len() {
            if word(at) == 6 {
                packets.push((word(at + 24), file[at + 28..][..word(at + 20)].to_vec()));
            }
            at += word(at + 4);
        }
        packets
    }

    #[test]
    fn frames_are_stored_in_order_and_long_ones_keep_their_length() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut capture = Capture::create(file.path()).unwrap();
        capture.record(&[1; 61]);
        capture.record(&[2; 2000]);
        assert_eq!(capture.finish().unwrap(), 2);
        assert_eq!(packets(file.path()), [(61, vec![1; 61]), (2000, vec![2; MAX_FRAME])]);
    }

    #[test]
    fn frames_that_find_the_queue_full_are_counted() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut capture = Capture::start(file.path(), 2).unwrap();
        while capture.dropped_in_a_row < 5 {
            capture.record(&[0; 60]);
        }
        let recorded = capture.recorded;
        let Err(CaptureError::Overflow { lost, .. }) = capture.finish() else {
            panic!("the loss went unreported")
        };
        assert_eq!(packets(file.path()).len() as u64 + lost, recorded);
    }

    #[test]
    fn a_failing_file_is_reported_with_the_frames_that_it_lacks() {
        use std::os::fd::AsRawFd;
        let (reader, writer) = io::pipe().unwrap();
        let mut capture = Capture::create(format!("/proc/self/fd/{}", writer.as_raw_fd())).unwrap();
        drop(reader);
        capture.record(&[0; 60]);
        assert!(matches!(capture.finish(), Err(CaptureError::Write { lost: 1, .. })));
    }
}
