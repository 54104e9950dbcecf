//! Each capture is broken in one way, and gives one finding.

use ecat_wire::al::Control;
use ecat_wire::frame::position_address;
use ecat_wire::register::{AL_CONTROL, AL_STATUS};

use super::Side::{Device, Master};
use super::*;

/// Offsets in a mailbox.
const COUNTER: usize = 5;
const SDO_COMMAND: usize = 8;
const SDO_SUBINDEX: usize = 11;
const SDO_SIZE: usize = 12;
const FOE_PACKET: usize = 8;
/// Offsets in the process image.
const SECOND_CHANNEL: usize = 34;
const INPUTS: usize = 68;

/// One datagram, and the position of its request.
fn single(command: Command, address: u32) -> (Recording, usize) {
    let capture = record(State::PreOp, |master| {
        master.command(command, address, &mut [0; 2]).unwrap();
    });
    let start = capture.start;
    (capture, start)
}

/// A read of the AL status that `script` leaves, in the last frame.
fn status(state: State, script: impl FnOnce(&mut ScriptedMaster)) -> (Recording, usize) {
    let capture = record(state, |master| {
        script(master);
        master.al_status(TERMINAL).unwrap();
    });
    let last = capture.frames.len() - 1;
    (capture, last)
}

fn ask_for_op(master: &mut ScriptedMaster) {
    master.write_al_control(TERMINAL, Control::request(State::Op)).unwrap();
    master.wait(10 * MILLISECOND);
}

fn set_status(capture: &mut Recording, at: usize, status: u8, code: u8) {
    capture.edit(at, |it| it.data_mut().copy_from_slice(&[status, 0, 0, 0, code, 0]));
}

/// The cycles of [`traffic`], four to a step.
fn cycles(side: Side) -> (Recording, Vec<usize>) {
    let capture = traffic();
    let cycles = capture.find(side, |it| it.command() == Command::Lrw);
    (capture, cycles)
}

#[test]
fn a_header_length_that_differs_from_the_datagrams_is_its_senders_fault() {
    let (mut capture, at) = single(Command::Brd, 0);
    capture.frames[at + 1][14] -= 1;
    capture.assert_only(at + 1, Device, Rule::FrameLength);
    capture.frames[at][14] -= 1;
    capture.assert_only(at, Master, Rule::FrameLength);
}

#[test]
fn a_datagram_that_overruns_its_frame_is_found_once() {
    let (mut capture, at) = single(Command::Brd, 0);
    capture.frames[at + 1][22] = 200;
    capture.assert_only(at + 1, Device, Rule::FrameLength);
    capture.frames[at][22] = 200;
    capture.assert_only(at, Master, Rule::FrameLength);
}

#[test]
fn an_unknown_frame_type_is_found() {
    let (mut capture, at) = single(Command::Brd, 0);
    capture.frames[at][15] = 0x70;
    capture.assert_only(at, Master, Rule::FrameType);
}

#[test]
fn an_unknown_command_is_found() {
    let (capture, at) = single(Command::Unknown(0x20), 0);
    capture.assert_only(at, Master, Rule::FrameCommand);
}

#[test]
fn a_changed_station_address_is_found() {
    let (mut capture, at) = single(Command::Fprd, 0x0F80_1001);
    capture.edit(at + 1, |it| it.set_adp(0x1002));
    capture.assert_only(at + 1, Device, Rule::FrameAddress);
}

#[test]
fn a_broadcast_that_was_counted_but_not_advanced_is_found() {
    let (mut capture, at) = single(Command::Brd, 0);
    capture.edit(at + 1, |it| it.set_adp(0));
    capture.assert_only(at + 1, Device, Rule::FrameAddress);
}

#[test]
fn a_write_that_returns_other_data_is_found() {
    let (mut capture, at) = single(Command::Fpwr, 0x0F80_1001);
    capture.flip(at + 1, 0, 1);
    capture.assert_only(at + 1, Device, Rule::FrameData);
}

#[test]
fn a_count_one_too_high_is_found_for_each_way_of_addressing() {
    for (command, address) in [
        (Command::Brd, 0),
        (Command::Fprd, 0x1001),
        (Command::Aprd, position_address(1, 0)),
        (Command::Aprd, position_address(2, 0)),
        (Command::Nop, 0),
    ] {
        let (mut capture, at) = single(command, address);
        capture.edit(at + 1, |it| it.set_working_counter(it.working_counter() + 1));
        capture.assert_only(at + 1, Device, Rule::WkcLimit);
    }
}

#[test]
fn a_process_data_count_above_what_the_fmmus_give_is_found() {
    let (mut capture, cycles) = cycles(Device);
    capture.edit(cycles[5], |it| it.set_working_counter(4));
    capture.assert_only(cycles[5], Device, Rule::WkcLimit);
}

#[test]
fn an_uncounted_read_of_al_status_is_found() {
    for (command, device) in [(Command::Brd, 0), (Command::Aprd, 0), (Command::Fprd, 0x1001)] {
        let (mut capture, at) = single(command, u32::from(AL_STATUS) << 16 | device);
        capture.edit(at + 1, |it| it.set_working_counter(it.working_counter() - 1));
        capture.assert_only(at + 1, Device, Rule::WkcMissing);
    }
}

