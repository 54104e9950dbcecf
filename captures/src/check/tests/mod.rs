//! Captures are recorded from the simulator, and then edited.

mod broken;
mod reports;
mod sound;

use std::sync::{Arc, Mutex};

use ecat_wire::al::State;
use ecat_wire::frame::{Command, Datagram, Frame};
use slave_sim::Segment;
use slave_sim::devices::{Coupler, Rs02};
use slave_sim::line::Wiring;
use slave_sim::script::ScriptedMaster;

use super::{Report, Rule, Side, check};
use crate::read::Reader;

const TERMINAL: usize = 1;
const MILLISECOND: u64 = 1_000_000;

/// The frames of a run on a coupler and an RS02.
#[derive(Clone)]
struct Recording {
    frames: Vec<Vec<u8>>,
    /// The first frame after the start-up.
    start: usize,
}

fn record(state: State, script: impl FnOnce(&mut ScriptedMaster)) -> Recording {
    let mut segment = Segment::new();
    segment.push(Coupler::new()).unwrap();
    segment.push(Rs02::new().wire(Wiring::Cross, Wiring::Cross)).unwrap();
    let mut master = ScriptedMaster::new(segment);
    let frames = Arc::new(Mutex::new(Vec::new()));
    let tapped = Arc::clone(&frames);
    master.tap(move |_, _, frame| tapped.lock().unwrap().push(frame.to_vec()));
    master.start(state).unwrap();
    // Thousands of EEPROM reads would only slow the tests down.
    frames.lock().unwrap().retain(|frame: &Vec<u8>| {
        Frame::new_checked(frame).unwrap().datagrams().all(|it| it.ado() & 0xFF00 != 0x0500)
    });
    let start = frames.lock().unwrap().len();
    script(&mut master);
    Recording { frames: frames.lock().unwrap().clone(), start }
}

/// An expedited and a segmented upload, a download, and a repeat.
fn sdos() -> Recording {
    record(State::PreOp, |master| {
        master.upload(TERMINAL, 0x1018, 1).unwrap();
        master.upload_complete(TERMINAL, 0x1600, 0).unwrap();
        master.download(TERMINAL, 0x8000, 2, &[5, 0]).unwrap();
        master.repeat_mailbox(TERMINAL).unwrap();
        master.receive_mailbox(TERMINAL).unwrap().unwrap();
        master.upload(TERMINAL, 0x8000, 2).unwrap();
    })
}

fn files() -> Recording {
    record(State::Init, |master| {
        master.set_up_mailboxes(TERMINAL, State::Boot).unwrap();
        master.request_state(TERMINAL, State::Boot).unwrap();
        master.write_file(TERMINAL, "firmware", &[7; 3000]).unwrap();
        master.read_file(TERMINAL, "firmware").unwrap();
    })
}

/// Channel 1 is initialised and sends two chunks, which channel 2 is slow to accept.
fn traffic() -> Recording {
    record(State::Op, |master| {
        let steps: [(usize, &[u8]); 6] = [
            (0, &[4, 0]),
            (0, &[0, 0]),
            (0, b"\x01\x02hi"),
            (0, b"\x00\x03you"),
            (34, &[2]),
            (34, &[0]),
        ];
        for (offset, outputs) in steps {
            master.outputs_mut(TERMINAL)[offset..][..outputs.len()].copy_from_slice(outputs);
            for _ in 0..4 {
                master.cycle().unwrap();
                master.wait(5 * MILLISECOND);
            }
        }
    })
}

impl Recording {
    fn report(&self) -> Report {
        let header = [0xA1B2_C3D4, 0x0004_0002, 0, 0, 65535, 1_u32];
        let mut file: Vec<u8> = header.into_iter().flat_map(u32::to_le_bytes).collect();
        for (second, frame) in (0..).zip(&self.frames) {
            let length = frame.len() as u32;
            file.extend([second, 0, length, length].into_iter().flat_map(u32::to_le_bytes));
            file.extend(frame);
        }
        check(Reader::new(&file[..]).unwrap())
    }

    /// The frames after the start-up that `side` sent, and whose datagram fits.
    fn find(&self, side: Side, fits: impl Fn(&Datagram<&[u8]>) -> bool) -> Vec<usize> {
        let fits = |&at: &usize| {
            let frame = Frame::new_checked(&self.frames[at]).unwrap();
            frame.is_returned() == (side == Side::Device) && frame.datagrams().any(|it| fits(&it))
        };
        (self.start..self.frames.len()).filter(fits).collect()
    }

    /// The frames with `side`'s mailbox messages.
    fn messages(&self, side: Side) -> Vec<usize> {
        let command = if side == Side::Master { Command::Fpwr } else { Command::Fprd };
        self.find(side, |it| it.command() == command && it.ado() >= 0x1000)
    }

    fn edit(&mut self, at: usize, change: impl FnOnce(&mut Datagram<&mut [u8]>)) {
        let mut frame = Frame::new_checked(&mut self.frames[at]).unwrap();
        change(&mut frame.datagrams_mut().next().unwrap());
    }

    /// Flips bits in a datagram's data, and in the reply's too if it is a request.
    fn flip(&mut self, at: usize, offset: usize, bits: u8) {
        let returned = Frame::new_checked(&self.frames[at]).unwrap().is_returned();
        for at in at..=at + usize::from(!returned) {
            self.edit(at, |datagram| datagram.data_mut()[offset] ^= bits);
        }
    }

    #[track_caller]
    fn assert_only(&self, at: usize, side: Side, rule: Rule) {
        let report = self.report();
        let found: Vec<_> =
            report.findings().iter().map(|it| (it.place.frame, it.place.side, it.rule)).collect();
        assert_eq!(found, [(at as u64 + 1, side, rule)], "{report}");
    }
}
