//! Mailbox messages into a device in Pre-Op, Op or Bootstrap: CoE, SDO Information and FoE.
//!
//! The first two bytes pick the device and its state. Every reply must be well formed, and the
//! device must answer an upload after a restart, whatever came before.

#![no_main]

use ecat_wire::al::State;
use ecat_wire::frame::{Command, Frame};
use ecat_wire::mailbox::{HEADER_SIZE, Header, Protocol};
use ecat_wire::{coe, foe, register, sm};
use fuzz::{Input, bus, chunk, seeds};
use slave_sim::script::ScriptedMaster;

/// A payload under a sound header. Its replies are taken.
const CALL: u8 = 0;
/// A payload that fills the mailbox.
const FULL: u8 = 1;
const RAW: u8 = 2;
const TAKE: u8 = 3;
const REPEAT: u8 = 4;
const REQUEST_STATE: u8 = 5;
/// Gives SM2 or SM3 a length, as after a change of the mapping.
const RESIZE: u8 = 6;
const CYCLE: u8 = 7;

/// An upload of the vendor id.
const UPLOAD: [u8; 10] = [0, 0x20, 0x40, 0x18, 0x10, 1, 0, 0, 0, 0];

libfuzzer_sys::fuzz_target!(init: seeds::write("mailbox", scripts()), |data: &[u8]| {
    run(Input(data));
});

fn run(mut input: Input) {
    let kind = input.byte();
    let state = [State::PreOp, State::Op, State::Boot][usize::from(input.byte() % 3)];
    let mut device = Device(bus::started(kind, state));
    while let Some(step) = input.step() {
        match step % 8 {
            step @ (CALL | FULL) => {
                let protocol = Protocol(input.byte() & 15);
                let payload = match step {
                    CALL => input.chunk().to_vec(),
                    _ => input.padded(device.area(0).1.saturating_sub(HEADER_SIZE)),
                };
                round_trip(&payload);
                device.call(protocol, &payload);
            }
            RAW => device.send(input.chunk()),
            TAKE => _ = device.take(),
            REPEAT => {
                let [activate] = device.read(sm::address(1) + sm::ACTIVATE);
                device.write(sm::address(1) + sm::ACTIVATE, &[activate ^ 2]);
            }
            REQUEST_STATE => device.write(register::AL_CONTROL, &[input.byte(), 0]),
            RESIZE => {
                let n = 2 + (step >> 3 & 1);
                // One that was never set up lies on the registers, and would hide them.
                if device.area(n).0 < register::PROCESS_RAM {
                    continue;
                }
                let address = sm::address(n);
                device.write(address + sm::ACTIVATE, &[0]);
                device.write(address + 2, &input.word().to_le_bytes());
                device.write(address + sm::ACTIVATE, &[1]);
            }
            _ => {
                _ = device.0.command(Command::Lrw, 0, &mut input.padded(256));
                bus::wait(&mut device.0, input.pause());
            }
        }
    }
    bus::check(&mut device.0);

    bus::start(&mut device.0, kind, State::PreOp);
    let replies = device.call(Protocol::COE, &UPLOAD);
    let vendor = [0, 0x30, 0x43, 0x18, 0x10, 1];
    assert!(replies.iter().any(|reply| reply.starts_with(&vendor)), "{replies:02X?}");
}

/// What parses must parse the same after it has been written.
fn round_trip(payload: &[u8]) {
    let mut buffer = [0; 2048];
    if let Ok(message) = coe::Message::parse(payload) {
        if let coe::Message::Info(fragment) = message
            && let Ok(body) = coe::info::Body::parse(fragment.opcode, fragment.data)
        {
            let length = body.emit(&mut buffer).unwrap();
            let data = &buffer[coe::info::OVERHEAD..length];
            assert_eq!(coe::info::Body::parse(fragment.opcode, data), Ok(body));
        }
        let length = message.emit(&mut buffer).unwrap();
        assert_eq!(coe::Message::parse(&buffer[..length]), Ok(message));
    }
    if let Ok(message) = foe::Message::parse(payload) {
        let length = message.emit(&mut buffer).unwrap();
        assert_eq!(foe::Message::parse(&buffer[..length]), Ok(message));
    }
}

