use ecat_wire::frame::Command::*;
use ecat_wire::frame::station_address;
use ecat_wire::register::*;

use super::*;

const RAM: u16 = PROCESS_RAM;

/// Stations 0x100, 0x101 and 0x102, whose RAM starts with 1, 2 and 4.
fn line() -> Bench {
    let mut bench = Bench::new(3);
    for position in 0..3 {
        bench.write_to(position, STATION_ADDRESS, &(0x100 + position).to_le_bytes());
        bench.write_to(position, RAM, &[1 << position]);
    }
    bench
}

fn ram(bench: &Bench) -> [u16; 3] {
    [0, 1, 2].map(|position| bench.chain.esc(position).peek(RAM))
}

#[test]
fn each_physical_command_has_its_effect_counter_and_adp() {
    // Command and ADP sent with the data 0x80; then data, counter and ADP back, and the RAM.
    let cases = [
        (Nop, 0, 0x80, 0, 0, [1, 2, 4]),
        (Unknown(15), 0, 0x80, 0, 0, [1, 2, 4]),
        (Aprd, 0xFFFF, 2, 1, 2, [1, 2, 4]),
        (Aprd, 0xFFFD, 0x80, 0, 0, [1, 2, 4]),
        (Apwr, 0xFFFF, 0x80, 1, 2, [1, 0x80, 4]),
        (Aprw, 0xFFFF, 2, 3, 2, [1, 0x80, 4]),
        (Fprd, 0x102, 4, 1, 0x102, [1, 2, 4]),
        (Fprd, 0x103, 0x80, 0, 0x103, [1, 2, 4]),
        (Fpwr, 0x100, 0x80, 1, 0x100, [0x80, 2, 4]),
        (Fprw, 0x101, 2, 3, 0x101, [1, 0x80, 4]),
        (Brd, 0, 0x87, 3, 3, [1, 2, 4]),
        (Bwr, 5, 0x80, 3, 8, [0x80; 3]),
        (Brw, 0, 0x87, 9, 3, [0x80, 0x81, 0x83]),
        (Armw, 0xFFFF, 2, 3, 2, [0x80, 2, 2]),
        (Frmw, 0x100, 1, 3, 0x100, [1, 1, 1]),
    ];
    for (command, adp, data, count, adp_back, memory) in cases {
        let mut bench = line();
        let reply = bench.frame(&[(command, station_address(adp, RAM), &[0x80])]).remove(0);
        assert_eq!(reply, Reply { data: vec![data], count, adp: adp_back, irq: 0 }, "{command:?}");
        assert_eq!(ram(&bench), memory, "{command:?}");
    }
}

#[test]
fn every_datagram_of_a_frame_is_processed() {
    let replies = line().frame(&[
        (Apwr, position_address(2, RAM), &[9]),
        (Nop, 0, &[]),
        (Fprd, station_address(0x102, RAM), &[0]),
    ]);
    assert_eq!((replies[0].count, &replies[2].data[..]), (1, &[9][..]));
}

#[test]
fn a_register_write_takes_effect_when_its_frame_ends() {
    let mut bench = Bench::new(1);
    let read = (Fprd, station_address(7, TYPE), &[0][..]);
    let replies = bench.frame(&[(Apwr, position_address(0, STATION_ADDRESS), &[7, 0]), read]);
    assert_eq!((replies[0].count, replies[1].count), (1, 0));
    assert_eq!(bench.frame(&[read])[0].count, 1);
}

#[test]
fn an_exchange_counts_its_read_and_its_write_separately() {
    assert_eq!(line().send(Aprw, position_address(0, TYPE), &[0]), (vec![0x11], 1));
}

#[test]
fn the_read_write_offset_moves_only_the_write_of_an_exchange() {
    let mut bench = line();
    bench.write(READ_WRITE_OFFSET, &[1, 0]);
    assert_eq!(bench.send(Aprw, position_address(0, RAM), &[9]), (vec![1], 3));
    bench.write(RAM, &[5]);
    assert_eq!(bench.read(RAM, 2).0, [5, 9]);
}

#[test]
fn a_chip_ignores_the_exchanges_that_it_lacks() {
    let features = Features::NO_LRW | Features::NO_READ_WRITE;
    let chip = Chip { features, ..Chip::ET1100_WITHOUT_DC };
    let mut bench = Bench::of([Esc::new(chip, esc().sii)]);
    bench.set_fmmu(0, fmmu::Fmmu::inputs(0, 1, RAM));
    assert_eq!(bench.send(Aprw, position_address(0, RAM), &[9]), (vec![9], 0));
    assert_eq!(bench.send(Lrw, 0, &[9]), (vec![9], 0));
    assert_eq!(bench.send(Lrd, 0, &[9]), (vec![0], 1));
}

#[test]
fn the_alias_answers_only_while_enabled() {
    let sii = image(sii::Header { alias: 100, ..Default::default() });
    let mut bench = Bench::of([Esc::new(Chip::ET1100_WITHOUT_DC, sii)]);
    let by_alias = station_address(100, STATION_ALIAS);
    assert_eq!(bench.send(Fprd, by_alias, &[0; 2]).1, 0);
    bench.write(DL_CONTROL + 3, &[1]);
    assert_eq!(bench.send(Fprd, by_alias, &[0; 2]), (vec![100, 0], 1));
    bench.write(STATION_ADDRESS, &[100, 0]);
    assert_eq!(bench.send(Fprd, by_alias, &[0; 2]).1, 1);
}

#[test]
fn an_access_stops_at_the_end_of_the_ram() {
    let mut bench = Bench::new(1);
    assert_eq!(bench.write(0x2FFF, &[1, 2]), 1);
    assert_eq!(bench.send(Aprd, position_address(0, 0x2FFF), &[7, 7]), (vec![1, 7], 1));
    assert_eq!(bench.read(0x3000, 1).1, 0);
    assert_eq!(bench.read(0xFFFF, 4).1, 0);
    assert_eq!(bench.read(RAM, 0).1, 0);
}
