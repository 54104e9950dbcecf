//! Beckhoff's terminals, driven byte by byte through their process image.

use ecat_wire::al::State;
use ecat_wire::fmmu::{self, Fmmu};
use ecat_wire::frame::Command;
use ecat_wire::sm::{Control, SyncManager};
use slave_sim::control::Verb;
use slave_sim::devices::El60xx;
use slave_sim::line::{FarEnd, Wiring};
use slave_sim::script::ScriptedMaster;

use crate::{MILLISECOND, abort, al_status, request, started_with};

const ALL: [fn() -> El60xx; 4] = [El60xx::el6001, El60xx::el6002, El60xx::el6021, El60xx::el6022];

/// A terminal in Op, with a far end on channel 1.
struct Bench {
    master: ScriptedMaster,
    far: FarEnd,
    control: u8,
}

impl Bench {
    /// Writes these one-byte entries of 0x8000, and initialises channel 1.
    fn new(terminal: El60xx, settings: &[(u8, u8)]) -> Self {
        let far = FarEnd::new();
        let master = started_with(terminal.wire([far.wiring()]), State::Op);
        let mut bench = Self { master, far, control: 0 };
        for &(subindex, value) in settings {
            bench.master.download(0, 0x8000, subindex, &[value]).unwrap();
        }
        bench.init();
        bench
    }

    fn init(&mut self) {
        assert_eq!([self.step(4), self.step(0)], [4, 0]);
    }

    fn step(&mut self, control: u8) -> u8 {
        self.control = control;
        self.master.outputs_mut(0)[0] = control;
        assert_eq!([self.master.cycle(), self.master.cycle()], [Ok(3), Ok(3)]);
        self.master.inputs(0)[0]
    }

    fn send(&mut self, bytes: &[u8]) {
        for chunk in bytes.chunks(22) {
            let outputs = self.master.outputs_mut(0);
            outputs[1] = chunk.len() as u8;
            outputs[2..][..chunk.len()].copy_from_slice(chunk);
            assert_eq!(self.step(self.control ^ 1) & 1, self.control & 1);
        }
    }

    fn receive(&mut self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let mut status = self.step(self.control);
        while (status ^ self.control) & 2 != 0 {
            let inputs = self.master.inputs(0);
            bytes.extend(&inputs[2..][..inputs[1].into()]);
            status = self.step(self.control ^ 2);
        }
        bytes
    }

    /// Lets the line run for two seconds, with no frame.
    fn rest(&mut self) {
        self.master.segment_mut().wake(0);
        self.master.wait(0);
        self.master.wait(2000 * MILLISECOND);
    }

    fn arrive(&mut self, bytes: &[u8]) {
        self.far.send(bytes);
        self.rest();
    }

    fn heard(&mut self) -> Vec<u8> {
        self.rest();
        self.far.take()
    }

    fn read(&mut self, index: u16, subindex: u8) -> u16 {
        let bytes = self.master.upload(0, index, subindex).unwrap();
        bytes.iter().rev().fold(0, |value, &byte| value << 8 | u16::from(byte))
    }
}

fn pattern(length: usize) -> Vec<u8> {
    (0..length).map(|n| 0x20 + (n % 199) as u8).collect()
}

fn assign(master: &mut ScriptedMaster, index: u16, pdos: &[u16]) {
    master.download(0, index, 0, &[0]).unwrap();
    for (subindex, pdo) in (1..).zip(pdos) {
        master.download(0, index, subindex, &pdo.to_le_bytes()).unwrap();
    }
    master.download(0, index, 0, &[pdos.len() as u8]).unwrap();
}

#[test]
fn each_moves_bytes_both_ways_and_has_no_watchdog() {
    for terminal in ALL {
        let mut bench = Bench::new(terminal(), &[(0x11, 10), (0x15, 4)]);
        assert!(bench.far.line().unwrap().to_string().ends_with("115200 8E1"));
        bench.send(&pattern(100));
        assert_eq!(bench.heard(), pattern(100));
        bench.arrive(&pattern(500));
        assert_eq!(bench.receive(), pattern(500));
        assert_eq!(al_status(&mut bench.master), (8, 0));
    }
}

#[test]
fn what_does_not_fit_the_send_buffer_is_acknowledged_and_lost() {
    let mut bench = Bench::new(El60xx::el6002(), &[(0x11, 1), (0x04, 1)]);
    bench.send(&pattern(200));
    assert_eq!(bench.read(0xA000, 0x11), 128);
    bench.step(bench.control | 8);
    bench.master.wait(5000 * MILLISECOND);
    assert_eq!(bench.heard(), pattern(128));
    assert_eq!(bench.step(bench.control) & 4, 4);
}

