//! The RP2's model, and through it the CANopen node, in virtual time.

mod error_control;
mod pdo;
mod sdo;
mod vectors;

use field_devices::Points;
use field_devices::device::rp2::{Model, Switches};
use field_devices::protocol::can::{Frame, Participant};
use field_devices::protocol::canopen::NmtState;

const MS: u64 = 1_000_000;
const START: &str = "000#0101";
const SYNC: &str = "080#";

/// Node 1, alone on a bus. Frames are text, with spaces between them.
struct Rig {
    model: Model,
    now: u64,
}

impl Rig {
    fn booted() -> Self {
        let mut rig = Self { model: Model::default().with_inputs(0x1234), now: 0 };
        rig.drain();
        rig
    }

    fn started() -> Self {
        let mut rig = Self::booted();
        rig.send(START);
        rig
    }

    fn drain(&mut self) -> Vec<String> {
        std::iter::from_fn(|| self.model.poll_transmit(self.now)).map(|f| f.to_string()).collect()
    }

    fn send(&mut self, frames: &str) -> String {
        for frame in frames.split_whitespace() {
            self.model.receive(self.now, &frame.parse().unwrap());
        }
        self.drain().join(" ")
    }

    /// Lets time pass, calling only at deadlines. Each frame comes with its time in ms from now.
    fn wait(&mut self, milliseconds: u64) -> String {
        let (start, end, mut sent) = (self.now, self.now + milliseconds * MS, Vec::new());
        while let Some(due) = self.model.deadline().filter(|&due| due <= end) {
            self.now = self.now.max(due);
            let at = (self.now - start) as f64 / MS as f64;
            sent.extend(self.drain().iter().map(|frame| format!("{at}:{frame}")));
            assert!(self.model.deadline().is_none_or(|next| next > self.now), "it would spin");
        }
        self.now = end;
        sent.join(" ")
    }

    /// Writes by SDO, and gives the abort code (0 for none) and the other frames that it caused.
    fn try_write(&mut self, index: u16, subindex: u8, value: u32) -> (u32, String) {
        let data = [&[0x22][..], &index.to_le_bytes(), &[subindex], &value.to_le_bytes()].concat();
        let sent = self.send(&Frame::standard(0x601, &data).to_string());
        let (replies, rest): (Vec<_>, Vec<_>) = sent.split(' ').partition(|f| f.starts_with("581"));
        let reply: Frame = replies[0].parse().unwrap();
        (u32::from_le_bytes(reply.data()[4..].try_into().unwrap()), rest.join(" "))
    }

    fn write(&mut self, index: u16, subindex: u8, value: u32) -> String {
        let (code, rest) = self.try_write(index, subindex, value);
        assert_eq!(code, 0, "{index:04X}:{subindex:02X}");
        rest
    }

    fn read(&mut self, index: u16, subindex: u8) -> u32 {
        let [low, high] = index.to_le_bytes();
        let reply = self.send(&format!("601#40{low:02X}{high:02X}{subindex:02X}00000000"));
        assert!(reply.starts_with("581#4"), "{reply}");
        u32::from_str_radix(&reply[12..], 16).unwrap().swap_bytes()
    }

    /// Changes the inputs, and waits until the module has seen it.
    fn apply(&mut self, inputs: u32) -> String {
        self.model.set_inputs(self.now, inputs);
        self.wait(10)
    }

    fn outputs(&mut self) -> u32 {
        self.model.outputs(self.now)
    }

    fn state(&mut self) -> NmtState {
        self.model.state(self.now)
    }
}

#[test]
fn the_switches_give_node_id_and_bit_rate() {
    let all_off = Switches::from_bits(0);
    assert_eq!((all_off.node_id(), all_off.bit_rate()), (1, 10_000));
    assert_eq!(Switches::new(5, 125_000).unwrap().bits(), 0b01_1000_0101);
    assert!(Switches::new(0, 125_000).is_err() && Switches::new(128, 125_000).is_err());
    assert!(Switches::new(1, 100_000).is_err());
    let mut model = Model::new(Switches::from_bits(0xFFFF));
    assert_eq!(model.switches().bit_rate(), 1_000_000);
    assert_eq!(model.poll_transmit(0).unwrap().to_string(), "77F#00");
}

#[test]
fn an_input_pulse_under_the_response_time_is_not_seen() {
    let mut rig = Rig::started();
    rig.model.set_inputs(rig.now, 0x1237);
    assert_eq!(rig.wait(9), "");
    assert_eq!(rig.apply(0x1236), "1:181#3612");
}

#[test]
fn nmt_for_others_and_malformed_nmt_are_ignored() {
    let mut rig = Rig::booted();
    assert_eq!(rig.send("000#0102 000#01 000#010100 000#0301 00000000#0101 000#R2"), "");
    assert_eq!(rig.send("000#0100"), "181#3412");
    assert_eq!(rig.send(START), "");
}

#[test]
fn a_communication_reset_keeps_the_outputs_and_their_settings() {
    let mut rig = Rig::started();
    for (index, subindex) in [(0x1017, 0), (0x1029, 1), (0x6200, 1), (0x6207, 1)] {
        rig.write(index, subindex, 2);
    }
    assert_eq!(rig.send("000#8201"), "701#00");
    assert_eq!([rig.read(0x1017, 0), rig.read(0x1029, 1), rig.read(0x6207, 1)], [0, 0, 2]);
    assert_eq!((rig.outputs(), rig.state()), (2, NmtState::PreOperational));
    rig.model.power_cycle(rig.now);
    assert_eq!(rig.send(""), "081#2031410000000000 701#00 081#2031410000000000");
    assert_eq!([rig.read(0x6207, 1), rig.read(0x1001, 0), rig.outputs()], [0; 3]);
}

#[test]
fn replies_that_the_bus_does_not_take_are_bounded_and_counted() {
    let mut rig = Rig::booted();
    let replies = rig.send(&"601#4000100000000000 ".repeat(1000)).split(' ').count();
    assert_eq!((replies, rig.model.overruns()), (65, 935));
    assert_eq!(rig.read(0x1000, 0), 0x0003_0191);
}

#[test]
fn it_works_after_any_traffic() {
    let mut random = fastrand::Rng::with_seed(2);
    let mut rig = Rig::booted();
    let indices = [0x1005_u16, 0x100C, 0x100D, 0x1016, 0x1017, 0x1400, 0x1600, 0x1800, 0x1A00];
    for _ in 0..20_000 {
        let values = [0, 1, 2, 252, 255, 0x6200_0108, 0x8000_0000, 0x181, 0x201, random.u32(..)];
        let index = random.choice(indices).unwrap().to_le_bytes();
        let value = random.choice(values).unwrap().to_le_bytes();
        let command = random.choice([0x22, 0x22, 0x22, random.clone().u8(..)]).unwrap();
        let sdo = [&[command][..], &index, &[random.u8(..6)], &value].concat();
        let other =
            [START, START, SYNC, "201#", "201#55", "181#R", "701#R", "000#0200", "000#8000"];
        rig.send(&format!("{} {}", Frame::standard(0x601, &sdo), random.choice(other).unwrap()));
        rig.wait(random.u64(..3));
    }
    assert_eq!(rig.send("000#8101 000#0101 201#A5"), "701#00 181#3412");
    assert_eq!(rig.outputs(), 0xA5);
}
