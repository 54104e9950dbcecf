//! The mailbox client and the scan, also through lost frames.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use ecat_wire::al::State;
use ecat_wire::coe::{Emergency, sdo};
use ecat_wire::frame::{Command, Frame};
use ecat_wire::register::PROCESS_RAM;
use gateway::tools::{RemoteFile, Tool};
use gateway::{Address, Error};
use slave_sim::devices::Rs02;

use crate::rig::{Clock, Rig, head, pass, random};
use crate::specimen::{BLOB_SIZE, BOOT_MAILBOX, DESCRIPTION, FILLERS, Specimen};

const FIRST: Address = Address::Position(0);
const BAUD: sdo::Address = sdo::Address::new(0x8000, 2);

fn open() -> (Rig, Tool) {
    let mut rig = Rig::new(Clock::PerFrame(200_000), [Rs02::new(), Rs02::new()]);
    let tool = Tool::open(rig.link()).unwrap();
    (rig, tool)
}

/// Loses a tenth of the frames each way. Counts the mailbox reads lost going out and coming back.
fn spoil(rig: &Rig) -> impl Fn() -> bool + use<> {
    let lost = Arc::new([AtomicUsize::new(0), AtomicUsize::new(0)]);
    let (counts, mut rng) = (Arc::clone(&lost), fastrand::Rng::with_seed(1));
    rig.cable(move |segment, frame| {
        let (command, offset) = head(&frame);
        let fate = rng.usize(..10);
        let replies = if fate == 0 { Vec::new() } else { pass(segment, frame) };
        let Some(count) = counts.get(fate) else { return replies };
        count.fetch_add(
            (command == Command::Fprd && offset >= PROCESS_RAM).into(),
            Ordering::Relaxed,
        );
        Vec::new()
    });
    move || lost.iter().all(|count| count.load(Ordering::Relaxed) > 0)
}

fn go_on(_: usize) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

#[test]
fn only_the_named_device_changes_its_state_and_a_scan_changes_none() {
    let (_rig, mut tool) = open();
    tool.dictionary(Address::Position(1)).unwrap();
    for _ in 0..2 {
        let found = tool.scan().unwrap();
        let states: Vec<_> = found.iter().map(|device| device.status.state().unwrap()).collect();
        assert_eq!(states, [State::Init, State::PreOp]);
        assert!(found[0].name.contains("RS02") && found[0].channels == 2, "{found:?}");
    }
}

#[test]
fn lost_frames_change_no_value_and_no_description() {
    let (rig, mut tool) = open();
    let mut dictionary = tool.dictionary(FIRST).unwrap();
    let sound = (dictionary.indices().unwrap(), dictionary.object(0x8000).unwrap());
    let reads_were_lost_both_ways = spoil(&rig);
    assert_eq!((dictionary.indices().unwrap(), dictionary.object(0x8000).unwrap()), sound);
    for code in (4..=8).cycle().take(30) {
        dictionary.write(BAUD, &[code, 0]).unwrap();
        assert_eq!(dictionary.read(BAUD).unwrap(), [code, 0]);
    }
    assert!(reads_were_lost_both_ways());
}

#[test]
fn a_file_goes_there_and_back_through_lost_frames() {
    let (rig, mut tool) = open();
    tool.dictionary(FIRST).unwrap();
    let reads_were_lost_both_ways = spoil(&rig);
    let file = RemoteFile::new("app");
    for content in [Vec::new(), random(1, 20_000)] {
        tool.write_file(FIRST, &file, &content, go_on).unwrap();
        assert!(tool.read_file(FIRST, &file, go_on).unwrap() == content);
    }
    assert!(reads_were_lost_both_ways());
    assert_eq!(rig.state(0), State::PreOp);
}

#[test]
fn an_interrupted_write_leaves_bootstrap_and_keeps_the_old_file() {
    let (rig, mut tool) = open();
    let file = RemoteFile::new("app");
    tool.write_file(FIRST, &file, b"old", go_on).unwrap();
    let stop = |done| if done > 0 { ControlFlow::Break(()) } else { go_on(done) };
    let outcome = tool.write_file(FIRST, &file, &random(2, 9000), stop);
    assert!(matches!(outcome, Err(Error::Interrupted)), "{outcome:?}");
    assert_eq!(rig.state(0), State::Init);
    assert_eq!(tool.read_file(FIRST, &file, go_on).unwrap(), b"old");
}

