//! The thread that moves queued frames into the file.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, ErrorKind, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use pcap_file::DataLink;
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::InterfaceDescriptionBlock;
use rtrb::Consumer;

use super::{Outcome, Record};
use crate::MAX_FRAME;

/// How often the file is brought up to date.
const WRITE_INTERVAL: Duration = Duration::from_millis(20);

/// Leaves only whole blocks in the file, so that it is readable wherever it ends.
pub(super) struct Writer {
    path: PathBuf,
    file: File,
    file_length: u64,
    frames_written: u64,
    blocks: PcapNgWriter<Vec<u8>>,
    /// Where each frame in `blocks` will end in the file.
    frame_ends: Vec<u64>,
    warned_of_loss: bool,
}

impl Writer {
    pub fn create(path: &Path) -> io::Result<Self> {
        let mut blocks = PcapNgWriter::new(Vec::new()).map_err(io::Error::other)?;
        let interface = InterfaceDescriptionBlock::new(DataLink::ETHERNET, MAX_FRAME as u32);
        blocks.write_pcapng_block(interface).map_err(io::Error::other)?;
        let mut writer = Self {
            path: path.into(),
            file: File::create(path)?,
            file_length: 0,
            frames_written: 0,
            blocks,
            frame_ends: Vec::new(),
            warned_of_loss: false,
        };
        writer.flush()?;
        Ok(writer)
    }

    pub fn run(mut self, mut queue: Consumer<Record>) -> Outcome {
        survive_file_size_limit();
        loop {
            let last = queue.is_abandoned();
            std::sync::atomic::fence(std::sync::atomic::Ordering::Acquire);
            if let Err(error) = self.write_queued(&mut queue) {
                tracing::error!("the capture {:?} stops here: {error}", self.path);
                return (self.frames_written, Some(error));
            }
            if last {
                // A network file system may tell of a full disk only now. A pipe cannot be synced.
                let failure = self.file.sync_data().err();
                let failure = failure.filter(|error| error.kind() != ErrorKind::InvalidInput);
                return (self.frames_written, failure);
            }
            std::thread::park_timeout(WRITE_INTERVAL);
        }
    }

    fn write_queued(&mut self, queue: &mut Consumer<Record>) -> io::Result<()> {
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
            self.frame_ends.push(self.file_length + self.blocks.get_ref().len() as u64);
        }
        self.flush()
    }

    fn flush(&mut self) -> io::Result<()> {
        let bytes = self.blocks.get_mut();
        if let Err(error) = self.file.write_all(bytes) {
            self.take_back_partial_block();
            return Err(error);
        }
        self.file_length += bytes.len() as u64;
        self.frames_written += self.frame_ends.len() as u64;
        bytes.clear();
        self.frame_ends.clear();
        Ok(())
    }

    /// A named pipe can do neither step, and needs no repair.
    fn take_back_partial_block(&mut self) {
        let reached = self.file.stream_position().unwrap_or(0);
        let whole = &self.frame_ends[..self.frame_ends.partition_point(|&end| end <= reached)];
        self.frames_written += whole.len() as u64;
        let _ = self.file.set_len(whole.last().copied().unwrap_or(self.file_length));
    }
}

/// A write beyond `ulimit -f` signals its thread, and so kills the process. With the signal
/// blocked, it fails like any other.
#[allow(unsafe_code)]
fn survive_file_size_limit() {
    // SAFETY: `sigemptyset` initialises the set, which outlives the calls.
    unsafe {
        let mut set = std::mem::zeroed();
        libc::sigemptyset(&raw mut set);
        libc::sigaddset(&raw mut set, libc::SIGXFSZ);
        libc::pthread_sigmask(libc::SIG_BLOCK, &raw const set, std::ptr::null_mut());
    }
}
