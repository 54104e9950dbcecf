//! The mailbox under a master that splits its accesses, loses frames, or sends nonsense.

use ecat_wire::al::State;
use ecat_wire::frame::Command;
use slave_sim::script::ScriptedMaster;
use slave_stack::Foe;

use crate::raw::{COE, FOE, ask, datagram, drain, message, packet, pattern, peek, repeat, sdo};
use crate::specimen::{DESCRIPTION, MAILBOX, model, specimen, specimen_with};

const SM0_END: u16 = 0x1000 + MAILBOX as u16 - 1;
const SM1_END: u16 = 0x1100 + MAILBOX as u16 - 1;

/// A request whose reply has `subindex` at byte 12.
fn upload(counter: u8, subindex: u8) -> Vec<u8> {
    message(COE, counter, &sdo(0x40, 0x1C00, subindex, &[]))
}

#[test]
fn a_download_is_carried_out_once_for_each_change_of_the_counter() {
    let mut master = specimen(State::PreOp);
    let counters = [1, 1, 2, 5, 5, 5, 2, 0, 0, 2, 7, 1];
    let answered = counters.map(|counter| {
        u8::from(ask(&mut master, &message(COE, counter, &sdo(0x2B, 0x2004, 0, &[]))).is_some())
    });
    assert_eq!(answered, [1, 0, 1, 1, 0, 0, 1, 1, 1, 1, 1, 1]);
    assert_eq!(model(&mut master).stores, 9);
}

#[test]
fn the_address_the_priority_and_bytes_beyond_the_length_are_ignored() {
    let mut request = upload(1, 3);
    request[2..5].copy_from_slice(&[0x01, 0x10, 0xC0]);
    request.resize(MAILBOX, 0xEE);
    let reply = ask(&mut specimen(State::PreOp), &request).unwrap();
    assert_eq!((&reply[..4], reply[12]), (&[10, 0, 0, 0][..], 3));
}

#[test]
fn each_fault_of_a_message_has_its_error_reply() {
    let altered = |at: usize, value| {
        let mut request = upload(0, 1);
        request[at] = value;
        request
    };
    let protocols = [1, 2, 5, 6, 15].map(|kind| (altered(5, kind), 2));
    // A service that CoE has but a slave does not take, or a number that is no service.
    let services = [(0, 5), (1, 4), (4, 4), (7, 4), (9, 5), (15, 5)];
    let services = services.map(|(service, detail)| (altered(7, service << 4), detail));
    let others = [
        (altered(4, 1), 3),
        (altered(0, 1), 6),
        (altered(0, 9), 6),
        (message(COE, 0, &[0, 0x80, 1, 0]), 6),
        (message(COE, 0, &[0, 0x80, 5, 0, 0, 0, 0, 0x10]), 6),
        (message(FOE, 0, &[1, 0, 0]), 6),
        (altered(0, MAILBOX as u8 - 5), 8),
        (altered(1, 0xFF), 8),
    ];
    let mut master = specimen_with(DESCRIPTION.with_foe(Foe::Always), State::PreOp);
    for (n, (request, detail)) in (0..).zip(protocols.into_iter().chain(services).chain(others)) {
        let expected = message(0, n % 7 + 1, &[1, 0, detail, 0]);
        assert_eq!(ask(&mut master, &request), Some(expected), "{request:02X?}");
    }
    assert_eq!(ask(&mut master, &upload(0, 2)).unwrap()[12], 2);
}

#[test]
fn a_device_refuses_the_services_that_it_does_not_offer() {
    let mut description = DESCRIPTION.with_foe(Foe::Never);
    (description.sdo_info, description.complete_access) = (false, false);
    let mut master = specimen_with(description, State::PreOp);
    let cases: [(_, &[u8]); 3] = [
        (message(FOE, 0, &packet(1, 0, b"image")), &[1, 0, 2, 0]),
        (message(COE, 0, &[0, 0x80, 1, 0, 0, 0, 1, 0]), &[1, 0, 4, 0]),
        (message(COE, 0, &sdo(0x50, 0x1C12, 0, &[])), &[0, 0x20, 0x80, 0x12, 0x1C, 0, 4, 0, 1, 6]),
    ];
    for (request, reply) in cases {
        assert_eq!(ask(&mut master, &request).unwrap()[6..], *reply);
    }
}