#[test]
fn segments_fragments_and_whole_packets_survive_emergencies_and_lost_frames() {
    let device = slave_sim::Device::new(Specimen::new(DESCRIPTION));
    let mut rig = Rig::new(Clock::PerFrame(200_000), [device]);
    let mut tool = Tool::open(rig.link()).unwrap();
    let mut dictionary = tool.dictionary(FIRST).unwrap();
    let reads_were_lost_both_ways = spoil(&rig);
    let (blob, emergency) =
        (sdo::Address::new(0x2000, 0), Emergency { code: 0x2310, register: 1, data: [0; 5] });
    for seed in 0..8 {
        rig.segment(|s| s.model::<Specimen>(0).unwrap().emergencies.extend([emergency; 2]));
        let value = random(seed, BLOB_SIZE);
        dictionary.write(blob, &value).unwrap();
        assert_eq!(dictionary.read(blob).unwrap(), value);
        let indices = dictionary.indices().unwrap();
        assert!(indices.into_iter().filter(|index| FILLERS.contains(index)).eq(FILLERS));
    }
    assert!(rig.segment(|s| s.model::<Specimen>(0).unwrap().emergencies.is_empty()));
    assert!(reads_were_lost_both_ways());

    let (file, content) = (RemoteFile::new("app"), random(9, 3 * (BOOT_MAILBOX - 12)));
    tool.write_file(FIRST, &file, &content, go_on).unwrap();
    assert_eq!(tool.read_file(FIRST, &file, go_on).unwrap(), content);
}

/// Has the device answer Busy to each FoE request whose mailbox counter `is_busy`, and not act on it.
/// Such a request gets a protocol that the device lacks, and its refusal is shown as Busy.
fn make_busy(rig: &mut Rig, is_busy: fn(u8) -> bool) -> Arc<AtomicUsize> {
    const FOE: u8 = 4;
    const LACKED: u8 = 15;
    let count = Arc::new(AtomicUsize::new(0));
    let answers = Arc::clone(&count);
    let edit_mailbox = |bytes: &mut [u8], command, edit: &dyn Fn(&mut [u8])| {
        let mut frame = Frame::new_checked(bytes).unwrap();
        let mut datagram = frame.datagrams_mut().next().unwrap();
        if datagram.command() == command && datagram.ado() >= PROCESS_RAM {
            edit(datagram.data_mut());
        }
    };
    rig.tampered = true;
    rig.cable(move |segment, mut frame| {
        edit_mailbox(&mut frame, Command::Fpwr, &|request| {
            if request[5] & 0x0F == FOE && is_busy(request[5] >> 4) {
                request[5] |= LACKED;
            }
        });
        let mut reply = pass(segment, frame).remove(0);
        edit_mailbox(&mut reply, Command::Fprd, &|answer| {
            if answer[0] > 0 && answer[5] & 0x0F == 0 {
                (answer[0], answer[5]) = (6, answer[5] | FOE);
                answer[6..12].copy_from_slice(&[6, 0, 1, 0, 2, 0]);
                answers.fetch_add(1, Ordering::Relaxed);
            }
        });
        vec![reply]
    });
    count
}

#[test]
fn a_busy_device_is_asked_again_and_the_file_stays_whole() {
    let (mut rig, mut tool) = open();
    let busy_answers = make_busy(&mut rig, |counter| [1, 3, 4].contains(&counter));
    let (file, content) = (RemoteFile::new("app"), random(3, 9000));
    tool.write_file(FIRST, &file, &content, go_on).unwrap();
    assert!(busy_answers.swap(0, Ordering::Relaxed) >= 3);
    assert!(tool.read_file(FIRST, &file, go_on).unwrap() == content);
    assert!(busy_answers.load(Ordering::Relaxed) >= 3);
}

#[test]
fn a_transfer_to_a_device_that_stays_busy_can_be_interrupted() {
    let (mut rig, mut tool) = open();
    let busy_answers = make_busy(&mut rig, |_| true);
    let stop = |done| match busy_answers.load(Ordering::Relaxed) {
        0..10 => go_on(done),
        _ => ControlFlow::Break(()),
    };
    let outcome = tool.write_file(FIRST, &RemoteFile::new("app"), b"new", stop);
    assert!(matches!(outcome, Err(Error::Interrupted)), "{outcome:?}");
    assert_eq!(rig.state(0), State::Init);
}
