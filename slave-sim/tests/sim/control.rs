//! What the control verbs do and show.

use ecat_wire::al::State;
use ecat_wire::coe::Emergency;
use ecat_wire::{register, sm};
use slave_sim::control::Refusal;
use slave_sim::faults::Ways;
use slave_sim::script::ScriptedMaster;

use crate::{request, started};

const EMERGENCY: Emergency = Emergency { code: 0x8130, register: 0x11, data: [1, 2, 3, 4, 5] };

fn state(master: &ScriptedMaster) -> String {
    master.segment().device_status(0).unwrap().state
}

/// Each of `count` frames asks for a change of state. Returns a
/// letter for each: `.` answered, `o` lost without effect, `b` lost after its effect.
fn fates(every: u32, ways: Ways, count: u16) -> String {
    let mut master = started(State::PreOp);
    master.segment_mut().drop_frames(every, ways);
    let fate = |number: u16| {
        // Traffic of other kinds does not shift the pattern.
        master.exchange(&mut [0; 60]).unwrap_err();
        let before = state(&master);
        let other = if before == "Init" { State::PreOp } else { State::Init };
        let answered = master.write(0, register::AL_CONTROL, &[other as u8, 0]).is_ok();
        match (answered, state(&master) != before) {
            (true, true) => '.',
            (false, false) => 'o',
            (false, true) => 'b',
            (true, false) => panic!("frame {number} was answered without effect"),
        }
    };
    let fates: String = (1..=count).map(fate).collect();
    let counters = master.segment().counters();
    assert_eq!(counters.dropped_out, fates.matches('o').count() as u64);
    assert_eq!(counters.dropped_back, fates.matches('b').count() as u64);
    fates
}

#[test]
fn every_nth_frame_is_lost_and_only_on_the_way_back_has_it_had_its_effect() {
    assert_eq!(fates(3, Ways::Out, 7), "..o..o.");
    assert_eq!(fates(3, Ways::Back, 7), "..b..b.");
    assert_eq!(fates(2, Ways::Both, 8), ".o.b.o.b");
    assert_eq!(fates(1, Ways::Both, 4), "obob");
    assert_eq!(fates(0, Ways::Both, 4), "....");
}

#[test]
fn firmware_acts_on_a_frame_whose_reply_is_lost_and_zero_ends_the_loss() {
    let mut master = started(State::PreOp);
    master.segment_mut().drop_frames(1, Ways::Back);
    master.write(0, register::AL_CONTROL, &[1, 0]).unwrap_err();
    assert_eq!(state(&master), "Init");
    master.segment_mut().drop_frames(0, Ways::Back);
    master.al_status(0).unwrap();
    assert_eq!(master.segment().status().drop_frames, None);
}

#[test]
fn status_gives_a_refused_transition_in_words() {
    let mut master = started(State::PreOp);
    request(&mut master, State::Op as u16);
    let status = master.segment().status();
    let device = &status.devices[0];
    assert_eq!((device.state.as_str(), device.error), ("Pre-Op", true));
    assert_eq!(device.error_code, 0x11);
    assert_eq!(device.identity.product, master.sii(0).header().identity.product);
    assert_eq!(device.channels.len(), 2);
    let text = status.to_string();
    for words in ["Pre-Op with error 0x0011 (the transition is not allowed)", "RUN", "ch2"] {
        assert!(text.contains(words), "{text}");
    }
}

#[test]
fn status_counts_repeats_and_duplicates_apart() {
    let mut master = started(State::PreOp);
    let upload = [10, 0, 0, 0, 0, 0x53, 0, 0x20, 0x40, 0, 0x10, 0, 0, 0, 0, 0];
    for _ in 0..3 {
        master.send_mailbox(0, &upload).unwrap();
        master.receive_mailbox(0).unwrap();
    }
    master.write(0, sm::address(1) + sm::ACTIVATE, &[0b11]).unwrap();
    let mailbox = master.segment().status().devices[0].mailbox.unwrap();
    assert_eq!((mailbox.repeats, mailbox.duplicates), (1, 2));
}

fn emergencies(master: &mut ScriptedMaster) -> Vec<Vec<u8>> {
    let messages = std::iter::from_fn(|| master.receive_mailbox(0).unwrap());
    messages.map(|message| message[6..].to_vec()).collect()
}

#[test]
fn each_emergency_reaches_the_master_or_is_refused() {
    let mut master = started(State::PreOp);
    let segment = master.segment_mut();
    let sent = (0..1000).take_while(|_| segment.send_emergency(0, EMERGENCY).is_ok()).count();
    assert!((2..1000).contains(&sent), "{sent}");
    assert_eq!(emergencies(&mut master), vec![[0, 0x10, 0x30, 0x81, 0x11, 1, 2, 3, 4, 5]; sent]);
}

#[test]
fn an_emergency_needs_a_device_whose_mailbox_runs() {
    let mut master = started(State::Init);
    let mut send = |position| master.segment_mut().send_emergency(position, EMERGENCY);
    assert_eq!(send(1), Err(Refusal::NoDevice { position: 1, devices: 1 }));
    assert!(matches!(send(0), Err(Refusal::Unable { position: 0, .. })));
    master.start(State::PreOp).unwrap();
    assert!(emergencies(&mut master).is_empty());
}
