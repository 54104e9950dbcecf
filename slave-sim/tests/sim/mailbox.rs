//! Mailbox and SDO messages, as literal bytes so that no codec of ours has a say.

use ecat_wire::al::State;
use ecat_wire::sm;
use slave_sim::script::Error;

use crate::raw::{ask, coe, message};
use crate::started;

const DEVICE_TYPE: [u8; 10] = [0, 0x20, 0x40, 0x00, 0x10, 0, 0, 0, 0, 0];
const BAUD_RATE: [u8; 10] = [0, 0x20, 0x40, 0x00, 0x80, 2, 0, 0, 0, 0];

#[test]
fn short_values_are_uploaded_expedited() {
    let mut master = started(State::PreOp);
    let reply = ask(&mut master, &message(3, 5, &DEVICE_TYPE)).unwrap();
    assert_eq!(reply, [10, 0, 0, 0, 0, 0x13, 0, 0x30, 0x43, 0, 0x10, 0, 0x89, 0x13, 0, 0]);
    assert_eq!(coe(&mut master, &BAUD_RATE), [0, 0x30, 0x4B, 0, 0x80, 2, 4, 0, 0, 0]);
    let count = [0, 0x20, 0x40, 0x13, 0x1C, 0, 0, 0, 0, 0];
    assert_eq!(coe(&mut master, &count), [0, 0x30, 0x4F, 0x13, 0x1C, 0, 4, 0, 0, 0]);
}

#[test]
fn the_name_is_uploaded_in_a_normal_transfer() {
    let reply = coe(&mut started(State::PreOp), &[0, 0x20, 0x40, 0x08, 0x10, 0, 0, 0, 0, 0]);
    assert_eq!(reply[..10], [0, 0x30, 0x41, 0x08, 0x10, 0, reply.len() as u8 - 10, 0, 0, 0]);
    assert!(reply[10..].starts_with(b"HCQX-RS02-D4"));
}

#[test]
fn a_short_value_may_be_downloaded_either_way() {
    let mut master = started(State::PreOp);
    let expedited: &[u8] = &[0, 0x20, 0x2B, 0, 0x80, 2, 8, 0, 0xEE, 0xEE];
    let normal: &[u8] = &[0, 0x20, 0x21, 0, 0x80, 2, 2, 0, 0, 0, 9, 0];
    for (request, value) in [(expedited, 8), (normal, 9)] {
        assert_eq!(coe(&mut master, request), [0, 0x30, 0x60, 0, 0x80, 2, 0, 0, 0, 0]);
        assert_eq!(coe(&mut master, &BAUD_RATE)[6..8], [value, 0]);
    }
}

#[test]
fn an_abort_comes_as_a_request() {
    let mut master = started(State::PreOp);
    let absent = [0, 0x20, 0x40, 0x34, 0x12, 5, 0, 0, 0, 0];
    assert_eq!(coe(&mut master, &absent), [0, 0x20, 0x80, 0x34, 0x12, 5, 0, 0, 2, 6]);
    let unknown_command = [0, 0x20, 0xE0, 0, 0x10, 0, 0, 0, 0, 0];
    assert_eq!(coe(&mut master, &unknown_command), [0, 0x20, 0x80, 0, 0x10, 0, 1, 0, 4, 5]);
}

#[test]
fn an_abort_from_the_master_gets_no_reply() {
    let abort = message(3, 1, &[0, 0x20, 0x80, 0, 0x10, 0, 0, 0, 4, 5]);
    assert_eq!(ask(&mut started(State::PreOp), &abort), None);
}

#[test]
fn a_bad_message_gets_an_error_reply_and_the_mailbox_goes_on() {
    let mut too_long = message(3, 0, &DEVICE_TYPE);
    too_long[0] = 123;
    let mut master = started(State::PreOp);
    let cases = [(message(2, 0, &[0; 8]), 2), (message(3, 0, &DEVICE_TYPE[..5]), 6), (too_long, 8)];
    for (request, detail) in cases {
        let reply = ask(&mut master, &request).unwrap();
        assert_eq!((reply[5] & 0x0F, &reply[6..]), (0, &[1, 0, detail, 0][..]));
    }
    assert_eq!(coe(&mut master, &DEVICE_TYPE)[2], 0x43);
}