#[test]
fn a_reply_is_repeated_any_number_of_times_and_the_count_goes_on() {
    let mut master = specimen(State::PreOp);
    let first = ask(&mut master, &upload(1, 1));
    for _ in 0..5 {
        master.repeat_mailbox(0).unwrap();
        assert_eq!(master.receive_mailbox(0).unwrap(), first);
        assert_eq!(master.receive_mailbox(0), Ok(None));
    }
    assert_eq!(ask(&mut master, &upload(2, 2)).unwrap()[5], 0x23);
}

#[test]
fn repeats_lose_neither_a_newer_reply_nor_a_waiting_request() {
    let mut master = specimen(State::PreOp);
    ask(&mut master, &upload(1, 1));
    master.send_mailbox(0, &upload(2, 2)).unwrap();
    master.send_mailbox(0, &upload(3, 3)).unwrap();
    repeat(&mut master);
    repeat(&mut master);
    let replies = std::iter::from_fn(|| master.receive_mailbox(0).unwrap()).take(9);
    let seen: Vec<_> = replies.map(|reply| (reply[5] >> 4, reply[12])).collect();
    assert_eq!(seen, [(1, 1), (2, 2), (3, 3)]);
}

#[test]
fn nothing_is_repeated_from_before_init() {
    let mut master = specimen(State::PreOp);
    ask(&mut master, &upload(1, 1));
    master.request_state(0, State::Init).unwrap();
    master.write(0, 0x080E, &[3]).unwrap();
    master.request_state(0, State::PreOp).unwrap();
    assert_eq!(peek(&mut master, 0x080E), [3, 2]);
    repeat(&mut master);
    assert_eq!(master.receive_mailbox(0), Ok(None));
}

#[test]
fn a_message_may_be_written_and_read_a_byte_at_a_time() {
    let mut master = specimen(State::PreOp);
    let mut request = upload(1, 4);
    request.resize(MAILBOX, 0);
    for (offset, byte) in (0x1000..=SM0_END).zip(request) {
        assert_eq!(master.receive_mailbox(0), Ok(None));
        master.write(0, offset, &[byte]).unwrap();
    }
    let reply: Vec<_> = (0x1100..=SM1_END).flat_map(|at| peek::<1>(&mut master, at)).collect();
    assert_eq!(reply[..13], [10, 0, 0, 0, 0, 0x13, 0, 0x30, 0x4F, 0, 0x1C, 4, 4]);
    assert_eq!(master.receive_mailbox(0), Ok(None));
}

#[test]
fn the_last_byte_alone_moves_no_message() {
    let mut master = specimen(State::PreOp);
    assert_eq!(datagram(&mut master, Command::Apwr, (0, SM0_END), [0]).1, 0);
    master.send_mailbox(0, &upload(1, 1)).unwrap();
    assert_eq!(datagram(&mut master, Command::Aprd, (0, SM1_END), [0]).1, 0);
    assert_eq!(drain(&mut master).len(), 1);
}