#[test]
fn a_state_that_does_not_exist_is_found() {
    let (mut capture, at) = status(State::PreOp, |_| {});
    set_status(&mut capture, at, 6, 0);
    capture.assert_only(at, Device, Rule::StateValue);
}

#[test]
fn a_rise_or_a_silent_fall_without_a_request_is_found() {
    for state in [State::PreOp, State::Op] {
        let (mut capture, at) = status(state, |_| {});
        set_status(&mut capture, at, 4, 0);
        capture.assert_only(at, Device, Rule::StateRequest);
    }
}

#[test]
fn a_skipped_state_is_found() {
    let (mut capture, at) = status(State::PreOp, ask_for_op);
    set_status(&mut capture, at, 8, 0);
    capture.assert_only(at, Device, Rule::StateTransition);
}

#[test]
fn an_error_without_a_code_is_found() {
    let (mut capture, at) = status(State::PreOp, ask_for_op);
    assert_eq!(capture.find(Master, |it| it.ado() == AL_CONTROL).len(), 1);
    set_status(&mut capture, at, 0x12, 0);
    capture.assert_only(at, Device, Rule::StateErrorCode);
}

#[test]
fn an_error_that_clears_itself_is_found() {
    let (mut capture, at) = status(State::PreOp, |master| {
        ask_for_op(master);
        master.al_status(TERMINAL).unwrap();
    });
    set_status(&mut capture, at, 2, 0);
    capture.assert_only(at, Device, Rule::StateErrorHeld);
}

#[test]
fn each_fault_in_a_mailbox_message_is_found() {
    for (side, message, offset, bits, rule) in [
        (Master, 0, 1, 0x01, Rule::MailboxLength),
        (Device, 0, 1, 0x01, Rule::MailboxLength),
        (Master, 1, COUNTER, 0x30, Rule::MailboxCounter),
        (Device, 1, COUNTER, 0x30, Rule::MailboxCounter),
        (Device, 1, COUNTER, 0x40, Rule::MailboxCounter),
        (Device, 4, COUNTER, 0x10, Rule::MailboxRepeat),
        (Device, 4, SDO_SUBINDEX, 0x01, Rule::MailboxRepeat),
        (Master, 0, 0, 0x02, Rule::SdoFormat),
        (Device, 0, SDO_COMMAND, 0x80, Rule::SdoFormat),
        (Device, 0, SDO_SUBINDEX, 0x02, Rule::SdoResponse),
        (Device, 0, SDO_COMMAND, 0x20, Rule::SdoResponse),
        (Master, 2, SDO_COMMAND, 0x10, Rule::SdoToggle),
        (Device, 2, SDO_COMMAND, 0x10, Rule::SdoToggle),
        (Device, 1, SDO_SIZE, 0x80, Rule::SdoSize),
        (Device, 2, 0, 0x01, Rule::SdoSize),
    ] {
        let mut capture = sdos();
        let at = capture.messages(side)[message];
        capture.flip(at, offset, bits);
        capture.assert_only(at, side, rule);
    }
}

#[test]
fn a_wrong_packet_number_is_found_in_data_and_in_acknowledgements() {
    for side in [Master, Device] {
        let mut capture = files();
        let at = capture.messages(side)[2];
        capture.flip(at, FOE_PACKET, 0x04);
        capture.assert_only(at, side, Rule::FoeNumber);
    }
}

#[test]
fn data_after_a_short_packet_is_found() {
    let mut capture = files();
    let messages = capture.messages(Master);
    for at in [messages[2], messages[2] + 1] {
        capture.edit(at, |it| it.data_mut()[..2].copy_from_slice(&[20, 0]));
    }
    capture.assert_only(messages[3], Master, Rule::FoeOrder);
}

#[test]
fn a_chunk_that_is_too_long_is_found() {
    let (mut capture, cycles) = cycles(Master);
    cycles[8..12].iter().for_each(|&at| capture.flip(at, 1, 0x40));
    capture.assert_only(cycles[8], Master, Rule::SerialLength);
}

#[test]
fn a_chunk_that_changes_while_it_waits_is_found() {
    let (mut capture, cycles) = cycles(Device);
    capture.flip(cycles[14], INPUTS + SECOND_CHANNEL + 2, 0xFF);
    capture.assert_only(cycles[14], Device, Rule::SerialHeld);
}

#[test]
fn a_request_that_toggles_twice_is_found() {
    let (mut capture, cycles) = cycles(Master);
    cycles[9..=12].iter().for_each(|&at| capture.flip(at + 1, INPUTS, 0x01));
    capture.assert_only(cycles[12], Master, Rule::SerialHeld);
}

#[test]
fn accepting_a_chunk_that_was_never_offered_is_found() {
    for (side, offset, bit) in [(Master, 0, 0x02), (Device, INPUTS, 0x01)] {
        let (mut capture, cycles) = cycles(side);
        capture.flip(cycles[18], offset, bit);
        capture.assert_only(cycles[18], side, Rule::SerialAccept);
    }
}

#[test]
fn init_accepted_without_a_request_is_found() {
    let (mut capture, cycles) = cycles(Device);
    capture.flip(cycles[18], INPUTS, 0x04);
    capture.assert_only(cycles[18], Device, Rule::SerialInit);
}
