use ecat_wire::register::*;

use super::*;

#[test]
fn the_first_registers_describe_the_chip() {
    assert_eq!(Bench::new(1).read(TYPE, 10), (vec![0x11, 0, 3, 0, 8, 8, 8, 0x0F, 0xF0, 0], 1));
}

#[test]
fn absent_registers_do_not_count() {
    let mut bench = Bench::new(1);
    for address in [fmmu::address(8), sm::address(8), 0x0900, 0x0910, 0x092C] {
        assert_eq!((bench.read(address, 4).1, bench.write(address, &[0; 4])), (0, 0));
    }
}

#[test]
fn one_accessible_byte_counts_and_the_others_pass_unchanged() {
    let mut bench = Bench::new(1);
    assert_eq!(bench.write(FMMU, &[0; 256]), 1);
    assert_eq!(bench.write(SM, &[0; 256]), 1);
    let reply = bench.send(Command::Aprd, position_address(0, AL_STATUS), &[0xEE; 6]);
    assert_eq!(reply, (vec![1, 0, 0xEE, 0xEE, 0, 0], 1));
}

#[test]
fn neither_side_writes_the_registers_of_the_other() {
    let mut bench = Bench::new(1);
    for register in [TYPE, STATION_ALIAS, DL_STATUS, AL_STATUS, AL_STATUS_CODE, WATCHDOG_STATUS] {
        let before = bench.peek(register);
        assert_eq!((bench.write(register, &[0xA5; 2]), bench.peek(register)), (0, before));
    }
    for register in [TYPE, STATION_ADDRESS, AL_CONTROL, WATCHDOG_TIME, FMMU, SM] {
        let before = bench.peek(register);
        bench.pdi().write(register, &[0xA5; 2]);
        assert_eq!(bench.peek(register), before);
    }
}

#[test]
fn al_control_takes_no_second_write_until_the_firmware_has_read_the_first() {
    let mut bench = Bench::new(1);
    assert_eq!(bench.write(AL_CONTROL, &[0x11, 0]), 1);
    assert!(bench.has_event(AlEvent::AL_CONTROL));
    assert_eq!(bench.write(AL_CONTROL, &[2, 0]), 0);
    assert_eq!(bench.pdi_read(AL_CONTROL, 2), [0x11, 0]);
    assert!(!bench.has_event(AlEvent::AL_CONTROL));
    assert_eq!(bench.peek(AL_STATUS), 1);

    assert_eq!(bench.write(AL_CONTROL, &[0x11]), 1);
    assert!(bench.has_event(AlEvent::AL_CONTROL), "the same value, as one byte, is a new request");
}

#[test]
fn device_emulation_copies_the_request_with_its_acknowledge_bit() {
    let sii = image(sii::Header { pdi_control: 0x0100, ..Default::default() });
    let mut bench = Bench::of([Esc::new(Chip::ET1100_WITHOUT_DC, sii)]);
    for request in [0x11, 0x12, 8] {
        assert_eq!(bench.write(AL_CONTROL, &[request, 0]), 1);
        assert_eq!(bench.read(AL_STATUS, 2).0, [request, 0]);
    }
}

#[test]
fn dl_status_shows_the_middle_and_the_end_of_the_line() {
    let bench = Bench::new(3);
    assert_eq!([0, 1, 2].map(|n| bench.chain.esc(n).peek(DL_STATUS)), [0x5A33, 0x5A33, 0x5613]);
}

#[test]
fn dl_status_follows_the_first_word_of_the_eeprom() {
    // The words of an EK1100, an EL1004 and a LAN9252 board, and what those chips show.
    for (pdi_control, low_bits) in [(0x0D00, 1), (0x0104, 3), (0x0E89, 7)] {
        let sii = image(sii::Header { pdi_control, ..Default::default() });
        assert_eq!(Esc::new(Chip::ET1100, sii).peek(DL_STATUS) & 0xF, low_bits);
    }
}

#[test]
fn a_built_in_pdi_type_is_not_loaded_from_the_eeprom() {
    let sii = image(sii::Header { pdi_control: 0x0009, ..Default::default() });
    let chip = Chip { fixed_pdi: Some(0x0C08), ..Chip::ET1100 };
    assert_eq!(Esc::new(chip, sii).peek(PDI_CONTROL), 0x0C08);
}

