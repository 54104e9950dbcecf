use ecat_wire::register::*;

use super::*;

const READ: u16 = 0x0100;
const WRITE: u16 = 0x0201;
const RELOAD: u16 = 0x0400;

fn bench_with(chip: Chip, edit: impl FnOnce(&mut Vec<u8>)) -> Bench {
    let identity =
        sii::Identity { vendor: 0x0403_0201, product: 0x0807_0605, ..Default::default() };
    let mut sii = image(sii::Header { identity, ..Default::default() });
    edit(&mut sii);
    Bench::of([Esc::new(chip, sii)])
}

fn bench() -> Bench {
    bench_with(Chip::ET1100_WITHOUT_DC, |_| ())
}

/// Sends command, address and data in one datagram, and returns the status afterwards.
fn command(bench: &mut Bench, control: u16, word: u32, data: &[u8]) -> u16 {
    bench.write(SII_CONTROL, &[&control.to_le_bytes()[..], &word.to_le_bytes(), data].concat());
    bench.peek(SII_CONTROL)
}

#[test]
fn a_read_uses_the_word_address_that_came_behind_its_command() {
    let mut bench = bench();
    assert_eq!(command(&mut bench, READ, 8, &[]), 0x0040);
    assert_eq!(bench.read(SII_DATA, 8).0, [1, 2, 3, 4, 5, 6, 7, 8]);
}

#[test]
fn a_chip_that_reads_4_bytes_says_so() {
    let mut bench =
        bench_with(Chip { sii_reads_8_bytes: false, ..Chip::ET1100_WITHOUT_DC }, |_| ());
    assert_eq!(command(&mut bench, READ | 0x40, 8, &[]), 0);
    assert_eq!(bench.read(SII_DATA, 8).0, [1, 2, 3, 4, 0, 0, 0, 0]);
}

#[test]
fn words_past_the_end_read_as_erased_and_cannot_be_written() {
    let mut bench = bench();
    command(&mut bench, READ, u32::MAX, &[]);
    assert_eq!(bench.read(SII_DATA, 8).0, [0xFF; 8]);
    assert_eq!(command(&mut bench, WRITE, 1024, &[0; 2]), 0x2040);
}

#[test]
fn a_write_needs_its_enable_bit_in_the_same_frame() {
    let mut bench = bench();
    bench.write(SII_CONTROL, &[1]);
    bench.write(SII_CONTROL + 1, &[2]);
    assert_eq!(bench.peek(SII_CONTROL), 0x4040);
    assert_eq!(command(&mut bench, WRITE, 8, &[9, 9]), 0x0040);
    assert_eq!(bench.chain.esc(0).sii()[16..20], [9, 9, 3, 4]);
}

#[test]
fn an_invalid_command_is_an_error_until_the_next_one() {
    let mut bench = bench();
    assert_eq!(command(&mut bench, 0x0300, 0, &[]), 0x2040);
    assert_eq!(command(&mut bench, 0, 0, &[]), 0x0040);
}

#[test]
fn a_new_alias_needs_its_crc_and_a_power_cycle() {
    let mut bench = bench();
    command(&mut bench, WRITE, 4, &[100, 0]);
    assert_eq!(command(&mut bench, RELOAD, 0, &[]), 0x1840);
    let crc = sii::crc(bench.chain.esc(0).sii().first_chunk().unwrap());
    command(&mut bench, WRITE, 7, &[crc, 0]);
    assert_eq!(command(&mut bench, RELOAD, 0, &[]), 0x0040);
    assert_eq!(bench.peek(STATION_ALIAS), 0);
    bench.pdi().power_cycle();
    assert_eq!(bench.peek(STATION_ALIAS), 100);
}

#[test]
fn a_bad_crc_closes_the_ram_and_the_pdi_until_it_is_repaired() {
    let mut bench = bench_with(Chip::ET1100_WITHOUT_DC, |sii| sii[14] = 0);
    assert_eq!([SII_CONTROL, DL_STATUS].map(|register| bench.peek(register)), [0x1840, 0x5610]);
    assert_eq!((bench.write(PROCESS_RAM, &[1]), bench.pdi_read(TYPE, 1)), (0, vec![0]));
    command(&mut bench, WRITE, 7, &[0x30, 0]);
    command(&mut bench, RELOAD, 0, &[]);
    assert_eq!((bench.write(PROCESS_RAM, &[1]), bench.pdi_read(TYPE, 1)), (1, vec![0x11]));
}

#[test]
fn the_master_lends_the_eeprom_to_the_firmware_and_takes_it_back() {
    let mut bench = bench();
    bench.pdi().write(SII_PDI_ACCESS, &[1]);
    assert_eq!(bench.peek(SII_CONFIGURATION), 0);

    bench.write(SII_CONFIGURATION, &[1]);
    bench.pdi().write(SII_PDI_ACCESS, &[1]);
    bench.pdi().write(SII_CONTROL, &[0, 1, 9, 0, 0, 0]);
    assert_eq!(bench.pdi_read(SII_DATA, 2), [3, 4]);
    bench.write(SII_CONFIGURATION, &[0]);
    assert_eq!(bench.write(SII_CONTROL, &[0, 1]), 0);

    bench.write(SII_CONFIGURATION, &[2]);
    bench.write(SII_CONFIGURATION, &[0]);
    assert_eq!(bench.write(SII_CONTROL, &[0, 1]), 1);
}
