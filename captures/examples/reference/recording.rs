//! A scripted master whose frames are kept, with comments.

use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use anyhow::Result;
use ecat_wire::al::State;
use ecat_wire::frame::{Command, position_address};
use ecat_wire::{register, sii};
use pcap_file::DataLink;
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption, InterfaceTsResolution,
};
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use slave_sim::Segment;
use slave_sim::devices::Rs02;
use slave_sim::script::ScriptedMaster;

pub const MILLISECOND: u64 = 1_000_000;

type Packets = Vec<EnhancedPacketBlock<'static>>;

pub struct Recording {
    master: ScriptedMaster,
    packets: Arc<Mutex<Packets>>,
}

impl Recording {
    /// Has sent nothing yet.
    pub fn new(terminal: Rs02) -> Result<Self> {
        let mut segment = Segment::new();
        segment.push(terminal)?;
        let mut master = ScriptedMaster::new(segment);
        let packets = Arc::<Mutex<Packets>>::default();
        let tapped = Arc::clone(&packets);
        master.tap(move |time, _, frame| {
            tapped.lock().expect("one thread").push(EnhancedPacketBlock {
                interface_id: 0,
                timestamp: Duration::from_nanos(time),
                original_len: frame.len() as u32,
                data: frame.to_vec().into(),
                options: Vec::new(),
            });
        });
        Ok(Self { master, packets })
    }

    /// Has taken the terminal to `state`, reading no more of its EEPROM than the header.
    pub fn started(terminal: Rs02, state: State) -> Result<Self> {
        let mut recording = Self::new(terminal)?;
        recording.scan()?;
        recording.packets().clear();
        recording.command(Command::Brd, 0, &mut [0; 10])?;
        let address = position_address(0, register::STATION_ADDRESS);
        recording.command(Command::Apwr, address, &mut 0x1001_u16.to_le_bytes())?;
        for word in (0..=sii::word::PROTOCOLS as u8).step_by(4) {
            recording.write(0, register::SII_CONTROL, &[0, 1, word, 0, 0, 0])?;
            recording.read(0, register::SII_CONTROL, &mut [0; 14])?;
        }
        for step in [State::PreOp, State::SafeOp, State::Op] {
            if step as u8 <= state as u8 {
                recording.go_up(step)?;
            }
        }
        Ok(recording)
    }

    /// Sets up what `state` needs, and requests it.
    pub fn go_up(&mut self, state: State) -> Result<()> {
        match state {
            State::PreOp | State::Boot => self.set_up_mailboxes(0, state)?,
            State::SafeOp => self.set_up_process_data(0)?,
            State::Init | State::Op => {}
        }
        Ok(self.request_state(0, state)?)
    }

    /// Puts a comment on the last frame.
    pub fn note(&mut self, comment: impl Into<String>) {
        let comment = EnhancedPacketOption::Common(CommonOption::Comment(comment.into().into()));
        self.packets().last_mut().expect("a frame was sent").options.push(comment);
    }

    pub fn len(&self) -> usize {
        self.packets().len()
    }

    pub fn to_pcapng(&self) -> Result<Vec<u8>> {
        let mut writer = PcapNgWriter::with_endianness(Vec::new(), pcap_file::Endianness::Little)?;
        let mut interface = InterfaceDescriptionBlock::new(DataLink::ETHERNET, 0);
        interface.options.push(InterfaceDescriptionOption::IfTsResol(InterfaceTsResolution::NANO));
        writer.write_pcapng_block(interface)?;
        for packet in self.packets().iter() {
            writer.write_pcapng_block(packet.clone())?;
        }
        Ok(writer.into_inner())
    }

    fn packets(&self) -> MutexGuard<'_, Packets> {
        self.packets.lock().expect("one thread")
    }
}

impl Deref for Recording {
    type Target = ScriptedMaster;

    fn deref(&self) -> &ScriptedMaster {
        &self.master
    }
}

impl DerefMut for Recording {
    fn deref_mut(&mut self) -> &mut ScriptedMaster {
        &mut self.master
    }
}
