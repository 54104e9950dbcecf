//! The NK1-BCAN as a master, in virtual time.

mod file;
mod networks;
mod pdos;
mod program;
mod vectors;

use std::collections::VecDeque;

use field_devices::device::nk1::{Master, Memory, Network, Register, Slave, StoreMode};
use field_devices::protocol::can::{Bus, Frame, Node, Participant};
use serial_engine::Nanos;

const MS: Nanos = 1_000_000;
const SLAVE_TO_SLAVE: &str = include_str!("../../../../examples/nk1-slave-to-slave.toml");
const THROUGH_MASTER: &str = include_str!("../../../../examples/nk1-through-master.toml");

fn network(text: &str) -> Result<Network, String> {
    text.parse::<Network>().map_err(|error| error.to_string())
}

fn frames(text: &str) -> Vec<Frame> {
    text.split_whitespace().map(|frame| frame.parse().unwrap()).collect()
}

fn words(memory: &Memory, first: u16, count: usize) -> Vec<u16> {
    memory.words(Register::at(first), count).unwrap().to_vec()
}

fn put(memory: &mut Memory, first: u16, values: &[u16]) {
    memory.words_mut(Register::at(first), values.len()).unwrap().copy_from_slice(values);
}

/// A node whose cable can be pulled.
struct Cabled<P> {
    node: P,
    plugged: bool,
}

impl<P: Participant> Participant for Cabled<P> {
    fn receive(&mut self, now: Nanos, frame: &Frame) {
        if self.plugged {
            self.node.receive(now, frame);
        }
    }

    fn poll_transmit(&mut self, now: Nanos) -> Option<Frame> {
        std::iter::from_fn(|| self.node.poll_transmit(now)).find(|_| self.plugged)
    }

    fn deadline(&self) -> Option<Nanos> {
        self.node.deadline()
    }
}

/// Records the bus, and sends what a test gives it.
#[derive(Default)]
struct Probe {
    seen: Vec<(Nanos, Frame)>,
    to_send: VecDeque<Frame>,
}

impl Participant for Probe {
    fn receive(&mut self, now: Nanos, frame: &Frame) {
        self.seen.push((now, *frame));
    }

    fn poll_transmit(&mut self, _: Nanos) -> Option<Frame> {
        self.to_send.pop_front()
    }

    fn deadline(&self) -> Option<Nanos> {
        self.to_send.front().map(|_| 0)
    }
}

struct Rig {
    now: Nanos,
    bus: Bus,
    probe: Node<Probe>,
    master: Node<Master>,
}

impl Rig {
    fn new(text: &str) -> Self {
        let bus = Bus::new();
        let probe = bus.attach(Probe::default());
        let master = bus.attach(Master::new(0, network(text).unwrap()));
        Self { now: 0, bus, probe, master }
    }

    fn attach<P: Participant + 'static>(&self, node: P) -> Node<Cabled<P>> {
        self.bus.attach(Cabled { node, plugged: true })
    }

    fn slave(&self, id: u8) -> Node<Cabled<Slave>> {
        self.attach(Slave::new(id, StoreMode::Batch).unwrap())
    }

    fn wait(&mut self, ms: u64) {
        self.now += ms * MS;
        self.bus.run(self.now);
    }

    fn send(&self, text: &str) {
        self.probe.with(self.now, |probe| probe.to_send.extend(frames(text)));
    }

    /// What the others have sent since the last call, with its time in ms.
    fn timed(&self) -> Vec<(u64, Frame)> {
        let seen = self.probe.with(self.now, |probe| std::mem::take(&mut probe.seen));
        seen.into_iter().map(|(at, frame)| (at / MS, frame)).collect()
    }

    fn seen(&self) -> Vec<Frame> {
        self.timed().into_iter().map(|(_, frame)| frame).collect()
    }

    fn plc<T>(&self, action: impl FnOnce(&mut Master, Nanos) -> T) -> T {
        self.master.with(self.now, |master| action(master, self.now))
    }

    fn get(&self, first: u16, count: usize) -> Vec<u16> {
        self.plc(|master, _| words(master.memory(), first, count))
    }

    fn set(&self, first: u16, values: &[u16]) {
        self.plc(|master, now| master.change(now, |memory| put(memory, first, values)));
    }

    /// With Rn = R3000: the bytes of nodes 2 and 3, Rn2300, Rn2301 and the error code.
    fn status(&self) -> [u16; 4] {
        [0o5201, 0o5300, 0o5301, 0o7756].map(|register| self.get(register, 1)[0])
    }

    /// SP114 and SP115.
    fn flags(&self) -> (bool, bool) {
        let relays = self.get(0o41204, 1)[0];
        (relays & 1 << 12 != 0, relays & 1 << 13 != 0)
    }
}
