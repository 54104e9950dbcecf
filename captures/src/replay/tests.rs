use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use ecat_wire::al::State;
use ecat_wire::frame::{Command, Datagram, Frame, position_address};
use ecat_wire::register::*;
use slave_sim::Segment;
use slave_sim::devices::{Coupler, Rs02};
use slave_sim::script::ScriptedMaster;

use super::*;
use crate::read::Packets;

type Frames = Vec<Vec<u8>>;

fn run(frames: &[Vec<u8>], config: Option<&Config>) -> Report {
    let mut file = [0xA1B2_C3D4, 0x0004_0002, 0, 0, 65535, 1].map(u32::to_le_bytes).concat();
    for (micros, frame) in (0..).zip(frames) {
        let length = frame.len() as u32;
        file.extend([0, micros, length, length].map(u32::to_le_bytes).concat());
        file.extend(frame);
    }
    replay(|| Reader::new(&file[..]), config).unwrap()
}

fn config(text: &str) -> Config {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("segment.toml");
    std::fs::write(&path, text).unwrap();
    Config::load(path).unwrap()
}

/// A coupler and two terminals: start-up, SDOs, a repeat, process data and some registers.
fn recording() -> Frames {
    let mut segment = Segment::new();
    segment.push(Coupler::new()).unwrap();
    segment.push(Rs02::new()).unwrap();
    segment.push(Rs02::new()).unwrap();
    let mut master = ScriptedMaster::new(segment);
    let frames = Arc::new(Mutex::new(Vec::new()));
    let tapped = frames.clone();
    master.tap(move |_, _, frame| tapped.lock().unwrap().push(frame.to_vec()));
    master.start(State::Op).unwrap();
    master.upload(1, 0x1008, 0).unwrap();
    master.repeat_mailbox(1).unwrap();
    master.receive_mailbox(1).unwrap().unwrap();
    master.outputs_mut(1)[0] = 0x04;
    for _ in 0..5 {
        master.cycle().unwrap();
    }
    master.upload(2, 0x8000, 2).unwrap();
    master.write(1, WATCHDOG_TIME, &[0x34, 0x12]).unwrap();
    master.read(1, WATCHDOG_TIME, &mut [0; 2]).unwrap();
    master.read(1, RX_ERROR_COUNTERS, &mut [0; 2]).unwrap();
    master.command(Command::Aprd, position_address(0, 0x0E00), &mut [0; 2]).unwrap();
    for position in 0..3 {
        master.al_status(position).unwrap();
    }
    frames.lock().unwrap().clone()
}

/// Changes the last returned datagram that `is_it` picks, and returns its frame's number.
fn tamper(
    frames: &mut Frames,
    is_it: impl Fn(&Datagram<&mut [u8]>) -> bool,
    change: impl Fn(&mut Datagram<&mut [u8]>),
) -> u64 {
    for (n, bytes) in frames.iter_mut().enumerate().rev() {
        let mut frame = Frame::new_checked(&mut bytes[..]).unwrap();
        if frame.is_returned()
            && let Some(mut datagram) = frame.datagrams_mut().find(&is_it)
        {
            change(&mut datagram);
            return n as u64 + 1;
        }
    }
    panic!("no such datagram");
}

#[track_caller]
fn assert_found(
    mut frames: Frames,
    is_it: impl Fn(&Datagram<&mut [u8]>) -> bool,
    change: impl Fn(&mut Datagram<&mut [u8]>),
    field: Field,
) {
    let frame = tamper(&mut frames, is_it, change);
    let report = run(&frames, None);
    let found: Vec<_> = report.differences.iter().map(|found| (found.frame, found.field)).collect();
    assert_eq!(found, [(frame, field)], "{report}");
}

fn at(register: u16) -> impl Fn(&Datagram<&mut [u8]>) -> bool {
    move |datagram| datagram.ado() == register
}

fn is_lrw(datagram: &Datagram<&mut [u8]>) -> bool {
    datagram.command() == Command::Lrw
}

fn count(value: u16) -> impl Fn(&mut Datagram<&mut [u8]>) {
    move |datagram| datagram.set_working_counter(value)
}

