//! A terminal's channel in virtual time, driven with literal control bytes.

use serial_engine::terminal::{Channel, Outcome};
use serial_engine::{Nanos, RS02, Settings};

pub const MS: Nanos = 1_000_000;
pub const SECOND: Nanos = 1000 * MS;

pub fn settings(line: &str) -> Settings {
    Settings { line: line.parse().unwrap(), ..RS02.factory_settings() }
}

pub fn plain() -> Settings {
    settings("rs232 9600 8N1")
}

pub fn continuous() -> Settings {
    Settings { continuous: true, ..plain() }
}

pub fn image(flags: u8, length: u8, data: &[u8]) -> [u8; 34] {
    let mut image = [0; 34];
    image[..2].copy_from_slice(&[flags, length]);
    image[2..2 + data.len()].copy_from_slice(data);
    image
}

pub fn pattern(length: usize) -> Vec<u8> {
    (0..length).map(|index| (index % 251) as u8).collect()
}

pub struct Bench {
    pub channel: Channel,
    pub stored: Settings,
    pub now: Nanos,
    pub line: Vec<(Nanos, u8)>,
}

impl Bench {
    /// A channel in Op, with outputs of zero.
    pub fn new(stored: Settings) -> Self {
        let mut bench =
            Self { channel: Channel::new(&RS02, &stored), stored, now: 0, line: Vec::new() };
        bench.write(0, &[]);
        bench
    }

    pub fn outputs(&mut self, outputs: &[u8]) -> Outcome {
        self.channel.handle_outputs(self.now, outputs, &self.stored)
    }

    /// Returns the status.
    pub fn write(&mut self, control: u8, data: &[u8]) -> u8 {
        self.outputs(&image(control, data.len() as u8, data));
        self.status()
    }

    /// Offers `data` in chunks, with the other control bits 0. Each must be accepted.
    pub fn queue(&mut self, data: &[u8]) {
        for chunk in data.chunks(32) {
            let request = !self.status() & 1;
            assert_eq!(self.write(request, chunk) & 1, request);
        }
    }

    pub fn wait(&mut self, span: Nanos) {
        self.now += span;
        self.line.extend(std::iter::from_fn(|| self.channel.poll_transmit(self.now)));
        self.channel.handle_timeout(self.now);
    }

    /// Has `bytes` arrive back to back.
    pub fn arrive(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.wait(self.channel.settings().line.character_time());
            self.channel.receive(self.now, Ok(byte));
        }
    }

    /// Accepts chunks until none is left.
    pub fn read_out(&mut self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.wait(SECOND);
        loop {
            let toggles = self.status() & 3;
            bytes.extend(self.offered());
            if self.write(toggles, &[]) & 3 == toggles {
                return bytes;
            }
        }
    }

    pub fn inputs(&self) -> [u8; 34] {
        let mut inputs = [0xAA; 34];
        self.channel.write_inputs(&mut inputs);
        inputs
    }

    pub fn status(&self) -> u8 {
        self.inputs()[0]
    }

    pub fn offered(&self) -> Vec<u8> {
        let inputs = self.inputs();
        inputs[2..][..inputs[1].into()].to_vec()
    }

    pub fn sent(&self) -> Vec<u8> {
        self.line.iter().map(|&(_, byte)| byte).collect()
    }
}
