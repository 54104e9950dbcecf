//! The EXRM0808's model, in virtual time.

use field_devices::device::exrm0808::Protocol::{
    ComputerLink1, ComputerLink4, ModbusAscii, ModbusRtu,
};
use field_devices::device::exrm0808::{Model, Protocol, Switches, SwitchesError, Variant};
use field_devices::{Points, Station};
use modbus_wire::{Frame, Pdu, ascii, rtu};
use serial_engine::{LineError, Nanos};

use crate::vectors::{self, Vector, bytes};

const MS: Nanos = 1_000_000;

fn model(protocol: Protocol) -> Model {
    Model::new(Switches::new(1, protocol, 9600, "8E1".parse().unwrap()).unwrap())
}

struct Bench {
    model: Model,
    now: Nanos,
    /// From one character to the next.
    pace: Nanos,
    sent: Vec<u8>,
}

impl Bench {
    fn new(protocol: Protocol, timed: bool) -> Self {
        let model = model(protocol).timed(timed);
        let pace = if timed { model.switches().line().character_time() } else { 0 };
        Self { model, now: 1000 * MS, pace, sent: Vec::new() }
    }

    /// Every protocol, with and without timing.
    fn all() -> impl Iterator<Item = (Protocol, Self)> {
        let both = |protocol| [false, true].map(|timed| (protocol, Self::new(protocol, timed)));
        Protocol::ALL.into_iter().flat_map(both)
    }

    fn wait(&mut self, time: Nanos) {
        self.now += time;
        while let Some(due) = self.model.deadline().filter(|&due| due <= self.now) {
            self.model.poll(due, &mut self.sent);
        }
    }

    fn send(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.put(Ok(byte)));
    }

    fn put(&mut self, character: Result<u8, LineError>) {
        self.wait(self.pace);
        self.model.receive(self.now, character);
    }

    fn take_after(&mut self, time: Nanos) -> Vec<u8> {
        self.wait(time);
        std::mem::take(&mut self.sent)
    }

    fn ask(&mut self, request: &[u8]) -> Vec<u8> {
        self.send(request);
        self.take_after(200 * MS)
    }

    fn outputs(&mut self) -> u32 {
        self.model.outputs(self.now)
    }

    fn write(&mut self, word: u16, value: u16) {
        let (request, reply) = exchange(self.model.switches().protocol(), word, value, true);
        assert_eq!(self.ask(&request), reply);
    }

    fn assert_word(&mut self, word: u16, value: u16) {
        let (request, reply) = exchange(self.model.switches().protocol(), word, value, false);
        assert_eq!(self.ask(&request), reply);
    }
}

fn modbus(protocol: Protocol, hex: &str) -> Vec<u8> {
    let bytes = bytes(hex);
    let frame = Frame { unit: bytes[0], pdu: Pdu::new(&bytes[1..]).unwrap() };
    if protocol == ModbusRtu { rtu::encode(&frame) } else { ascii::encode(&frame) }
}

/// A Computer Link message, with a sum where it has one.
fn link(protocol: Protocol, text: &str) -> Vec<u8> {
    let sum = text.bytes().skip(1).fold(0, u8::wrapping_add);
    let sum = if text.starts_with(['\x02', '\x05']) { format!("{sum:02X}") } else { String::new() };
    format!("{text}{sum}{}", if protocol == ComputerLink4 { "\r\n" } else { "" }).into()
}

/// The request and the reply that write a word, or that read it and find `value`.
fn exchange(protocol: Protocol, word: u16, value: u16, write: bool) -> (Vec<u8>, Vec<u8>) {
    let (modbus, link) =
        (|hex: String| modbus(protocol, &hex), |text: String| link(protocol, &text));
    match (matches!(protocol, ModbusRtu | ModbusAscii), write) {
        (true, true) => {
            let request = modbus(format!("0106{word:04X}{value:04X}"));
            (request.clone(), request)
        }
        (true, false) => {
            (modbus(format!("0103{word:04X}0001")), modbus(format!("010302{value:04X}")))
        }
        (false, true) => {
            (link(format!("\x0501FFWW0D{word:04}01{value:04X}")), link("\x0601FF".into()))
        }
        (false, false) => {
            (link(format!("\x0501FFWR0D{word:04}01")), link(format!("\x0201FF{value:04X}\x03")))
        }
    }
}