#[test]
fn buffer_full_follows_its_level_and_overrun_the_size() {
    let mut bench = Bench::new(El60xx::el6001(), &[]);
    bench.master.download(0, 0x8000, 0x1A, &[100, 0]).unwrap();
    bench.init();
    for (length, status, waiting, flags) in [
        (22 + 99, 0x02, 99, [0; 5]),
        (1, 0x0A, 100, [0, 0, 0, 0, 1]),
        (765, 0x4A, 864, [1, 0, 0, 1, 1]),
    ] {
        bench.arrive(&pattern(length));
        assert_eq!(bench.step(0), status);
        assert_eq!([bench.read(0xA000, 0x21), bench.read(0x4071, 0)], [waiting; 2]);
        assert_eq!([1, 2, 3, 4, 5].map(|subindex| bench.read(0xA000, subindex)), flags);
    }
}

#[test]
fn xoff_stops_the_sending_only_if_asked_for() {
    for obeys in [0, 1] {
        let mut bench = Bench::new(El60xx::el6021(), &[(0x02, obeys), (0x07, 1)]);
        bench.arrive(b"a\x13b");
        bench.send(b"wait");
        let early = bench.heard();
        bench.arrive(b"\x11");
        let seen = [early, bench.heard(), bench.receive()];
        let expected: [&[u8]; 3] =
            if obeys == 1 { [b"", b"wait", b"ab"] } else { [b"wait", b"", b"a\x13b\x11"] };
        assert_eq!(seen, expected);
    }
}

#[test]
fn a_nearly_full_receive_buffer_sends_xoff_and_a_drained_one_xon() {
    let mut bench = Bench::new(El60xx::el6002(), &[(0x03, 1)]);
    bench.arrive(&pattern(22 + 853));
    assert_eq!(bench.heard(), b"");
    bench.arrive(b"xy");
    assert_eq!(bench.heard(), b"\x13");
    assert_eq!(bench.receive().len(), 22 + 855);
    assert_eq!(bench.heard(), b"\x11");
}

#[test]
fn cts_holds_back_an_el6002_from_the_factory_and_its_burst_is_not_done() {
    let mut bench = Bench::new(El60xx::el6002(), &[(0x04, 1)]);
    bench.far.set_ready(false);
    bench.rest();
    bench.send(b"held");
    bench.step(0x09);
    assert_eq!((bench.heard(), bench.step(0x09), bench.read(0xA000, 0x11)), (vec![], 1, 4));
    bench.far.set_ready(true);
    assert_eq!((bench.heard(), bench.step(0x09)), (b"held".into(), 5));

    let mut bench = Bench::new(El60xx::el6002(), &[(0x01, 0)]);
    bench.far.set_ready(false);
    bench.rest();
    bench.send(b"free");
    assert_eq!(bench.heard(), b"free");
}

#[test]
fn rts_keeps_a_loopback_from_overrunning() {
    let master = started_with(El60xx::el6002().wire([Wiring::Loopback]), State::Op);
    let mut bench = Bench { master, far: FarEnd::new(), control: 0 };
    for part in pattern(990).chunks(110) {
        bench.send(part);
        bench.rest();
    }
    // RTS fell at 854, when the next character had begun.
    assert_eq!(bench.read(0xA000, 0x12), 855);
    let first = bench.receive();
    bench.rest();
    assert_eq!([first, bench.receive()].concat(), pattern(990));
}

#[test]
fn only_a_harsh_el602x_on_a_full_duplex_bus_hears_itself() {
    for (harsh, half_duplex, point_to_point, mode, echo) in [
        (true, 0, 0, "RS-422", "x"),
        (false, 0, 0, "RS-422", ""),
        (true, 0, 1, "RS-422", ""),
        (true, 1, 0, "RS-485", ""),
    ] {
        let settings = [(0x06, half_duplex), (0x07, point_to_point)];
        let mut bench = Bench::new(El60xx::el6022().harsh(harsh), &settings);
        assert_eq!(bench.far.line().unwrap().mode.to_string(), mode);
        bench.send(b"x");
        assert_eq!((bench.heard(), bench.receive()), (b"x".into(), echo.into()));
    }
}

