//! The station alias, the explicit device ID, and the EEPROM that holds them.

use ecat_wire::al::State;
use ecat_wire::frame::Command;
use slave_sim::devices::Rs02;

use crate::raw::{crc, datagram, peek, write_sii};
use crate::specimen::specimen;
use crate::{request, started_with};

#[test]
fn the_id_shows_while_it_is_asked_for_in_any_state() {
    for state in [State::Init, State::PreOp, State::Boot, State::SafeOp, State::Op] {
        let mut master = started_with(Rs02::new().alias(0xABCD), state);
        let state = state as u16;
        assert_eq!(request(&mut master, 0x20 | state), (0x20 | state, 0xABCD));
        assert_eq!(request(&mut master, state), (state, 0));
    }
}

#[test]
fn the_id_never_hides_an_error() {
    let mut master = started_with(Rs02::new().alias(0xABCD), State::Init);
    assert_eq!(request(&mut master, 0x28), (0x11, 0x0011));
    master.set_up_mailboxes(0, State::PreOp).unwrap();
    assert_eq!(request(&mut master, 0x22), (0x11, 0x0011));
    assert_eq!(request(&mut master, 0x32), (0x22, 0xABCD));
    master.write(0, 0x0806, &[0]).unwrap();
    assert_eq!(crate::al_status(&mut master), (0x11, 0x0016));
}

#[test]
fn the_alias_answers_only_while_enabled_and_beside_the_station_address() {
    let mut master = started_with(Rs02::new().alias(0xABCD), State::PreOp);
    for enabled in [0, 1, 0] {
        master.write(0, 0x0103, &[enabled]).unwrap();
        let enabled = u16::from(enabled);
        for (command, count) in [(Command::Fprd, 1), (Command::Fpwr, 1), (Command::Fprw, 3)] {
            assert_eq!(datagram(&mut master, command, (0xABCD, 0x0F80), [0]).1, enabled * count);
            assert_eq!(datagram(&mut master, command, (0x1001, 0x0F80), [0]).1, count);
        }
    }
    assert_eq!(datagram(&mut master, Command::Apwr, (0, 0x0012), [1, 0]).1, 0);
    assert_eq!(peek(&mut master, 0x0012), [0xCD, 0xAB]);
}

#[test]
fn a_new_alias_needs_its_crc_and_waits_for_power_up() {
    assert_eq!(crc(&[0; 14]), 0x30);
    let mut master = specimen(State::Init);
    let mut expected = master.read_sii(0).unwrap();
    expected[8..10].copy_from_slice(&[0xCD, 0xAB]);
    assert_eq!(write_sii(&mut master, 4, [0xCD, 0xAB]), [0x40, 0]);
    master.write(0, 0x0502, &[0, 4]).unwrap();
    assert_eq!(peek(&mut master, 0x0502), [0x40, 0x18]);

    expected[14] = crc(&expected);
    write_sii(&mut master, 7, [expected[14], 0]);
    master.write(0, 0x0502, &[0, 4]).unwrap();
    assert_eq!(peek(&mut master, 0x0502), [0x40, 0]);
    assert_eq!(master.read_sii(0), Ok(expected));
    assert_eq!(peek(&mut master, 0x0012), [0, 0]);
}

#[test]
fn a_write_without_its_enable_bit_or_beyond_the_end_stores_nothing() {
    let mut master = specimen(State::Init);
    let before = master.read_sii(0);
    master.write(0, 0x0502, &[0, 2, 4, 0, 0, 0, 1, 1]).unwrap();
    assert_eq!(peek(&mut master, 0x0502), [0x40, 0x40]);
    master.write(0, 0x0502, &[1, 2, 4, 0, 1, 0, 1, 1]).unwrap();
    assert_eq!(peek(&mut master, 0x0502), [0x40, 0x20]);
    assert_eq!(master.read_sii(0), before);
}