#[test]
fn irq_shows_unmasked_events_until_each_device_has_been_read() {
    let irq = |bench: &mut Bench| bench.frame(&[(Command::Nop, 0, &[])])[0].irq;
    let mut bench = Bench::new(2);
    assert_eq!(irq(&mut bench), 0);
    bench.send(Command::Bwr, position_address(0, ECAT_EVENT_MASK), &[0x0C, 0]);
    bench.read(DL_STATUS, 2);
    assert_eq!(irq(&mut bench), 4);
    bench.send(Command::Aprd, position_address(1, DL_STATUS + 1), &[0]);
    assert_eq!(irq(&mut bench), 0);

    bench.pdi().write(AL_STATUS, &[2, 0]);
    assert_eq!(irq(&mut bench), 8);
    bench.read(AL_STATUS, 2);
    assert_eq!(irq(&mut bench), 0);
}

#[test]
fn a_power_cycle_keeps_only_the_eeprom_and_the_cables() {
    let mut bench = Bench::new(2);
    bench.write(STATION_ADDRESS, &[7, 0]);
    bench.write(PROCESS_RAM, &[1]);
    bench.pdi().power_cycle();
    assert_eq!(bench.send(Command::Fprd, 7, &[0]).1, 0);
    assert_eq!([PROCESS_RAM, DL_STATUS].map(|register| bench.peek(register)), [0, 0x5A33]);
    assert_eq!(bench.chain.esc(0).sii(), esc().sii());
}

const MILLISECOND: u64 = 1_000_000;

fn with_outputs() -> Bench {
    let mut bench = Bench::new(1);
    bench.set_sm(2, 0x1100, 2, sm::Control::OUTPUTS);
    bench
}

#[test]
fn the_watchdog_expires_100_ms_after_the_last_complete_outputs() {
    let mut bench = with_outputs();
    assert_eq!((bench.peek(WATCHDOG_STATUS), bench.pdi().deadline()), (0, None));
    bench.now = 5 * MILLISECOND;
    bench.write(0x1100, &[1, 2]);
    bench.now = 50 * MILLISECOND;
    bench.write(0x1100, &[1]);
    assert_eq!(bench.pdi().deadline(), Some(105 * MILLISECOND));

    bench.pdi().advance_to(105 * MILLISECOND - 1);
    assert_eq!(bench.peek(WATCHDOG_STATUS), 1);
    bench.pdi().advance_to(105 * MILLISECOND);
    assert!(bench.has_event(AlEvent::WATCHDOG));
    assert_eq!(bench.pdi_read(WATCHDOG_STATUS, 3), [0, 0, 1]);
    assert!(!bench.has_event(AlEvent::WATCHDOG));
    assert_eq!(bench.pdi().deadline(), None);

    bench.write(WATCHDOG_COUNTER + 1, &[9]);
    assert_eq!(bench.peek(WATCHDOG_COUNTER), 0);
}

#[test]
fn late_outputs_do_not_hide_an_expiry() {
    let mut bench = with_outputs();
    bench.write(0x1100, &[1, 2]);
    bench.now = 101 * MILLISECOND;
    bench.write(0x1100, &[1, 2]);
    assert!(bench.has_event(AlEvent::WATCHDOG));
    assert_eq!([WATCHDOG_STATUS, WATCHDOG_COUNTER].map(|register| bench.peek(register)), [1, 1]);
}

#[test]
fn the_watchdog_follows_its_divider_and_time() {
    let mut bench = with_outputs();
    bench.write(WATCHDOG_TIME, &[0, 0]);
    bench.write(0x1100, &[1, 2]);
    assert_eq!((bench.peek(WATCHDOG_STATUS), bench.pdi().deadline()), (1, None));
    bench.write(WATCHDOG_DIVIDER, &[23, 0]);
    bench.write(WATCHDOG_TIME, &[7, 0]);
    assert_eq!(bench.pdi().deadline(), Some(7000));
}
