use field_devices::device::rp2::{BusState, IoError};

use super::*;

const LOST: &str = "081#3081110000000000";
const GONE: &str = "081#0000000000000000";
const SAFE: u32 = 0xA6;

/// Operational, with outputs 0xA5 whose safe state is `SAFE`.
fn driving() -> Rig {
    let mut rig = Rig::started();
    rig.write(0x6206, 1, 0x03);
    rig.write(0x6207, 1, 0x02);
    rig.send("201#A5");
    rig
}

#[test]
fn the_heartbeat_tells_the_state_and_replaces_guarding() {
    let mut rig = Rig::booted();
    rig.write(0x1017, 0, 100);
    assert_eq!(rig.send("701#R"), "");
    assert_eq!(rig.wait(250), "100:701#7F 200:701#7F");
    rig.send(START);
    assert_eq!(rig.wait(100), "50:701#05");
    rig.send("000#0201");
    assert_eq!(rig.wait(100), "50:701#04");
    rig.now += 10_000 * MS;
    assert_eq!(rig.send(""), "701#04");
}

#[test]
fn losing_the_heartbeat_puts_the_outputs_in_their_safe_state() {
    let states = [NmtState::PreOperational, NmtState::Operational, NmtState::Stopped];
    for (behaviour, state) in (0..).zip(states) {
        let mut rig = driving();
        rig.write(0x1029, 1, behaviour);
        rig.write(0x1016, 1, 0x007F_01F4);
        assert_eq!(rig.send("77F#00") + &rig.wait(5000), "", "watching has not begun");
        for _ in 0..3 {
            assert_eq!(rig.send("77F#05") + &rig.wait(499), "");
        }
        rig.send("77E#05");
        assert_eq!(rig.outputs(), 0xA5);
        assert_eq!(rig.wait(5000), format!("1:{LOST}"));
        assert_eq!((rig.outputs(), rig.state()), (SAFE, state));

        assert_eq!(rig.send("77F#05"), if state == NmtState::Stopped { "" } else { GONE });
        rig.send(START);
        assert_eq!([rig.outputs(), rig.read(0x6200, 1), rig.read(0x1001, 0)], [SAFE, SAFE, 0]);
    }
}

#[test]
fn a_heartbeat_that_comes_too_late_does_not_hide_the_loss() {
    let mut rig = driving();
    rig.write(0x1016, 1, 0x007F_01F4);
    rig.send("77F#05");
    rig.now += 501 * MS;
    assert_eq!(rig.send("77F#05"), format!("{LOST} {GONE}"));
    assert_eq!(rig.outputs(), SAFE);
}

#[test]
fn life_guarding_begins_at_the_first_request() {
    let mut rig = driving();
    rig.write(0x100C, 0, 100);
    rig.write(0x100D, 0, 3);
    assert_eq!(rig.wait(5000), "");
    assert_eq!(rig.send("701#R1"), "701#05");
    assert_eq!(rig.wait(5000), format!("300:{LOST}"));
    assert_eq!(rig.outputs(), SAFE);
    assert_eq!(rig.send("701#R1"), format!("701#FF {GONE}"));
    assert_eq!(rig.send("701#R 000#8201 701#R"), "701#7F 701#00 701#7F");
}

#[test]
fn an_error_that_goes_leaves_the_register_to_those_that_last() {
    let mut rig = driving();
    rig.write(0x1016, 1, 0x007F_0001);
    rig.send("77F#05 201#");
    rig.wait(1);
    assert_eq!(rig.write(0x1016, 1, 0), "081#0000110000000000");
}

#[test]
fn injected_errors_follow_their_own_behaviour() {
    for (error, state) in
        [(IoError::Output, NmtState::Stopped), (IoError::Input, NmtState::Operational)]
    {
        let mut rig = driving();
        rig.write(0x1029, 2, 2);
        rig.write(0x1029, 3, 1);
        rig.model.inject(0, error);
        assert_eq!((rig.outputs(), rig.state()), (SAFE, state));
    }
}

#[test]
fn bus_errors_make_the_outputs_safe() {
    for (bus, sent) in
        [(BusState::ErrorPassive, "081#2081110000000000 701#7F"), (BusState::BusOff, "")]
    {
        let mut rig = driving();
        rig.model.set_bus_state(0, bus);
        assert_eq!(rig.send("701#R"), sent);
        assert_eq!((rig.outputs(), rig.state()), (SAFE, NmtState::PreOperational));
        rig.model.set_bus_state(0, BusState::ErrorActive);
        assert_eq!(rig.send(""), GONE);
    }
}
