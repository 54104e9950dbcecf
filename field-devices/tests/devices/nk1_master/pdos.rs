//! The process image.

use super::*;

/// A PDO of `bytes` bits of the PLC, each mapped as a byte.
fn pdo(direction: &str, number: u8, kind: u8, bytes: u8) -> String {
    let objects: String =
        (0..bytes).map(|n| format!("{{index=0x2500,subindex={n},bits=8}},")).collect();
    format!("[[slave.{direction}]]\nnumber={number}\ntype={kind}\nobjects=[{objects}]\n")
}

#[test]
fn pdos_lie_by_node_and_number_each_on_a_new_register() {
    let three = pdo("tpdo", 1, 253, 1);
    let two = pdo("tpdo", 2, 253, 1) + &pdo("tpdo", 1, 253, 3);
    let rig =
        Rig::new(&format!("base='R3000'\n[[slave]]\nnode=3\n{three}[[slave]]\nnode=2\n{two}"));
    _ = (rig.slave(2), rig.slave(3));
    rig.send("183#55 282#44 182#112233");
    assert_eq!(rig.get(0o3620, 5), [0x2211, 0x0033, 0x0044, 0x0055, 0]);
}

#[test]
fn a_short_tpdo_is_dropped_and_a_long_one_used() {
    let rig = Rig::new(THROUGH_MASTER);
    _ = (rig.slave(2), rig.slave(3));
    let after = |frame| {
        rig.send(frame);
        (rig.get(0o3620, 3), rig.status())
    };
    assert_eq!(after("183#0100"), (vec![0, 0, 0], [0, 0x10, 0, 326]));
    assert_eq!(after("183#010002000300"), (vec![1, 2, 0], [0, 0x10, 0, 326]));
    assert_eq!(after("183#04000500"), (vec![4, 5, 0], [0; 4]));
}

#[test]
fn rpdos_go_out_by_their_types() {
    let pdos = pdo("rpdo", 1, 255, 1) + &pdo("rpdo", 2, 0, 1) + &pdo("rpdo", 3, 3, 1);
    let mut rig = Rig::new(&format!("base='R3000'\nsync_period='10ms'\n[[slave]]\nnode=2\n{pdos}"));
    rig.slave(2);
    rig.wait(15);
    rig.set(0o3120, &[1, 1, 1]);
    rig.wait(50);
    let sent =
        rig.timed().into_iter().filter(|(_, frame)| (0x200..0x580).contains(&frame.id().raw()));
    let sent: Vec<_> = sent.map(|(at, frame)| format!("{at}:{frame}")).collect();
    assert_eq!(sent.join(" "), "0:202#00 10:302#00 15:202#01 20:302#01 30:402#01 60:402#01");
}

#[test]
fn the_master_never_sends_what_a_slave_produces() {
    let rig = Rig::new(&SLAVE_TO_SLAVE.replace("listed = false", ""));
    rig.slave(2);
    rig.set(0o3120, &[1, 1]);
    let seen = rig.seen();
    assert!(seen.contains(&frames("000#0102")[0]));
    assert!(seen.iter().all(|frame| frame.id().raw() != 0x183));
}
