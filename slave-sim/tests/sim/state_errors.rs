//! Refusals that an RS02 never gives, and what happens while an error is pending.

use ecat_wire::al::State::*;

use crate::raw::peek;
use crate::specimen::{DESCRIPTION, model, specimen, specimen_with};
use crate::{MILLISECOND, al_status, request};

#[test]
fn a_device_without_bootstrap_says_so() {
    let mut description = DESCRIPTION;
    description.boot_mailboxes = None;
    assert_eq!(request(&mut specimen_with(description, Init), 3), (0x11, 0x0013));
}

#[test]
fn the_application_may_refuse_each_step_up() {
    for (from, to) in [(Init, PreOp), (Init, Boot), (PreOp, SafeOp), (SafeOp, Op)] {
        let mut master = specimen(to);
        master.request_state(0, from).unwrap();
        model(&mut master).refuses = Some(to);
        assert_eq!(request(&mut master, to as u16), (0x10 | from as u16, 0x0014));
        model(&mut master).refuses = None;
        assert_eq!(request(&mut master, 0x10 | to as u16), (to as u16, 0));
    }
}

#[test]
fn a_value_that_is_no_state_is_refused_everywhere_and_ends_op() {
    for (state, status) in [(Init, 0x11), (Boot, 0x13), (SafeOp, 0x14), (Op, 0x14)] {
        assert_eq!(request(&mut specimen(state), 7), (status, 0x0012), "{state}");
    }
}

#[test]
fn an_error_stays_on_the_way_down_until_init() {
    let mut master = specimen(Op);
    assert_eq!(request(&mut master, 3), (0x14, 0x0011));
    assert_eq!(peek(&mut master, 0x0817), [1]);
    assert_eq!(request(&mut master, 2), (0x12, 0x0011));
    assert_eq!(master.upload(0, 0x1000, 0).unwrap(), [1, 2, 3, 4]);
    assert_eq!(request(&mut master, 1), (0x01, 0));
}

#[test]
fn altering_a_mailbox_in_bootstrap_drops_to_init() {
    let mut master = specimen(Boot);
    master.set_up_mailboxes(0, PreOp).unwrap();
    assert_eq!(al_status(&mut master), (0x11, 0x0015));
}

#[test]
fn every_way_out_of_op_zeroes_the_outputs() {
    for control in [Some(4), Some(2), Some(3), Some(7), None] {
        let mut master = specimen(Op);
        master.outputs_mut(0).fill(9);
        master.cycle().unwrap();
        assert_eq!(master.upload(0, 0x7000, 1).unwrap(), [9, 9]);
        match control {
            Some(control) => _ = request(&mut master, control),
            None => master.wait(100 * MILLISECOND),
        }
        assert_eq!(master.upload(0, 0x7000, 1).unwrap(), [0, 0], "{control:?}");
    }
}

#[test]
fn only_whole_outputs_feed_the_watchdog_and_each_expiry_is_counted() {
    let mut master = specimen(Op);
    // Ticks of 1 ms, and 10 of them.
    master.write(0, 0x0400, &24_998_u16.to_le_bytes()).unwrap();
    master.write(0, 0x0420, &[10, 0]).unwrap();
    for expiries in 1..=3 {
        master.cycle().unwrap();
        master.wait(9 * MILLISECOND);
        master.write(0, 0x1200, &[0]).unwrap();
        master.upload(0, 0x1000, 0).unwrap();
        peek::<2>(&mut master, 0x1800);
        assert_eq!(peek(&mut master, 0x0440), [1, 0, expiries - 1]);
        master.wait(MILLISECOND);
        assert_eq!(peek(&mut master, 0x0440), [0, 0, expiries]);
        assert_eq!(al_status(&mut master), (0x14, 0x001B));
        assert_eq!(request(&mut master, 0x18), (0x08, 0));
    }
}

#[test]
fn outputs_altered_while_an_error_keeps_them_closed_are_not_opened_again() {
    for control in [0x14, 0x18] {
        let mut master = specimen(Op);
        assert_eq!(request(&mut master, 3), (0x14, 0x0011));
        master.write(0, 0x0812, &[5, 0]).unwrap();
        assert_eq!(request(&mut master, control), (0x12, 0x001D));
    }
}