fn prepare(bench: &mut Bench, vector: &Vector) {
    for fact in vector.given.split(", ") {
        match fact.split_once(" 0x").map(|(name, hex)| (name, bytes(hex)[0])) {
            Some(("inputs", bits)) => bench.model.set_inputs(bench.now, bits.into()),
            Some(("outputs", bits)) => bench.write(4, bits.into()),
            _ => assert_eq!(fact, "station 1"),
        }
    }
    bench.wait(10 * MS);
}

fn check(bench: &mut Bench, vector: &Vector) {
    let then = vector.then.as_deref();
    bench.send(&vector.request());
    if then == Some("reply no sooner than 100 ms") {
        assert_eq!(bench.take_after(100 * MS - 1), b"");
    }
    assert_eq!(bench.take_after(200 * MS), vector.reply(), "{vector:?}");
    match then {
        None | Some("reply no sooner than 100 ms") => {}
        Some("Y2 and Y7 on, the rest off" | "outputs 0x84") => assert_eq!(bench.outputs(), 0x84),
        Some("outputs 0x05") => assert_eq!(bench.outputs(), 0x05),
        Some("outputs 0xFF") => assert_eq!(bench.outputs(), 0xFF),
        Some("BFM4 = 0x4321 (Y0, Y5 on), BFM5 = 0x8765") => {
            assert_eq!(bench.outputs(), 0x21);
            bench.assert_word(4, 0x4321);
            bench.assert_word(5, 0x8765);
        }
        Some("outputs 0x84, BFM6 = 1000") => {
            assert_eq!(bench.outputs(), 0x84);
            bench.assert_word(6, 1000);
        }
        Some("outputs clear after 1000 ms without a write") => {
            bench.write(4, 1);
            bench.wait(790 * MS);
            assert_eq!(bench.outputs(), 1);
            bench.wait(40 * MS);
            assert_eq!(bench.outputs(), 0);
        }
        Some(then) => panic!("nothing checks {then:?}"),
    }
}

#[test]
fn every_vector_passes_whole_a_byte_at_a_time_and_on_a_line() {
    let vectors = vectors::of("exrm0808");
    assert_eq!(vectors.len(), 32);
    for vector in &vectors {
        let protocol = vector.protocol.parse().unwrap();
        let bytewise = Bench { pace: 5 * MS, ..Bench::new(protocol, false) };
        for mut bench in [Bench::new(protocol, false), bytewise, Bench::new(protocol, true)] {
            prepare(&mut bench, vector);
            check(&mut bench, vector);
        }
    }
}

#[test]
fn every_vector_passes_back_to_back_with_another_request() {
    for vector in vectors::of("exrm0808") {
        let protocol = vector.protocol.parse().unwrap();
        let mut bench = Bench::new(protocol, false);
        prepare(&mut bench, &vector);
        let (request, reply) = exchange(protocol, 7, 0, false);
        let (mut requests, mut replies) =
            (vec![request.clone(), vector.request()], vec![reply.clone(), vector.reply()]);
        // Only a silence ends a damaged RTU frame, so nothing can follow that one.
        if vector.name != "bad-crc" {
            requests.extend([vector.request(), request]);
            replies.extend([vector.reply(), reply]);
        }
        assert_eq!(bench.ask(&requests.concat()), replies.concat(), "{vector:?}");
    }
}

#[test]
fn noise_between_frames_spoils_no_request() {
    let mut random = fastrand::Rng::with_seed(1);
    for (_, mut bench) in Bench::all() {
        for value in 0..200 {
            for _ in 0..random.usize(1..40) {
                bench.put(if random.u8(..20) == 0 {
                    Err(LineError::Framing)
                } else {
                    Ok(random.u8(..))
                });
            }
            bench.take_after(50 * MS);
            bench.write(5, value);
        }
    }
}

#[test]
fn an_endless_frame_is_refused_once_it_ends() {
    for (protocol, mut bench) in Bench::all() {
        let (start, end, reply): (&[u8], &[u8], _) = match protocol {
            ModbusRtu => (&[1, 3], b"", modbus(protocol, "01830D")),
            ModbusAscii => (b":0103", b"\r\n", modbus(protocol, "01830D")),
            ComputerLink1 => (b"\x0501FFZZ", b"", link(protocol, "\x1501FF02")),
            ComputerLink4 => (b"\x0501FFBR", b"\r\n", link(protocol, "\x1501FF02")),
        };
        bench.send(&[start, &[b'1'; 20_000]].concat());
        assert_eq!(bench.take_after(0), b"");
        assert_eq!(bench.ask(end), reply, "{protocol}");
        bench.write(4, 1);
    }
}