/// The first device of a segment.
struct Device(ScriptedMaster);

impl Device {
    fn read<const N: usize>(&mut self, offset: u16) -> [u8; N] {
        let mut data = [0; N];
        assert!(bus::access(&mut self.0, Command::Fprd, 0, offset, &mut data));
        data
    }

    fn write(&mut self, offset: u16, data: &[u8]) {
        bus::access(&mut self.0, Command::Fpwr, 0, offset, &mut data.to_vec());
    }

    /// The start and the length of a SyncManager.
    fn area(&mut self, n: u8) -> (u16, usize) {
        let mut registers = Input(&self.read::<4>(sm::address(n)));
        (registers.word(), registers.word().into())
    }

    fn send(&mut self, message: &[u8]) {
        let (start, length) = self.area(0);
        let mut bytes = message.to_vec();
        bytes.resize(length, 0);
        self.write(start, &bytes);
    }

    fn take(&mut self) -> Option<Vec<u8>> {
        let [status] = self.read(sm::address(1) + sm::STATUS);
        if !sm::Status::from_bits_retain(status).contains(sm::Status::MAILBOX_FULL) {
            return None;
        }
        let (start, length) = self.area(1);
        let mut bytes = vec![0; length];
        bus::access(&mut self.0, Command::Fprd, 0, start, &mut bytes).then_some(())?;
        let header = Header::parse(&bytes).unwrap();
        let payload = header.payload(&bytes).unwrap();
        match header.protocol {
            Protocol::COE => _ = coe::Message::parse(payload).unwrap(),
            Protocol::FOE => _ = foe::Message::parse(payload).unwrap(),
            protocol => assert_eq!((protocol, payload.len()), (Protocol::ERROR, 4)),
        }
        assert_ne!(header.counter, 0);
        Some(payload.to_vec())
    }

    fn call(&mut self, protocol: Protocol, payload: &[u8]) -> Vec<Vec<u8>> {
        let header = Header::new(protocol, 0, payload.len() as u16).to_bytes();
        self.send(&[&header, payload].concat());
        let replies: Vec<_> = std::iter::from_fn(|| self.take()).take(100).collect();
        assert!(replies.len() < 100, "the replies do not end");
        replies
    }
}

fn scripts() -> Vec<Vec<u8>> {
    let call =
        |protocol: Protocol, payload: &[u8]| [vec![CALL, protocol.0], chunk(payload)].concat();
    let mut scripts = Vec::new();
    for capture in seeds::captures() {
        let mut calls = Vec::new();
        for (request, _) in seeds::exchanges(&capture) {
            for it in Frame::new_checked(&request).iter().flat_map(Frame::datagrams) {
                if (it.command(), it.ado()) == (Command::Fpwr, 0x1000)
                    && let Ok(header) = Header::parse(it.data())
                    && let Ok(payload) = header.payload(it.data())
                {
                    calls.push(call(header.protocol, payload));
                }
            }
        }
        scripts.extend(calls.chunks(8).map(<[_]>::concat));
    }
    let download = |index: u16, subindex, value: &[u8]| {
        let [low, high] = index.to_le_bytes();
        let command = 0x23 | (4 - value.len() as u8) << 2;
        let payload = [&[0, 0x20, command, low, high, subindex], value, &[0; 3]].concat();
        call(Protocol::COE, &payload[..10])
    };
    let remap = [
        download(0x1C12, 0, &[0]),
        download(0x1C12, 1, &[0x04, 0x16]),
        download(0x1C12, 0, &[1]),
        download(0x1011, 1, b"load"),
        download(0x2000, 0, &[1, 0]),
        vec![RESIZE, 24, 0, REQUEST_STATE, 4, CYCLE, 1, 4, 20, REPEAT, TAKE],
    ];
    scripts.push(remap.concat());
    let each = |n: u8| scripts.iter().map(move |script| [&[n / 3, n % 3], &script[..]].concat());
    (0..12).flat_map(each).collect()
}