fn from_first_cycle() -> Frames {
    let is_cycle = |frame: &Vec<u8>| trip::datagrams(frame).any(|d| d.command() == Command::Lrw);
    recording().into_iter().skip_while(|frame| !is_cycle(frame)).collect()
}

#[test]
fn a_simulated_run_replays_without_masks() {
    let own =
        "[[device]]\nmodel = 'coupler'\n[[device]]\nmodel = 'rs02'\n[[device]]\nmodel = 'rs02'";
    for config in [None, Some(&config(own))] {
        let report = run(&recording(), config);
        assert_eq!((report.devices, report.masked, report.different), (3, 0, 0), "{report}");
        assert!(report.computed > report.taken_over && report.taken_over > 10, "{report}");
    }
}

#[test]
fn a_configuration_of_other_devices_differs() {
    let too_few = "[[device]]\nmodel = 'coupler'\n[[device]]\nmodel = 'rs02'";
    assert!(run(&recording(), Some(&config(too_few))).different > 0);
    let other = config(&format!("{too_few}\n[[device]]\nmodel = 'el6002'"));
    assert!(matches!(run(&recording(), Some(&other)).differences[0].field, Field::Data { .. }));
}

#[test]
fn a_tampered_working_counter_is_found() {
    for value in [0, 2] {
        assert_found(recording(), at(AL_STATUS), count(value), Field::WorkingCounter);
    }
    assert_found(recording(), is_lrw, count(7), Field::WorkingCounter);
}

#[test]
fn a_tampered_address_is_found() {
    let is_aprd = |datagram: &Datagram<&mut [u8]>| datagram.command() == Command::Aprd;
    assert_found(recording(), is_aprd, |d| d.set_adp(d.adp().wrapping_add(1)), Field::Address);
}

#[test]
fn a_tampered_computed_byte_is_found() {
    let field = Field::Data { offset: 1 };
    assert_found(recording(), at(WATCHDOG_TIME), |d| d.data_mut()[1] ^= 0x10, field);
}

#[test]
fn an_error_counter_is_masked_but_its_working_counter_is_not() {
    let mut frames = recording();
    tamper(&mut frames, at(RX_ERROR_COUNTERS), |datagram| datagram.data_mut()[0] = 5);
    let report = run(&frames, None);
    assert_eq!((report.different, report.masks), (0, [(Mask::Events, 1)].into()));
    assert_found(frames, at(RX_ERROR_COUNTERS), count(2), Field::WorkingCounter);
}

#[test]
fn an_optional_register_may_count_once_for_each_addressed_device() {
    let mut frames = recording();
    tamper(&mut frames, at(0x0E00), count(1));
    assert_eq!(run(&frames, None).masks, [(Mask::OptionalRegister, 1)].into());
    assert_found(frames, at(0x0E00), count(2), Field::WorkingCounter);
}

#[test]
fn a_low_logical_count_is_excused_only_if_a_device_has_left_op() {
    assert_found(recording(), is_lrw, count(4), Field::WorkingCounter);
    let mut frames = recording();
    tamper(&mut frames, is_lrw, count(4));
    tamper(&mut frames, at(AL_STATUS), |datagram| datagram.data_mut()[0] = 0x14);
    let report = run(&frames, None);
    assert_eq!((report.different, report.masks), (0, [(Mask::Stopped, 1)].into()));
}

#[test]
fn a_start_in_mid_run_replays_but_excuses_no_impossible_count() {
    let report = run(&from_first_cycle(), None);
    assert_eq!((report.devices, report.different), (3, 0), "{report}");
    assert!(report.masks.contains_key(&Mask::EarlierSetup));
    assert_found(from_first_cycle(), is_lrw, count(10), Field::WorkingCounter);
}

#[test]
fn every_starting_point_replays() {
    let frames = recording();
    for start in (0..frames.len() - 1).rev().step_by(7).take(30) {
        let report = run(&frames[start..], None);
        assert_eq!(report.different, 0, "from {start}: {report}");
    }
}

#[test]
fn unanswered_frames_are_counted_and_no_fault() {
    let mut frames = recording();
    frames.remove(frames.len() - 3);
    frames.pop();
    let report = run(&frames, None);
    assert_eq!((report.unanswered_frames, report.different), (2, 0), "{report}");
}

