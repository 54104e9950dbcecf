//! The process image: the listed slaves' PDOs in registers.

use super::layout::{Block, INPUT_IMAGE, OUTPUT_IMAGE};
use super::network::{Network, Pdo};
use super::transfer::Outbox;
use crate::protocol::can::{Frame, Id};

#[derive(Debug)]
struct Place {
    node: u8,
    id: u16,
    offset: u16,
    bytes: usize,
}

#[derive(Debug)]
struct Input {
    place: Place,
    wrong_length: bool,
}

#[derive(Debug)]
struct Output {
    place: Place,
    transmission_type: u8,
    /// What went out last since the slave was started.
    sent: Option<Frame>,
    syncs: u8,
}

#[derive(Debug, Default)]
pub struct Image {
    inputs: Vec<Input>,
    outputs: Vec<Output>,
}

impl Image {
    pub fn new(network: &Network) -> Self {
        let mut image = Self::default();
        let (mut input, mut output) = (INPUT_IMAGE, OUTPUT_IMAGE);
        for slave in network.slaves.iter().filter(|slave| slave.listed) {
            let place = |pdo: &Pdo, next: &mut u16| {
                let offset = std::mem::replace(next, *next + pdo.registers());
                Place { node: slave.node, id: pdo.id, offset, bytes: pdo.bytes() }
            };
            for pdo in &slave.tpdos {
                image.inputs.push(Input { place: place(pdo, &mut input), wrong_length: false });
            }
            for pdo in &slave.rpdos {
                let (place, transmission_type) = (place(pdo, &mut output), pdo.transmission_type);
                if !network.produces(pdo.id) {
                    image.outputs.push(Output { place, transmission_type, sent: None, syncs: 0 });
                }
            }
        }
        image
    }

    pub fn has_wrong_length(&self) -> bool {
        self.inputs.iter().any(|input| input.wrong_length)
    }

    pub fn receive(&mut self, frame: &Frame, block: &mut Block, running: impl Fn(u8) -> bool) {
        let input = self.inputs.iter_mut().find(|input| Id::Standard(input.place.id) == frame.id());
        let Some(Input { place, wrong_length }) = input else { return };
        if running(place.node) && !frame.is_remote() {
            *wrong_length = frame.data().len() != place.bytes;
            if let Some(data) = frame.data().get(..place.bytes) {
                block.set_bytes(place.offset, data);
            }
        }
    }

    /// Sends the RPDOs that are due; `sync` says that a SYNC has just gone out.
    pub fn send(
        &mut self,
        sync: bool,
        block: &Block,
        running: impl Fn(u8) -> bool,
        outbox: &mut Outbox,
    ) {
        for Output { place, transmission_type, sent, syncs } in &mut self.outputs {
            if !running(place.node) {
                (*sent, *syncs) = (None, 0);
                continue;
            }
            let frame = Frame::standard(place.id, &block.bytes(place.offset, place.bytes));
            let due = match *transmission_type {
                0 => sync && *sent != Some(frame),
                every @ 1..=240 => {
                    *syncs = (*syncs + u8::from(sync)) % every;
                    sync && *syncs == 0
                }
                _ => *sent != Some(frame),
            };
            if due {
                outbox.push_back(*sent.insert(frame));
            }
        }
    }
}
