//! The network file.

use super::*;

#[test]
fn each_mistake_is_named() {
    let cases = [
        ("\"R3000\"", "3000", "R2000 to R5000"),
        ("R3000", "R3008", "octal"),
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
