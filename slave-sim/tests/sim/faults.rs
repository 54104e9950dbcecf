//! Pulled cables, power cycles, line errors and harsh terminals.

use ecat_wire::al::State;
use ecat_wire::frame::Command;
use ecat_wire::register;
use slave_sim::Segment;
use slave_sim::control::Verb;
use slave_sim::devices::{Coupler, Rs02};
use slave_sim::faults::LineFault;
use slave_sim::line::{FarEnd, Wiring};
use slave_sim::script::ScriptedMaster;

use crate::{MILLISECOND, started_with};

/// A coupler and two terminals in Op. The far end is on channel 1 at position 1.
fn line() -> (ScriptedMaster, FarEnd) {
    let (mut segment, far) = (Segment::new(), FarEnd::new());
    segment.push(Coupler::new()).unwrap();
    segment.push(Rs02::new().alias(7).wire(far.wiring(), Wiring::Loopback)).unwrap();
    segment.push(Rs02::new()).unwrap();
    let mut master = ScriptedMaster::new(segment);
    master.start(State::Op).unwrap();
    (master, far)
}

fn apply(master: &mut ScriptedMaster, verb: Verb) {
    master.segment_mut().apply(verb).unwrap();
}

fn count(master: &mut ScriptedMaster) -> Option<u16> {
    master.command(Command::Brd, 0, &mut [0]).ok()
}

fn word(master: &mut ScriptedMaster, position: usize, address: u16) -> u16 {
    let mut bytes = [0; 2];
    master.read(position, address, &mut bytes).unwrap();
    u16::from_le_bytes(bytes)
}

/// Sends the start of a device's outputs, and returns the status of the cycle after.
fn step(master: &mut ScriptedMaster, position: usize, outputs: &[u8]) -> u8 {
    master.outputs_mut(position)[..outputs.len()].copy_from_slice(outputs);
    master.cycle().unwrap();
    master.cycle().unwrap();
    master.inputs(position)[0]
}

#[test]
fn a_pulled_cable_ends_the_line_and_what_lies_behind_keeps_running() {
    let (mut master, far) = line();
    assert_eq!(step(&mut master, 1, b"\x01\x03abc"), 1);
    apply(&mut master, Verb::Unplug { position: 1 });
    apply(&mut master, Verb::Unplug { position: 1 });
    assert_eq!(count(&mut master), Some(1));
    assert_eq!(word(&mut master, 0, register::DL_STATUS) & 0x0FF0, 0x0610);
    assert_eq!(word(&mut master, 0, register::LOST_LINK_COUNTERS), 0x0100);
    master.wait(10 * MILLISECOND);
    assert_eq!(far.take(), b"abc");
    let status = master.segment().status().to_string();
    for words in ["Op, unplugged", "ERR slow-flash", "lost 1 in front, 0 behind"] {
        assert_eq!(status.matches(words).count(), 1, "{status}");
    }

    apply(&mut master, Verb::Plug { position: 1 });
    assert_eq!(word(&mut master, 0, register::DL_STATUS) & 0x0FF0, 0x0A30);
    assert_eq!((master.cycle(), master.inputs(1)[0]), (Ok(6), 1));
    assert!(!master.segment().status().to_string().contains("ERR"));
}

#[test]
fn without_the_first_cable_no_frame_returns_and_the_watchdogs_expire() {
    let (mut master, _) = line();
    master.cycle().unwrap();
    apply(&mut master, Verb::Unplug { position: 0 });
    assert_eq!(count(&mut master), None);
    master.wait(200 * MILLISECOND);
    apply(&mut master, Verb::Plug { position: 0 });
    assert_eq!(count(&mut master), Some(3));
    assert_eq!(word(&mut master, 2, register::AL_STATUS_CODE), 0x001B);
}

#[test]
fn a_power_cycle_keeps_only_the_flash_and_the_eeprom() {
    let (mut master, far) = line();
    master.download(1, 0x8000, 2, &[8, 0]).unwrap();
    master.download(1, 0x1C32, 8, &[1, 0]).unwrap();
    step(&mut master, 1, b"\x01\x03old");
    apply(&mut master, Verb::PowerCycle { position: 1 });

    let devices = master.segment().status().devices;
    let seen: Vec<_> = devices.iter().map(|d| (d.state.as_str(), d.lost_links)).collect();
    assert_eq!(seen, [("Op", [0, 1]), ("Init", [0, 0]), ("Op", [1, 0])]);
    assert_eq!((devices[1].alias, devices[1].channels[0].baud), (7, 115_200));
    let mut station = [1; 2];
    let address = u32::from(register::STATION_ADDRESS) << 16 | 0xFFFF;
    assert_eq!(master.command(Command::Aprd, address, &mut station), Ok(1));
    assert_eq!(station, [0, 0]);

    master.start(State::Op).unwrap();
    assert_eq!(master.upload(1, 0x1C32, 8).unwrap(), [0, 0]);
    assert_eq!(step(&mut master, 1, b"\x01\x03new"), 1);
    master.wait(10 * MILLISECOND);
    assert_eq!(far.take(), b"new");
}

#[test]
fn a_power_cycle_does_not_put_a_cable_back() {
    let (mut master, _) = line();
    apply(&mut master, Verb::Unplug { position: 2 });
    apply(&mut master, Verb::PowerCycle { position: 1 });
    apply(&mut master, Verb::PowerCycle { position: 2 });
    assert_eq!(count(&mut master), Some(2));
}

#[test]
fn a_line_error_latches_until_an_init() {
    let (mut master, _) = line();
    for (error, bit) in [(LineFault::Parity, 0x10), (LineFault::Framing, 0x20)] {
        apply(&mut master, Verb::LineError { position: 1, channel: 1, error });
        assert_eq!((step(&mut master, 1, &[0]), master.inputs(1)[34]), (bit, 0));
        assert_eq!([step(&mut master, 1, &[4]), step(&mut master, 1, &[0])], [4, 0]);
    }
}

#[test]
fn a_fault_for_what_is_not_there_is_refused() {
    let (mut master, _) = line();
    let error = |position, channel| Verb::LineError { position, channel, error: LineFault::Parity };
    for (verb, words) in [
        (Verb::Unplug { position: 3 }, "no device at position 3"),
        (Verb::PowerCycle { position: usize::MAX }, "no device"),
        (error(0, 1), "no channel 1"),
        (error(1, 0), "count from 1"),
        (error(1, 3), "no channel 3"),
    ] {
        let refusal = master.segment_mut().apply(verb).unwrap_err().to_string();
        assert!(refusal.contains(words), "{refusal}");
    }
}

#[test]
fn only_a_harsh_terminal_drops_at_a_full_fifo_and_forgets_on_leaving_op() {
    for harsh in [false, true] {
        let mut master = started_with(Rs02::new().harsh(harsh), State::Op);
        let taken = (1..=35).take_while(|n| step(&mut master, 0, &[n & 1, 32]) == n & 1).count();
        assert_eq!(taken, if harsh { 35 } else { 32 });
        master.request_state(0, State::SafeOp).unwrap();
        let channel = &master.segment().status().devices[0].channels[0];
        assert_eq!((channel.send_fifo == 0, channel.status), (harsh, 0));
    }
}
