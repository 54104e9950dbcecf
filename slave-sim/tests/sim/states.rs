//! The state machine's transitions and refusals.

use ecat_wire::al::State::{self, *};
use ecat_wire::al::StatusCode;
use ecat_wire::register;
use ecat_wire::sm::{self, Control, SyncManager};
use slave_sim::script::{Error, ScriptedMaster};

use crate::{MILLISECOND, al_status, request, started};

const ERROR: u16 = 0x10;
const ACKNOWLEDGE: u16 = 0x10;

/// In `from`, with the SyncManagers that `to` needs.
fn ready(from: State, to: State) -> ScriptedMaster {
    let mut master = started(from);
    match (from, to) {
        (Init, _) => master.set_up_mailboxes(0, to).unwrap(),
        (PreOp, _) => master.set_up_process_data(0).unwrap(),
        _ => {}
    }
    master
}

fn alter(master: &mut ScriptedMaster, n: u8, change: impl Fn(&mut SyncManager)) {
    let mut bytes = [0; sm::SIZE];
    master.read(0, sm::address(n), &mut bytes).unwrap();
    let mut registers = SyncManager::parse(&bytes);
    change(&mut registers);
    master.set_up_sync_manager(0, n, registers).unwrap();
}

const MISTAKES: [fn(&mut SyncManager); 6] = [
    |sm| sm.length += 1,
    |sm| sm.length -= 1,
    |sm| sm.start = 0x0F80,
    |sm| sm.control.toggle(Control::MASTER_WRITES),
    |sm| sm.control.toggle(Control::MAILBOX),
    |sm| sm.activate = sm::Activate::empty(),
];

#[test]
fn every_pair_of_states_is_followed_or_refused() {
    let targets = [Init, PreOp, Boot, SafeOp, Op];
    let statuses = [
        (Init, [0x01, 0x02, 0x03, 0x11, 0x11]),
        (PreOp, [0x01, 0x02, 0x12, 0x04, 0x12]),
        (Boot, [0x01, 0x11, 0x03, 0x11, 0x11]),
        (SafeOp, [0x01, 0x02, 0x14, 0x04, 0x08]),
        (Op, [0x01, 0x02, 0x14, 0x04, 0x08]),
    ];
    for (from, row) in statuses {
        for (to, status) in targets.into_iter().zip(row) {
            let code = if status & ERROR == 0 { 0 } else { 0x0011 };
            for acknowledge in [0, ACKNOWLEDGE] {
                let answer = request(&mut ready(from, to), to as u16 | acknowledge);
                assert_eq!(answer, (status, code), "{from} to {to}");
            }
        }
    }
}

#[test]
fn a_value_that_is_no_state_is_refused() {
    for value in [0, 5, 6, 7, 9, 15] {
        assert_eq!(request(&mut started(PreOp), value), (0x12, 0x0012));
    }
}

#[test]
fn a_wrong_mailbox_refuses_pre_op_and_bootstrap() {
    for (state, code) in [(PreOp, 0x0016), (Boot, 0x0015)] {
        assert_eq!(request(&mut started(Init), state as u16), (0x11, code));
        for n in [0, 1] {
            for mistake in MISTAKES {
                let mut master = ready(Init, state);
                alter(&mut master, n, mistake);
                assert_eq!(request(&mut master, state as u16), (0x11, code));
            }
        }
    }
}

#[test]
fn bootstrap_has_larger_mailboxes_and_takes_no_others() {
    let mut master = ready(Init, PreOp);
    let header = master.sii(0).header();
    assert_eq!((header.mailboxes.out_size, header.mailboxes.in_size), (128, 128));
    assert!(header.boot_mailboxes.out_size > 128);
    assert_eq!(header.boot_mailboxes.out_size, header.boot_mailboxes.in_size);
    assert_eq!(request(&mut master, 3), (0x11, 0x0015));
}

#[test]
fn wrong_process_data_refuses_safe_op_and_names_the_direction() {
    for (n, code) in [(2, 0x001D), (3, 0x001E)] {
        for (which, mistake) in MISTAKES.into_iter().enumerate() {
            let mut master = ready(PreOp, SafeOp);
            alter(&mut master, n, mistake);
            assert_eq!(request(&mut master, 4), (0x12, code), "SM{n}, mistake {which}");
        }
    }
}