#[test]
fn replies_alone_replay() {
    let replies: Frames = recording().into_iter().skip(1).step_by(2).collect();
    let report = run(&replies, None);
    assert_eq!((report.computed, report.different), (run(&recording(), None).computed, 0));
}

#[test]
fn garbled_frames_get_a_report() {
    let mut random = fastrand::Rng::with_seed(1);
    let clean = recording();
    let config = config("[[device]]\nmodel = 'rs02'\n[[device]]\nmodel = 'rs02'");
    for _ in 0..4 {
        let mut frames = clean.clone();
        for frame in &mut frames {
            let at = random.usize(16..frame.len().min(40));
            frame[at] ^= 1 << random.u8(..8) & random.u8(..);
        }
        assert!(run(&frames, Some(&config)).different > 0);
    }
}

fn real_data() -> PathBuf {
    std::env::var_os("ECAT_REAL_DATA").expect("ECAT_REAL_DATA is set").into()
}

fn real(name: &str) -> Frames {
    let mut packets = Packets::open(real_data().join(format!("captures/{name}.pcapng"))).unwrap();
    std::iter::from_fn(|| Some(packets.next_packet().unwrap()?.bytes.to_vec())).collect()
}

fn images(names: &[&str]) -> Config {
    let entry =
        |name| format!("[[device]]\neeprom = '{}/eeprom/{name}.bin'\n", real_data().display());
    config(&names.iter().map(entry).collect::<String>())
}

const TERMINALS: &[&str] = &["ek1100", "el2828", "el2889"];

/// Each capture with its devices, its unanswered frames, and their images if all are at hand.
const REAL: [(&str, usize, u64, &[&str]); 8] = [
    ("ethercrab-ek1100-el2828-el2889", 3, 0, TERMINALS),
    ("ethercrab-distributed-clocks", 3, 0, TERMINALS),
    ("ethercrab-write-alias", 3, 0, TERMINALS),
    ("ethercrab-ek1914-el3004-coe", 2, 0, &[]),
    ("soem-ek1100-el1004", 2, 0, &[]),
    ("soem-lan9252", 1, 0, &[]),
    ("soem-akd-refuses-safeop", 1, 3, &["akd"]),
    ("twincat-scan-ek1100-el1004", 2, 1, &[]),
];

#[test]
#[ignore = "needs captures of real hardware in $ECAT_REAL_DATA"]
fn real_hardware_answers_as_the_simulator_does() {
    for (name, devices, unanswered, eeproms) in REAL {
        let configured = (!eeproms.is_empty()).then(|| Some(images(eeproms)));
        for config in [None].into_iter().chain(configured) {
            let path = real_data().join(format!("captures/{name}.pcapng"));
            let report = replay(|| Reader::open(&path), config.as_ref()).unwrap();
            println!("{name}, configured: {}\n{report}", config.is_some());
            let outcome = (report.devices, report.unanswered_frames, report.different);
            assert_eq!(outcome, (devices, unanswered, 0));
            assert!(report.computed > 100);
            assert!(report.masks.keys().all(|&mask| mask <= Mask::SiiBusy));
        }
    }
}

#[test]
#[ignore = "needs captures of real hardware in $ECAT_REAL_DATA"]
fn real_captures_replay_from_mid_run() {
    let mut failures = Vec::new();
    for (name, ..) in REAL {
        let frames = real(name);
        for start in (1..7).map(|part| frames.len() * part / 7) {
            let report = run(&frames[start..], None);
            failures.extend(report.differences.first().map(|d| format!("{name} +{start}: {d}")));
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
#[ignore = "needs captures of real hardware in $ECAT_REAL_DATA"]
fn tampering_with_real_captures_is_found() {
    let frames = || real("ethercrab-ek1100-el2828-el2889");
    assert_found(frames(), is_lrw, count(1), Field::WorkingCounter);
    assert_found(frames(), is_lrw, |d| d.data_mut()[0] ^= 1, Field::Data { offset: 0 });
    assert_found(frames(), at(AL_STATUS), |d| d.data_mut()[0] ^= 1, Field::Data { offset: 0 });
    let swapped = images(&["ek1100", "el2889", "el2828"]);
    assert!(run(&frames(), Some(&swapped)).different > 0);
}