#[test]
fn replies_count_from_1_to_7_and_counter_0_is_never_a_duplicate() {
    let mut master = started(State::PreOp);
    let counters =
        [(); 9].map(|()| ask(&mut master, &message(3, 0, &DEVICE_TYPE)).unwrap()[5] >> 4);
    assert_eq!(counters, [1, 2, 3, 4, 5, 6, 7, 1, 2]);
}

#[test]
fn a_repeated_counter_is_dropped_until_the_mailbox_restarts() {
    let mut master = started(State::PreOp);
    let request = message(3, 4, &DEVICE_TYPE);
    assert!(ask(&mut master, &request).is_some());
    assert_eq!(ask(&mut master, &request), None);
    master.request_state(0, State::Init).unwrap();
    master.request_state(0, State::PreOp).unwrap();
    assert!(ask(&mut master, &request).is_some());
}

#[test]
fn unread_replies_hold_the_master_back_and_none_is_lost() {
    let mut master = started(State::PreOp);
    let subindices = [1, 2, 3, 4];
    let taken = subindices.iter().take_while(|&&subindex| {
        let request = message(3, subindex, &[0, 0x20, 0x40, 0, 0x1C, subindex, 0, 0, 0, 0]);
        let result = master.send_mailbox(0, &request);
        assert!(matches!(result, Ok(()) | Err(Error::WorkingCounter { count: 0, .. })));
        result.is_ok()
    });
    let taken = taken.count();
    assert!((2..4).contains(&taken));
    let replies = std::iter::from_fn(|| master.receive_mailbox(0).unwrap());
    assert_eq!(replies.map(|reply| reply[12]).collect::<Vec<_>>(), subindices[..taken]);
}

#[test]
fn a_repeat_request_brings_the_last_reply_back_ahead_of_a_newer_one() {
    let mut master = started(State::PreOp);
    let first = ask(&mut master, &message(3, 1, &DEVICE_TYPE));
    master.send_mailbox(0, &message(3, 2, &BAUD_RATE)).unwrap();
    master.write(0, sm::address(1) + sm::ACTIVATE, &[3]).unwrap();
    let mut acknowledge = [0];
    master.read(0, sm::address(1) + sm::PDI_CONTROL, &mut acknowledge).unwrap();
    assert_eq!(acknowledge, [2]);
    assert_eq!(master.receive_mailbox(0).unwrap(), first);
    assert_eq!(master.receive_mailbox(0).unwrap().unwrap()[9..13], [0, 0x80, 2, 4]);
}

#[test]
fn a_request_may_come_as_its_message_and_then_the_last_byte() {
    let mut master = started(State::PreOp);
    let layout = master.sii(0).header().mailboxes;
    master.write(0, layout.out_start, &message(3, 1, &DEVICE_TYPE)).unwrap();
    assert_eq!(master.receive_mailbox(0), Ok(None));
    master.write(0, layout.out_start + layout.out_size - 1, &[0]).unwrap();
    assert_eq!(master.receive_mailbox(0).unwrap().unwrap()[8], 0x43);
}

#[test]
fn random_messages_leave_the_device_answering() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut master = started(State::PreOp);
    for _ in 0..3000 {
        let mut payload = vec![0; random.usize(10..=122)];
        random.fill(&mut payload);
        if random.bool() {
            let index: u16 =
                random.choice([0x1008, 0x1011, 0x1C12, 0x1C32, 0x7010, 0x8000]).unwrap();
            payload[1] = 0x20;
            payload[3..5].copy_from_slice(&index.to_le_bytes());
            payload[5] = random.u8(..4);
            payload[6..10].copy_from_slice(&random.u32(..200).to_le_bytes());
        }
        payload.truncate(random.usize(..200));
        ask(&mut master, &message(random.choice([3, 3, 3, 4, 0]).unwrap(), 0, &payload));
        while master.receive_mailbox(0).unwrap().is_some() {}
    }
    assert_eq!(master.upload(0, 0x1000, 0).unwrap(), 5001_u32.to_le_bytes());
}
