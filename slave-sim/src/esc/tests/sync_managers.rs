use ecat_wire::sm::Control;

use super::*;

const OUT: u16 = 0x1000;
const IN: u16 = 0x1080;
const OUTPUTS: u16 = 0x1100;
const INPUTS: u16 = 0x1200;

fn bench() -> Bench {
    let mut bench = Bench::new(1);
    bench.set_sm(0, OUT, 8, Control::MAILBOX_OUT);
    bench.set_sm(1, IN, 8, Control::MAILBOX_IN);
    bench.set_sm(2, OUTPUTS, 2, Control::OUTPUTS);
    bench.set_sm(3, INPUTS, 2, Control::INPUTS);
    bench
}

fn status(bench: &Bench, n: u8) -> u8 {
    bench.peek(sm::address(n) + sm::STATUS) as u8
}

#[test]
fn a_mailbox_is_written_and_read_by_turns() {
    let mut bench = bench();
    assert_eq!(bench.write(OUT, &[1; 8]), 1);
    assert!(bench.has_event(AlEvent::SM0));
    assert_eq!(bench.write(OUT, &[2; 8]), 0);
    assert_eq!(bench.pdi_read(OUT, 8), [1; 8]);
    assert!(!bench.has_event(AlEvent::SM0));
    assert_eq!(bench.pdi_read(OUT, 8), [0; 8]);
    assert_eq!(bench.write(OUT, &[2; 8]), 1);
}

#[test]
fn the_send_mailbox_shows_the_status_bytes_of_a_real_chip() {
    let mut bench = bench();
    assert_eq!((status(&bench, 1), bench.read(IN, 8).1), (0x00, 0));
    bench.pdi().write(IN, &[7; 7]);
    assert_eq!((status(&bench, 1), bench.read(IN, 8).1), (0x80, 0));
    bench.pdi().write(IN + 7, &[7]);
    bench.pdi().write(IN, &[9; 8]);
    assert_eq!((status(&bench, 1), bench.read(IN, 8)), (0x09, (vec![7; 8], 1)));
    assert_eq!((status(&bench, 1), bench.read(IN, 8).1), (0x02, 0));
    assert!(bench.has_event(AlEvent::SM1));
}

#[test]
fn only_the_last_byte_completes_a_mailbox_however_the_access_is_split() {
    let mut bench = bench();
    assert_eq!(bench.write(OUT, &[1, 2, 3]), 1);
    assert!(!bench.has_event(AlEvent::SM0));
    assert_eq!(bench.write(OUT + 7, &[8]), 1);
    assert_eq!(bench.pdi_read(OUT, 8), [1, 2, 3, 0, 0, 0, 0, 8]);

    bench.pdi().write(IN, &[1, 2, 3, 4, 5, 6, 7, 8]);
    assert_eq!(bench.read(IN, 2), (vec![1, 2], 1));
    assert_eq!(bench.read(IN, 4), (vec![1, 2, 3, 4], 1));
    assert_eq!(bench.read(IN + 7, 1), (vec![8], 1));
    assert_eq!(bench.read(IN, 2).1, 0);
}

#[test]
fn skipping_the_first_byte_or_going_the_wrong_way_is_refused() {
    let mut bench = bench();
    assert_eq!(bench.write(OUT + 1, &[1; 7]), 0);
    assert_eq!(bench.read(INPUTS + 1, 1).1, 0);
    assert_eq!(bench.write(IN, &[1; 8]), 0);
    assert_eq!(bench.write(INPUTS, &[1; 2]), 0);
    assert_eq!(bench.read(OUTPUTS, 2).1, 0);
}

#[test]
fn one_datagram_may_span_plain_ram_and_a_sync_manager() {
    let mut bench = bench();
    bench.pdi().write(IN - 1, &[5; 10]);
    assert_eq!(bench.read(IN - 1, 10), (vec![5; 10], 1));
    assert_eq!(bench.read(IN - 1, 10), (vec![5, 0, 0, 0, 0, 0, 0, 0, 0, 5], 1));
}

#[test]
fn the_reader_of_three_buffers_gets_the_newest_complete_one_again_and_again() {
    let mut bench = bench();
    assert_eq!(status(&bench, 2), 0x30);
    for value in 1..=5 {
        assert_eq!(bench.write(OUTPUTS, &[value; 2]), 1);
    }
    bench.write(OUTPUTS, &[6]);
    assert_eq!(bench.pdi_read(OUTPUTS, 2), [5; 2]);
    assert!(!bench.has_event(AlEvent::SM2));
    assert_eq!(bench.pdi_read(OUTPUTS, 2), [5; 2]);
}