#[test]
fn a_bad_checksum_changes_nothing_and_can_go_unanswered() {
    for silent in [false, true] {
        for (protocol, mut bench) in Bench::all() {
            bench.model = bench.model.silent_on_damage(silent);
            let (mut request, _) = exchange(protocol, 4, 0x2222, true);
            *request.iter_mut().rfind(|byte| matches!(byte, 0x22 | b'2')).unwrap() += 1;
            let reply = match protocol {
                _ if silent => vec![],
                ModbusRtu | ModbusAscii => modbus(protocol, "018609"),
                _ => link(protocol, "\x1501FF02"),
            };
            assert_eq!(bench.ask(&request), reply, "{protocol}");
            bench.assert_word(4, 0);
        }
    }
}

#[test]
fn a_line_error_comes_before_other_faults() {
    for (protocol, mut bench) in Bench::all() {
        let (request, _) = exchange(protocol, 4, 0x0100, true);
        bench.send(&request[..5]);
        bench.put(Err(LineError::Parity));
        let is_modbus = matches!(protocol, ModbusRtu | ModbusAscii);
        let reply = if is_modbus { modbus(protocol, "01860F") } else { vec![] };
        assert_eq!(bench.ask(&request[6..]), reply, "{protocol}");
        bench.assert_word(4, 0);
    }
}

#[test]
fn another_stations_reply_is_ignored() {
    for (protocol, mut bench) in Bench::all() {
        let reply = match protocol {
            ModbusRtu | ModbusAscii => modbus(protocol, "0203020001"),
            _ => link(protocol, "\x0202FF0001\x03"),
        };
        assert_eq!(bench.ask(&reply), b"");
        bench.write(4, 1);
    }
}

#[test]
fn on_a_line_it_does_not_hear_its_own_echo() {
    for protocol in Protocol::ALL {
        let mut bench = Bench::new(protocol, true);
        let (request, reply) = exchange(protocol, 4, 1, true);
        bench.send(&request);
        assert_eq!(bench.take_after(10 * MS - 1), b"");
        assert_eq!(bench.take_after(1), reply);
        assert_eq!(bench.ask(&reply), b"");
        bench.assert_word(4, 1);
    }
}

#[test]
fn on_a_line_an_rtu_request_needs_10_ms_of_silence() {
    let (request, reply) = exchange(ModbusRtu, 0, 0, false);
    for (gap, expected) in [(4 * MS, &[][..]), (10 * MS - 1000, &[]), (10 * MS, &reply)] {
        let mut bench = Bench::new(ModbusRtu, true);
        bench.send(&modbus(ModbusRtu, "0203020001"));
        bench.wait(gap);
        assert_eq!(bench.ask(&request), expected, "after another station");
        bench.send(&request);
        let own = bench.model.switches().line().character_times(reply.len() as u64);
        assert_eq!(bench.take_after(10 * MS + own + gap), reply);
        assert_eq!(bench.ask(&request), expected, "after its own reply");
    }
}

#[test]
fn without_timing_an_rtu_request_survives_stalls_and_a_cut_off_one() {
    let mut bench = Bench { pace: 90 * MS, ..Bench::new(ModbusRtu, false) };
    bench.write(4, 1);
    bench.pace = 0;
    assert_eq!(bench.ask(&[1, 3, 0, 0]), b"");
    bench.assert_word(4, 1);
    bench.send(&[1, 3, 0, 0]);
    assert_eq!(bench.take_after(500 * MS), modbus(ModbusRtu, "018309"));
}

#[test]
fn a_partial_text_frame_is_dropped_after_its_time() {
    for (protocol, limit) in [(ModbusAscii, 1000), (ComputerLink1, 100), (ComputerLink4, 100)] {
        let (request, reply) = exchange(protocol, 0, 0, false);
        let mut bench = Bench::new(protocol, false);
        for (pause, expected) in [(limit - 1, &reply[..]), (limit, &[])] {
            bench.send(&request[..12]);
            bench.wait(pause * MS);
            assert_eq!(bench.ask(&request[12..]), expected);
        }
    }
}

