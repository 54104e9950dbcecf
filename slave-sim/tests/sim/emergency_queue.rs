//! Emergencies, which share SM1 with responses.

use ecat_wire::al::State;
use ecat_wire::coe::Emergency;
use slave_sim::script::ScriptedMaster;

use crate::raw::{COE, coe, drain, message, pattern, repeat, sdo, segment};
use crate::specimen::{model, specimen};

const RESPONSE: [u8; 10] = [0, 0x30, 0x43, 0, 0x10, 0, 1, 2, 3, 4];

/// Has the device raise an emergency, and returns the payload that it should become.
fn raise(master: &mut ScriptedMaster, n: u8) -> Vec<u8> {
    let emergency =
        Emergency { code: 0x5000 + u16::from(n), register: 0x81, data: [1, 2, 3, 4, n] };
    model(master).emergencies.push_back(emergency);
    master.wait(0);
    vec![0, 0x10, n, 0x50, 0x81, 1, 2, 3, 4, n]
}

fn send_request(master: &mut ScriptedMaster) {
    master.send_mailbox(0, &message(COE, 0, &sdo(0x40, 0x1000, 0, &[]))).unwrap();
}

#[test]
fn an_emergency_comes_unasked_and_can_be_repeated() {
    for state in [State::PreOp, State::SafeOp, State::Op] {
        let mut master = specimen(state);
        let expected = Some(message(COE, 1, &raise(&mut master, 7)));
        assert_eq!(master.receive_mailbox(0).unwrap(), expected);
        repeat(&mut master);
        assert_eq!(master.receive_mailbox(0).unwrap(), expected);
        assert_eq!(master.receive_mailbox(0), Ok(None));
    }
}

#[test]
fn eight_emergencies_wait_in_order_behind_an_unread_response() {
    let mut master = specimen(State::PreOp);
    send_request(&mut master);
    let mut expected = vec![RESPONSE.to_vec()];
    expected.extend((0..8).map(|n| raise(&mut master, n)));
    raise(&mut master, 8);
    assert_eq!(drain(&mut master), expected);
}

#[test]
fn a_response_overtakes_the_emergencies_that_still_wait() {
    let mut master = specimen(State::PreOp);
    let [first, second] = [1, 2].map(|n| raise(&mut master, n));
    send_request(&mut master);
    assert_eq!(drain(&mut master), [first, RESPONSE.into(), second]);
}

#[test]
fn an_emergency_between_segments_leaves_the_transfer_intact() {
    let mut master = specimen(State::PreOp);
    master.download(0, 0x2000, 0, &pattern(60)).unwrap();
    coe(&mut master, &sdo(0x40, 0x2000, 0, &[]));
    let emergency = raise(&mut master, 1);
    assert_eq!(drain(&mut master), [emergency]);
    assert_eq!(coe(&mut master, &segment(2, 0x60, &[])), segment(3, 0x01, &pattern(60)[48..]));
}

#[test]
fn no_emergency_is_taken_in_a_state_without_coe() {
    for state in [State::Init, State::Boot] {
        let mut master = specimen(state);
        raise(&mut master, 1);
        if state == State::Boot {
            assert_eq!(master.receive_mailbox(0), Ok(None));
        }
        master.start(State::PreOp).unwrap();
        assert_eq!(master.receive_mailbox(0), Ok(None));
    }
}