#[test]
fn a_buffer_that_is_being_read_is_never_overwritten() {
    let mut bench = bench();
    bench.pdi().write(INPUTS, &[1; 2]);
    assert_eq!(bench.read(INPUTS, 1).0, [1]);
    for value in 2..9 {
        bench.pdi().write(INPUTS, &[value; 2]);
    }
    assert_eq!(bench.read(INPUTS + 1, 1).0, [1]);
    assert_eq!(bench.read(INPUTS, 2).0, [8; 2]);
}

#[test]
fn three_buffers_overwrite_what_lies_too_close_behind_them() {
    let mut bench = bench();
    bench.write(OUTPUTS, &[1; 2]);
    bench.write(OUTPUTS, &[2; 2]);
    assert_eq!(bench.read(OUTPUTS + 2, 2).0, [2; 2]);
}

#[test]
fn an_enabled_sync_manager_keeps_its_settings_until_it_is_disabled() {
    let mut bench = bench();
    bench.write(OUT, &[1; 8]);
    bench.set_sm(0, 0x1400, 64, Control::INPUTS);
    assert_eq!(bench.read(sm::address(0), 8).0, [0, 0x10, 8, 0, 0x26, 0x09, 1, 0]);
    bench.write(sm::address(0), &[0; 8]);
    assert_eq!(bench.read(sm::address(0), 8).0, [0, 0x10, 8, 0, 0x26, 0x30, 0, 0]);
    assert_eq!(bench.read(OUT + 1, 2), (vec![1; 2], 1), "a disabled area is plain RAM");
    bench.set_sm(0, 0x1400, 64, Control::MAILBOX_OUT);
    assert_eq!(bench.read(sm::address(0), 8).0, [0, 0x14, 64, 0, 0x26, 0, 1, 0]);
}

#[test]
fn the_firmware_empties_and_locks_a_sync_manager_by_deactivating_it() {
    let mut bench = bench();
    let pdi_control = sm::address(0) + sm::PDI_CONTROL;
    bench.write(OUT, &[1; 8]);
    bench.pdi().write(pdi_control, &[1]);
    assert_eq!((status(&bench, 0), bench.has_event(AlEvent::SM0)), (0, false));
    bench.set_sm(0, OUT, 8, Control::MAILBOX_OUT);
    assert_eq!(bench.write(OUT, &[1; 8]), 0, "the master cannot undo it");
    bench.pdi().write(pdi_control, &[0]);
    assert_eq!(bench.write(OUT, &[1; 8]), 1);
}

#[test]
fn a_changed_activate_byte_is_an_event_until_the_firmware_reads_that_byte() {
    let mut bench = bench();
    bench.pdi_read(sm::address(0), 32);
    assert!(!bench.has_event(AlEvent::SM_ACTIVATE));
    bench.pdi().write(IN, &[7; 8]);
    bench.write(sm::address(1) + sm::ACTIVATE, &[3]);
    bench.pdi_read(sm::address(0), 8);
    assert!(bench.has_event(AlEvent::SM_ACTIVATE));
    assert_eq!(bench.pdi_read(sm::address(1) + sm::STATUS, 2), [0x09, 3]);
    assert!(!bench.has_event(AlEvent::SM_ACTIVATE));
}

#[test]
fn the_control_byte_chooses_the_events() {
    let mut bench = Bench::new(1);
    bench.pdi().write(register::AL_STATUS, &[1]);
    bench.read(register::DL_STATUS, 0x22);
    bench.set_sm(1, IN, 1, Control::MAILBOX | Control::ECAT_EVENT);
    bench.pdi().write(IN, &[1]);
    assert_eq!(bench.peek(register::ECAT_EVENT_REQUEST), 0x20);
    bench.read(IN, 1);
    assert_eq!(bench.peek(register::ECAT_EVENT_REQUEST), 0);
    assert!(!bench.has_event(AlEvent::SM1));
}

#[test]
fn a_sync_manager_on_registers_has_one_buffer() {
    let mut bench = Bench::new(1);
    bench.set_sm(0, 0x0F00, 1, Control::from_bits_retain(0x44));
    for value in 1..5 {
        assert_eq!((bench.write(0x0F00, &[value]), bench.peek(0x0F00)), (1, value.into()));
    }
}
