//! An RS02 with a far end on each channel, driven byte by byte through its process image.

use ecat_wire::al::State;
use slave_sim::devices::Rs02;
use slave_sim::line::FarEnd;
use slave_sim::script::ScriptedMaster;

use crate::{MILLISECOND, started_with};

const CHANNEL_SIZE: usize = 34;
const LEVELS: usize = 68;

/// One channel under test.
pub struct Terminal {
    pub master: ScriptedMaster,
    pub far: FarEnd,
    /// Added to the indices of channel 1's objects.
    pub objects: u16,
    channel: usize,
}

/// Runs `test` on each channel of a terminal in Op, and checks that the other stays silent.
pub fn on_each_channel(test: impl Fn(&mut Terminal)) {
    for channel in 0..2 {
        let ends = [FarEnd::new(), FarEnd::new()];
        let master = started_with(Rs02::new().wire(ends[0].wiring(), ends[1].wiring()), State::Op);
        let far = ends[channel].clone();
        let mut terminal = Terminal { master, far, objects: 0x10 * channel as u16, channel };
        test(&mut terminal);
        let other = 1 - channel;
        assert_eq!(
            terminal.master.inputs(0)[other * CHANNEL_SIZE..][..CHANNEL_SIZE],
            [0; CHANNEL_SIZE]
        );
        assert_eq!(ends[other].take(), b"");
    }
}

impl Terminal {
    /// Sets the outputs, without sending them.
    pub fn set(&mut self, control: u8, data: &[u8]) {
        let outputs = &mut self.master.outputs_mut(0)[self.channel * CHANNEL_SIZE..];
        outputs[..2].copy_from_slice(&[control, data.len() as u8]);
        outputs[2..][..data.len()].copy_from_slice(data);
    }

    pub fn set_length(&mut self, length: u8) {
        self.master.outputs_mut(0)[self.channel * CHANNEL_SIZE + 1] = length;
    }

    /// Sends the outputs, and returns the status of the cycle after.
    pub fn step(&mut self, control: u8, data: &[u8]) -> u8 {
        self.set(control, data);
        self.cycle();
        self.cycle()
    }

    /// Returns the status.
    pub fn cycle(&mut self) -> u8 {
        assert_eq!(self.master.cycle(), Ok(3));
        self.inputs()[0]
    }

    /// Cycles once a millisecond, and returns the last status.
    pub fn run(&mut self, milliseconds: u32) -> u8 {
        for _ in 0..milliseconds {
            self.cycle();
            self.master.wait(MILLISECOND);
        }
        self.cycle()
    }

    pub fn init(&mut self) {
        assert_eq!(self.step(0x04, &[]), 0x04);
        assert_eq!(self.step(0x00, &[]), 0x00);
    }

    pub fn configure(&mut self, subindex: u8, value: u8) {
        self.master.download(0, 0x8000 + self.objects, subindex, &[value, 0]).unwrap();
    }

    pub fn enter(&mut self, state: State) {
        self.master.request_state(0, state).unwrap();
    }

    /// Has the far end start sending now.
    pub fn arrive(&mut self, bytes: &[u8]) {
        self.far.send(bytes);
        self.master.segment_mut().wake(0);
        self.master.wait(0);
    }

    /// As many of the input data as Receive Length says.
    pub fn offered(&self) -> &[u8] {
        &self.inputs()[2..][..self.inputs()[1].into()]
    }

    /// The bytes in the send and the receive FIFO.
    pub fn levels(&self) -> [u16; 2] {
        let bytes = &self.master.inputs(0)[LEVELS + 4 * self.channel..];
        [0, 2].map(|at| u16::from_le_bytes([bytes[at], bytes[at + 1]]))
    }

    fn inputs(&self) -> &[u8] {
        &self.master.inputs(0)[self.channel * CHANNEL_SIZE..]
    }
}