#[test]
fn settings_are_checked_kept_over_a_power_cycle_and_restored() {
    let mut master = started_with(El60xx::el6021(), State::PreOp);
    assert_eq!(abort(master.download(0, 0x8000, 0x11, &[3])), 0x0609_0030);
    assert_eq!(abort(master.download(0, 0x4074, 0, &[6, 0])), 0x0609_0030);
    assert_eq!(abort(master.download(0, 0x8000, 0x1A, &865_u16.to_le_bytes())), 0x0609_0031);
    assert_eq!(abort(master.download(0, 0x8000, 0x01, &[0])), 0x0609_0011);
    assert_ne!(abort(master.upload_complete(0, 0x8000, 0)), 0);
    master.download(0, 0x4075, 1, &[1]).unwrap();
    assign(&mut master, 0x1C12, &[0x1604]);
    master.segment_mut().apply(Verb::PowerCycle { position: 0 }).unwrap();
    master.start(State::PreOp).unwrap();
    assert_eq!(master.upload(0, 0x1C12, 1).unwrap(), [0x02, 0x16]);
    for (signature, half_duplex) in [(b"\x01\0\0\0", 1), (b"load", 0)] {
        master.download(0, 0x1011, 1, signature).unwrap();
        assert_eq!(master.upload(0, 0x8000, 6).unwrap(), [half_duplex]);
    }
}

#[test]
fn revision_0_is_set_through_its_own_objects() {
    let mut bench = Bench::new(El60xx::el6001().revision_0(), &[]);
    assert_eq!(abort(bench.master.upload(0, 0x8000, 0)), 0x0602_0000);
    assert_eq!(bench.master.sii(0).sync_managers().nth(2).unwrap().length, 0);
    bench.master.download(0, 0x4073, 0, &[7, 0]).unwrap();
    bench.init();
    bench.send(b"old");
    assert_eq!((bench.heard(), bench.far.line().unwrap().baud), (b"old".into(), 19200));
}

#[test]
fn the_image_follows_the_assignment_and_agrees_with_the_mapping() {
    let mut master = started_with(El60xx::el6002(), State::PreOp);
    assign(&mut master, 0x1C12, &[0x1600, 0x1604]);
    master.set_up_process_data(0).unwrap();
    assert_eq!(request(&mut master, 4), (0x12, 0x1D));
    assign(&mut master, 0x1C12, &[0x1601, 0x1600]);
    assign(&mut master, 0x1C13, &[0x1A00, 0x1A05]);
    assert_eq!([request(&mut master, 0x14), request(&mut master, 8)], [(4, 0), (8, 0)]);
    master.outputs_mut(0)[..4].copy_from_slice(b"\x01\x02hi");
    master.cycle().unwrap();
    master.wait(10 * MILLISECOND);
    master.cycle().unwrap();
    assert_eq!((master.inputs(0)[0], &master.inputs(0)[24..28]), (0, &b"\x03\x02hi"[..]));
    assert_eq!(master.upload(0, 0x6011, 1).unwrap(), [3, 2]);
    assert_eq!(master.upload_complete(0, 0x6010, 1).unwrap(), master.inputs(0)[24..]);
    assert_eq!(master.upload_complete(0, 0x7010, 1).unwrap()[..4], *b"\x01\x02hi");
}

#[test]
fn a_short_pdo_has_its_length_in_the_first_byte() {
    let mut master = started_with(El60xx::el6001(), State::PreOp);
    assign(&mut master, 0x1C12, &[0x1601]);
    assign(&mut master, 0x1C13, &[0x1A00]);
    master.set_up_sync_manager(0, 2, SyncManager::new(0x1000, 6, Control::OUTPUTS)).unwrap();
    master.set_up_sync_manager(0, 3, SyncManager::new(0x1400, 4, Control::INPUTS)).unwrap();
    master.write(0, fmmu::address(0), &Fmmu::outputs(0, 6, 0x1000).emit()).unwrap();
    master.write(0, fmmu::address(1), &Fmmu::inputs(6, 4, 0x1400).emit()).unwrap();
    assert_eq!([request(&mut master, 4), request(&mut master, 8)], [(4, 0), (8, 0)]);
    for (control, inputs) in [(0x51, b"\x33abc"), (0x53, b"\x21de\0")] {
        let mut image = [control, b'a', b'b', b'c', b'd', b'e', 0, 0, 0, 0];
        for _ in 0..2 {
            master.wait(10 * MILLISECOND);
            assert_eq!(master.command(Command::Lrw, 0, &mut image), Ok(3));
        }
        assert_eq!(image[6..], *inputs);
    }
}

#[test]
fn firmware_can_be_written_after_op_although_the_mailboxes_overlap_the_outputs() {
    for terminal in ALL {
        let mut master = Bench::new(terminal(), &[]).master;
        master.start(State::Boot).unwrap();
        master.write_file(0, "a.efw", &pattern(1000)).unwrap();
        assert_eq!(master.read_file(0, "a.efw").unwrap(), pattern(1000));
    }
}
