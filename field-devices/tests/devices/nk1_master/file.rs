//! The network file.

use super::*;

#[test]
fn each_mistake_is_named() {
    let cases = [
        ("\"R3000\"", "3000", "R2000 to R5000"),
        ("R3000", "R3008", "octal"),
        ("R3000", "R-3000", "octal"),
        ("base =", "format = 2\nbase =", "format"),
        ("base =", "bit_rate = 500\nbase =", "125k"),
        ("base =", "bit_rate = 'fast'\nbase =", "125k"),
        ("life_factor", "life_facter", "did you mean `life_factor`"),
        ("\"R3000\"", "'R3000'\nraw_can = true", "R2000 to R2400"),
        ("node = 3", "node = 1", "1 is taken"),
        ("node = 3", "node = 2", "2 is taken"),
        ("life_factor = 3", "", "needs both"),
        ("life_factor = 3", "life_factor = 3\nheartbeat = '1s'", "remove one"),
        ("_timeout = \"700ms\"", "_timeout = '200ms'", "a longer `heartbeat_timeout`"),
        ("{ node = 1", "{ node = 3", "with a `heartbeat`"),
        (", timeout = \"700ms\"", ", timeout = '200ms'", "must be longer"),
        ("0x202", "0x302", "from 0x201 to 0x27F"),
        ("0x183", "0x180", "from 0x181 to 0x1FF"),
        ("number = 1\nid = 0x183", "number = 5\nid = 0x183", "not in use"),
        ("type = 255", "type = 241", "0 to 240"),
        ("\"50ms\"", "'7s'", "inhibit_time"),
        ("\"50ms\"", "'0.5ms'", "whole number of milliseconds"),
        ("bits = 16", "bits = 33", "64 bits"),
    ];
    for (right, wrong, advice) in cases {
        let error = network(&THROUGH_MASTER.replace(right, wrong)).unwrap_err();
        assert!(error.contains(advice), "{wrong}: {error}");
    }
}

#[test]
fn a_file_of_format_1_runs() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/devices/nk1_master/format-1.toml");
    let bus = Bus::new();
    let master = bus.attach(Master::new(0, Network::read(path).unwrap()));
    let [two, three] = [2, 3].map(|id| bus.attach(Slave::new(id, StoreMode::Batch).unwrap()));
    master.with(0, |master| master.change(0, |memory| put(memory, 0o10120, &[7])));
    three.with(0, |slave| slave.change(0, |memory| put(memory, 0o2001, &[9])));
    bus.run(2000 * MS);
    assert_eq!(master.peek(|m| words(m.memory(), 0o7675, 4)), [0x0531, 300, 0o10000, 1]);
    assert_eq!(master.peek(|m| words(m.memory(), 0o10620, 1)), [9]);
    assert_eq!(two.peek(|slave| words(slave.memory(), 0o2001, 2)), [7, 0x1234]);
}

#[test]
fn a_bit_rate_is_spelt_as_in_a_flag() {
    let with = |rate| network(&format!("base = 'r 3000'\nbit_rate = {rate}")).unwrap();
    for rate in ["250000", "'250000'", "'250 kbit/s'", "'250Kbps'"] {
        assert_eq!(with(rate), with("'250k'"));
    }
    assert_ne!(with("'250k'"), with("'1M'"));
}

fn slaves(count: u8, pdo: &str) -> Result<Network, String> {
    let objects = "objects = {index=0x2000, subindex=0, bits=64}";
    let slave = |node| format!("[[slave]]\nnode={node}\n{pdo}\nnumber=1\n{objects}\n");
    network(&format!("base='R3000'\n{}", (2..2 + count).map(slave).collect::<String>()))
}

#[test]
fn an_id_has_one_producer() {
    for pdo in ["[[slave.tpdo]]\nid=0x190", "[[slave.rpdo]]\nid=0x210"] {
        assert!(slaves(2, pdo).unwrap_err().contains("is taken"));
    }
}

#[test]
fn each_image_holds_400_bytes() {
    for pdo in ["[[slave.tpdo]]", "[[slave.rpdo]]"] {
        slaves(50, pdo).unwrap();
        assert!(slaves(51, pdo).unwrap_err().contains("overfills"));
    }
}