#[test]
fn a_refused_request_gets_the_first_code_and_changes_nothing() {
    for (protocol, mut bench) in Bench::all() {
        if matches!(protocol, ModbusRtu | ModbusAscii) {
            for (request, reply) in [
                ("01 04 0009 0000", "018401"),
                ("01 03 0009 0000", "018303"),
                ("01 06 0004 00", "018603"),
                ("01 10 0003 0002 04 FFFF FFFF", "019002"),
                ("01 10 0004 0005 0A FFFF FFFF FFFF FFFF FFFF", "019002"),
            ] {
                bench.send(&modbus(protocol, request));
                assert_eq!(bench.take_after(600 * MS), modbus(protocol, reply), "{request}");
            }
        } else {
            for (request, code) in [
                ("FFZZ0", "06"),
                ("FFBRGX000001", "06"),
                ("FFBR0X000801", "06"),
                ("FFBR0X001702", "06"),
                ("FFBR0D000001", "06"),
                ("FFWR0X000101", "06"),
                ("FFWR0D0000GG", "06"),
                ("FFBT002Y00001X00001", "06"),
                ("FFWW0D00030100G0", "06"),
                ("00BW0Y0000012", "07"),
                ("00BW0Y0000011", "10"),
            ] {
                let reply = link(protocol, &format!("\x1501{}{code}", &request[..2]));
                assert_eq!(
                    bench.ask(&link(protocol, &format!("\x0501{request}"))),
                    reply,
                    "{request}"
                );
            }
        }
        if protocol == ComputerLink4 {
            assert_eq!(bench.ask(b"\x0501FFBR0X00000831\n"), b"\x1501FF03\r\n");
            assert_eq!(bench.ask(b"\x0501FFBR\r\n"), b"\x1501FF03\r\n");
        }
        bench.assert_word(4, 0);
    }
}

#[test]
fn only_writes_keep_the_outputs_on() {
    for (_, mut bench) in Bench::all() {
        bench.write(6, 300);
        bench.write(4, 0x0181);
        (0..5).for_each(|_| bench.write(7, 9));
        assert_eq!(bench.outputs(), 0x81);
        (0..2).for_each(|_| bench.assert_word(6, 300));
        assert_eq!(bench.outputs(), 0);
        bench.assert_word(4, 0);
        bench.write(4, 2);
        assert_eq!(bench.outputs(), 2);
    }
}

#[test]
fn points_follow_after_their_response_time_and_power_clears_the_memory() {
    for (variant, response) in [(Variant::Relay, 10 * MS), (Variant::Transistor, MS)] {
        let model = model(ModbusRtu).variant(variant).with_inputs(3);
        let mut bench = Bench { model, ..Bench::new(ModbusRtu, false) };
        bench.model.set_inputs(bench.now, 0x105);
        bench.assert_word(0, 3);
        bench.assert_word(0, 5);
        bench.write(6, 5000);
        bench.send(&exchange(ModbusRtu, 4, 1, true).0);
        assert_eq!([response - 1, response].map(|at| bench.model.outputs(bench.now + at)), [0, 1]);
        bench.take_after(20 * MS);
        bench.model.power_cycle(bench.now);
        assert_eq!((bench.outputs(), bench.model.inputs()), (0, 5));
        bench.assert_word(6, 0);
    }
}

#[test]
fn the_switch_byte_converts_both_ways() {
    for (byte, protocol, baud, frame) in [
        (0xC7, ModbusRtu, 9600, "8E1"),
        (0x46, ModbusAscii, 9600, "7E1"),
        (0x9A, ComputerLink4, 19200, "7O2"),
        (0x21, ComputerLink1, 38400, "8N1"),
    ] {
        let (read, frame) = (Switches::from_byte(99, byte).unwrap(), frame.parse().unwrap());
        assert_eq!((read.protocol(), read.baud(), read.frame()), (protocol, baud, frame));
        assert_eq!(Switches::new(99, protocol, baud, frame).map(Switches::byte), Ok(byte));
    }
    assert_eq!(Switches::from_byte(0, 0xC7), Err(SwitchesError::Station(0)));
    assert_eq!(Switches::from_byte(1, 0xC6), Err(SwitchesError::RtuNeedsEightBits));
}