#[test]
fn inputs_inside_the_three_output_buffers_refuse_safe_op() {
    let mut master = ready(PreOp, SafeOp);
    let outputs = master.sii(0).sync_managers().nth(2).unwrap();
    alter(&mut master, 3, |sm| sm.start = outputs.start + outputs.length);
    assert!(matches!(request(&mut master, 4), (0x12, 0x001D | 0x001E)));
}

#[test]
fn an_error_blocks_the_way_up_until_it_is_acknowledged() {
    let mut master = ready(PreOp, SafeOp);
    assert_eq!(master.request_state(0, Op), Err(Error::Refused(StatusCode(0x0011))));
    assert_eq!(request(&mut master, 4), (0x12, 0x0011));
    assert_eq!(request(&mut master, 4 | ACKNOWLEDGE), (0x04, 0));
}

#[test]
fn each_write_is_a_request_even_with_the_same_value() {
    let mut master = started(Init);
    assert_eq!(request(&mut master, 0x12), (0x11, 0x0016));
    master.set_up_mailboxes(0, PreOp).unwrap();
    assert_eq!(request(&mut master, 0x12), (0x02, 0));
}

#[test]
fn disabling_a_sync_manager_in_use_drops_the_state() {
    for (n, expected) in
        [(0, (0x11, 0x0016)), (1, (0x11, 0x0016)), (2, (0x12, 0x001D)), (3, (0x12, 0x001E))]
    {
        let mut master = started(Op);
        master.write(0, sm::address(n) + sm::ACTIVATE, &[0]).unwrap();
        assert_eq!(al_status(&mut master), expected);
    }
}

#[test]
fn process_data_counts_fully_from_safe_op_and_not_at_all_below() {
    let mut master = ready(PreOp, SafeOp);
    for (state, count) in [(PreOp, 0), (SafeOp, 3), (Op, 3), (SafeOp, 3), (PreOp, 0), (Init, 0)] {
        master.request_state(0, state).unwrap();
        assert_eq!(master.cycle(), Ok(count), "{state}");
    }
}

#[test]
fn the_mailbox_is_closed_in_init() {
    let mut master = started(PreOp);
    master.request_state(0, Init).unwrap();
    assert!(matches!(master.upload(0, 0x1000, 0), Err(Error::WorkingCounter { count: 0, .. })));
}

#[test]
fn the_watchdog_drops_op_and_closes_the_outputs_until_acknowledged() {
    let mut master = started(Op);
    master.cycle().unwrap();
    master.wait(99 * MILLISECOND);
    assert_eq!(al_status(&mut master), (0x08, 0));
    master.wait(MILLISECOND);
    assert_eq!(al_status(&mut master), (0x14, 0x001B));
    assert_eq!(master.cycle(), Ok(1));
    assert_eq!(request(&mut master, 4 | ACKNOWLEDGE), (0x04, 0));
    assert_eq!(master.cycle(), Ok(3));
    assert_eq!(request(&mut master, 8), (0x08, 0));
}

#[test]
fn the_watchdog_follows_a_time_that_the_master_shortens() {
    let mut master = started(Op);
    master.cycle().unwrap();
    master.write(0, register::WATCHDOG_TIME, &20_u16.to_le_bytes()).unwrap();
    master.wait(2 * MILLISECOND);
    assert_eq!(al_status(&mut master), (0x14, 0x001B));
}

#[test]
fn a_watchdog_time_of_zero_never_expires() {
    let mut master = started(Op);
    master.write(0, register::WATCHDOG_TIME, &[0, 0]).unwrap();
    master.cycle().unwrap();
    master.wait(60_000 * MILLISECOND);
    assert_eq!(al_status(&mut master), (0x08, 0));
}

#[test]
fn an_expiry_in_safe_op_is_no_error_and_does_not_bar_op() {
    let mut master = started(SafeOp);
    master.cycle().unwrap();
    master.wait(500 * MILLISECOND);
    assert_eq!(al_status(&mut master), (0x04, 0));
    assert_eq!(request(&mut master, 8), (0x08, 0));
}
