//! A script's frames in a pcapng file, dated in virtual time.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::time::Duration;

use pcap_file::DataLink;
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::EnhancedPacketBlock;
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption, InterfaceTsResolution,
};
use serial_engine::Nanos;

use super::ScriptedMaster;

/// Unlike the capture of a server, it waits for the disk, and so never skips a frame.
pub(super) struct Recorder {
    /// The first error ends the recording.
    writer: io::Result<PcapNgWriter<BufWriter<File>>>,
}

impl Recorder {
    pub fn record(&mut self, time: Nanos, frame: &[u8]) {
        let Ok(writer) = &mut self.writer else { return };
        let block = EnhancedPacketBlock {
            interface_id: 0,
            timestamp: Duration::from_nanos(time),
            original_len: u32::try_from(frame.len()).unwrap_or(u32::MAX),
            data: Cow::Borrowed(frame),
            options: Vec::new(),
        };
        if let Err(error) = writer.write_pcapng_block(block) {
            self.writer = Err(io::Error::other(error));
        }
    }
}

impl ScriptedMaster {
    /// Runs `script`, and writes the frames of both ways to a pcapng file at `path`, replacing any
    /// that is there. Virtual time 0 shows as the start of 1970.
    ///
    /// The file holds nothing of the host's clock: the same script and seeds give the same bytes.
    pub fn capture<T>(
        &mut self,
        path: impl AsRef<Path>,
        script: impl FnOnce(&mut Self) -> T,
    ) -> io::Result<T> {
        let file = BufWriter::new(File::create(path)?);
        let mut writer = PcapNgWriter::new(file).map_err(io::Error::other)?;
        let mut interface = InterfaceDescriptionBlock::new(DataLink::ETHERNET, 0);
        interface.options.push(InterfaceDescriptionOption::IfTsResol(InterfaceTsResolution::NANO));
        writer.write_pcapng_block(interface).map_err(io::Error::other)?;

        self.recorders.push(Recorder { writer: Ok(writer) });
        let outcome = script(self);
        if let Some(Recorder { writer }) = self.recorders.pop() {
            writer?.into_inner().flush()?;
        }
        Ok(outcome)
    }
}