#[test]
fn an_fmmu_shows_whether_a_message_waits_from_init_on() {
    // The full bit alone, at bit 5 of logical 0x9000; or the whole status byte.
    let bit = [0, 0x90, 0, 0, 1, 0, 5, 5, 0x0D, 0x08, 3, 1, 1, 0, 0, 0];
    let byte = [0, 0x90, 0, 0, 1, 0, 0, 7, 0x0D, 0x08, 0, 1, 1, 0, 0, 0];
    for (fmmu, mask, full) in [(bit, 0xFF, 0x20), (byte, 0x08, 0x08)] {
        let poll = |master: &mut ScriptedMaster| {
            let ([status], count) = datagram(master, Command::Lrw, (0x9000, 0), [0]);
            (status & mask, count)
        };
        let mut master = specimen(State::Init);
        master.write(0, 0x0620, &fmmu).unwrap();
        assert_eq!(poll(&mut master), (0, 1));
        for state in [State::PreOp, State::Op, State::Boot] {
            master.start(state).unwrap();
            assert_eq!(poll(&mut master), (0, 1));
            master.send_mailbox(0, &upload(0, 1)).unwrap();
            assert_eq!([poll(&mut master), poll(&mut master)], [(full, 1); 2]);
            master.receive_mailbox(0).unwrap();
            assert_eq!(poll(&mut master), (0, 1));
            master.send_mailbox(0, &upload(0, 1)).unwrap();
            master.request_state(0, State::Init).unwrap();
            assert_eq!(poll(&mut master), (0, 1));
        }
    }
}

/// A message that is usually close enough to a good one to get past the first checks.
fn random_message(random: &mut fastrand::Rng) -> Vec<u8> {
    let indices = [0x1008, 0x1600, 0x1A01, 0x1C12, 0x1C13, 0x2000, 0x2001, 0x2002, 0x2003, 0x2005];
    let index: u16 = random.choice(indices).unwrap();
    let [low, high] = index.to_le_bytes();
    let mut junk = vec![0; MAILBOX];
    random.fill(&mut junk);
    let small = random.u8(..4);
    let (kind, start) = match random.u8(..8) {
        0 | 1 => {
            let command = random.choice([0x21, 0x31, 0x40, 0x50]).unwrap();
            (COE, sdo(command, index, small, &random.u32(..420).to_le_bytes()))
        }
        2 => (COE, sdo(random.u8(0x20..0x40), index, small, &[random.u8(..5), small, 0, 0x70])),
        3 | 4 => (COE, vec![0, 0x20, random.u8(..) & 0x1F | random.choice([0, 0x60]).unwrap()]),
        5 if random.bool() => (COE, vec![0, 0x80, 1, 0, 0, 0, random.u8(..7), 0]),
        5 => (COE, vec![0, 0x80, random.u8(..8), 0, 0, 0, low, high, small]),
        6 => (FOE, packet(random.u8(..8), random.u32(..3), &[])),
        _ => (random.u8(..16), Vec::new()),
    };
    let lengths = [start.len(), 10, random.usize(..=MAILBOX - 6), MAILBOX - 6];
    let payload = &[start, junk].concat()[..random.choice(lengths).unwrap()];
    let mut bytes = message(kind, random.u8(..8), payload);
    if random.u8(..10) == 0 {
        *random.choice(&mut bytes).unwrap() = random.u8(..);
    }
    bytes
}

#[test]
fn after_random_messages_the_next_good_request_works() {
    for seed in 0..8 {
        let mut random = fastrand::Rng::with_seed(seed);
        let state = if seed % 4 == 0 { State::Op } else { State::PreOp };
        let mut master = specimen_with(DESCRIPTION.with_foe(Foe::Always), state);
        for round in 0..60 {
            for _ in 0..30 {
                master.send_mailbox(0, &random_message(&mut random)).unwrap();
                if random.u8(..10) == 0 {
                    repeat(&mut master);
                }
                drain(&mut master);
            }
            assert_eq!(ask(&mut master, &upload(0, 3)).unwrap()[12], 3, "seed {seed}");
            let value = pattern(100 + round);
            master.download(0, 0x2000, 0, &value).unwrap();
            master.write_file(0, "good", &value).unwrap();
            assert_eq!(master.upload(0, 0x2000, 0).as_ref(), Ok(&value), "seed {seed}");
            assert_eq!(master.read_file(0, "good"), Ok(value), "seed {seed}");
        }
    }
}
