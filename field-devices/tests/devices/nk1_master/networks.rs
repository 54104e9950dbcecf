//! Start-up and supervision, with simulated slaves.

use field_devices::Points;
use field_devices::device::rp2;

use super::*;

/// Sets R2001, and switches M0 on.
fn operate(rig: &Rig, slave: &Node<Cabled<Slave>>, value: u16) {
    slave.with(rig.now, |slave| {
        slave.node.change(rig.now, |memory| {
            put(memory, 0o2001, &[value]);
            put(memory, 0o40600, &[1]);
        })
    });
}

/// R2001 and the outputs.
fn effect(rig: &Rig, slave: &Node<Cabled<Slave>>) -> (u16, u32) {
    slave.with(rig.now, |slave| {
        (words(slave.node.memory(), 0o2001, 1)[0], slave.node.outputs(rig.now))
    })
}

fn times(rig: &Rig, id: u32) -> Vec<u64> {
    rig.timed().into_iter().filter(|(_, frame)| frame.id().raw() == id).map(|(at, _)| at).collect()
}

#[test]
fn one_slave_drives_another_without_the_images() {
    let mut rig = Rig::new(SLAVE_TO_SLAVE);
    let (two, three) = (rig.slave(2), rig.slave(3));
    rig.wait(100);
    rig.seen();
    operate(&rig, &three, 0x1111);
    rig.wait(10);
    operate(&rig, &three, 0x1234);
    rig.wait(1100);
    assert_eq!(times(&rig, 0x183), [100, 150, 650, 1150]);
    assert_eq!(effect(&rig, &two), (0x1234, 1));
    assert_eq!((rig.get(0o3620, 2), rig.status()), (vec![0, 0], [0; 4]));
}

#[test]
fn the_program_relays_between_the_images() {
    let mut rig = Rig::new(THROUGH_MASTER);
    let (two, three) = (rig.slave(2), rig.slave(3));
    rig.wait(100);
    operate(&rig, &three, 0x1234);
    rig.wait(5000);
    assert_eq!((rig.get(0o3620, 2), effect(&rig, &two)), (vec![0x1234, 1], (0, 0)));
    rig.set(0o3120, &rig.get(0o3620, 2));
    assert_eq!((effect(&rig, &two), rig.status()), ((0x1234, 1), [0; 4]));
}

#[test]
fn a_silent_node_is_lost_on_time_and_restarted_when_it_returns() {
    // Node 2 beats and node 3 is guarded; both were last heard at 1000 ms.
    for (id, lost_at, byte) in [(2, 1700, 0x0001), (3, 1600, 0x0100)] {
        for power_cycled in [false, true] {
            let mut rig = Rig::new(THROUGH_MASTER);
            let slaves = [rig.slave(2), rig.slave(3)];
            let silent = &slaves[id - 2];
            operate(&rig, &slaves[1], 7);
            rig.wait(1000);
            silent.with(rig.now, |slave| slave.plugged = false);
            rig.wait(lost_at - 1001);
            assert_eq!(rig.status(), [0; 4]);
            rig.wait(1);
            assert_eq!(rig.status(), [byte, 0x0002, 1, 323]);
            assert_eq!(rig.get(0o3620, 1), [7], "the inputs hold");

            if power_cycled {
                silent.with(rig.now, |slave| slave.node.power_cycle(rig.now));
            }
            operate(&rig, &slaves[1], 8);
            rig.set(0o3120, &[9, 1]);
            rig.wait(3500);
            silent.with(rig.now, |slave| slave.plugged = true);
            rig.wait(1500);
            assert_eq!(rig.status(), [0; 4], "node {id}, power cycled: {power_cycled}");
            assert_eq!((rig.get(0o3620, 1), effect(&rig, &slaves[0])), (vec![8], (9, 1)));
        }
    }
}

#[test]
fn an_absent_node_is_sought_every_second_and_holds_up_no_other() {
    let mut rig = Rig::new(THROUGH_MASTER);
    assert_eq!(rig.seen()[..2], frames("701#00 000#8200"));
    rig.slave(3);
    assert!(rig.seen().contains(&frames("000#0103")[0]));
    rig.wait(2200);
    // Each request is aborted after the timeout.
    assert_eq!(times(&rig, 0x602), [500, 1000, 1500, 2000]);
    assert_eq!(rig.status(), [0x0001, 0x0002, 1, 323]);
    rig.slave(2);
    rig.wait(1);
    assert_eq!(rig.status(), [0; 4]);
}

#[test]
fn a_guarding_reply_that_does_not_toggle_does_not_count() {
    for (replies, status) in [(["703#85", "703#05"], 0), (["703#05", "703#05"], 0x0100)] {
        let mut rig = Rig::new(THROUGH_MASTER);
        rig.slave(2);
        rig.slave(3).with(0, |slave| slave.plugged = false);
        for reply in replies {
            rig.wait(200);
            rig.send(reply);
        }
        rig.wait(200);
        assert_eq!(rig.status()[0], status);
    }
}

fn auto_sdo(index: u16, subindex: u8, size: u8, value: u32) -> String {
    format!("[[slave.sdo]]\nindex={index}\nsubindex={subindex}\nsize={size}\nvalue={value}\n")
}

#[test]
fn auto_sdos_go_in_order_before_the_save_and_the_start() {
    let sdos = auto_sdo(0x2004, 2, 2, 0xBEEF) + &auto_sdo(0x2500, 0, 1, 1);
    let rig = Rig::new(&format!("base='R3000'\n[[slave]]\nnode=2\n{sdos}"));
    rig.slave(2);
    let mut sent = rig.seen();
    sent.retain(|frame| frame.id().raw() != 0x582);
    let last = frames("602#2B042002EFBE0000 602#2F00250001000000 602#2310100173617665 000#0102");
    assert!(sent.ends_with(&last), "{sent:?}");
}

#[test]
fn a_slave_that_refuses_a_write_is_not_started() {
    let mut rig = Rig::new(&format!("{THROUGH_MASTER}{}", auto_sdo(0x1000, 0, 4, 1)));
    _ = (rig.slave(2), rig.slave(3));
    rig.wait(5000);
    let seen = rig.seen();
    assert!(seen.contains(&frames("000#0102")[0]) && !seen.contains(&frames("000#0103")[0]));
    assert_eq!(rig.status(), [0x0200, 0x0008, 1, 325]);
}

#[test]
fn an_rp2_runs_though_it_has_one_pdo_each_way_and_cannot_save() {
    let mut rig = Rig::new(
        "base='R3000'\nnode=5\n[[slave]]\nnode=1\n\
         rpdo={number=1, objects={index=0x6200, subindex=1, bits=8}}\n\
         tpdo={number=1, objects={index=0x6000, subindex=2, bits=8}}",
    );
    let module = rig.attach(rp2::Model::new(rp2::Switches::default()));
    rig.wait(10);
    rig.set(0o3120, &[0xA5]);
    module.with(rig.now, |module| module.node.set_inputs(rig.now, 0x8001));
    rig.wait(50);
    assert_eq!(module.with(rig.now, |module| module.node.outputs(rig.now)), 0xA5);
    assert_eq!(rig.get(0o3620, 1), [0x80]);
}

#[test]
fn an_emergency_shows_until_code_0_or_a_boot_up() {
    let rig = Rig::new("base='R3000'");
    for clearing in ["0FF#0000000000000000", "77F#00"] {
        rig.send("0FF#3081010102030405");
        assert_eq!(rig.get(0o5174, 4), [0x8130, 0x0101, 0x0302, 0x0504]);
        assert_eq!(rig.get(0o5277, 3), [0x0400, 0x0020, 1]);
        rig.send(clearing);
        assert_eq!(rig.get(0o5277, 3), [0; 3]);
    }
}

#[test]
fn settings_are_checked_when_they_are_applied() {
    let rig = Rig::new(THROUGH_MASTER);
    assert_eq!(rig.get(0o7674, 4), [0x0400, 0x0141, 500, 0x0600]);
    let apply = |register, value| {
        rig.seen();
        rig.set(register, &[value]);
        rig.set(0o7705, &[0xA55A]);
        (rig.get(0o7705, 1)[0], rig.status()[3], rig.seen())
    };
    assert_eq!(apply(0o7677, 0o5001), (0o7677, 329, frames("")));
    assert!(rig.plc(|master, now| master.rx(now, 2, 2)).is_err());
    rig.set(0o7675, &[0x0941]);
    assert_eq!(apply(0o7677, 0o3000), (0x5555, 330, frames("709#00")));
    assert_eq!(apply(0o7675, 0x0141).2[..2], frames("701#00 000#8200"));
}

#[test]
fn any_frames_and_registers_leave_it_running() {
    let mut random = fastrand::Rng::with_seed(6);
    let mut rig = Rig::new(&THROUGH_MASTER.replace("\"R3000\"", "'R32000'\nraw_can = true"));
    _ = (rig.slave(2), rig.slave(3));
    for _ in 0..1000 {
        let id = [0x082, 0x183, 0x582, 0x583, 0x702, 0x703, random.u16(..)][random.usize(..7)];
        let data: Vec<_> = (0..random.usize(..9)).map(|_| random.u8(..)).collect();
        rig.send(&Frame::standard(id, &data).to_string());
        rig.set(0o32000, &[0x2004, random.u16(..0x500)]);
        rig.set(0o34400, &[random.u16(..6), 0]);
        rig.set(0o34500, &[random.u16(0x7F0..0x810), random.u16(..12)]);
        _ = rig.plc(|master, now| match random.u8(..3) {
            0 => master.rx(now, random.u8(..4), random.u16(..140)),
            1 => master.wx(now, random.u8(..4), random.u16(..140)),
            _ => master.wx_raw(now),
        });
        rig.wait(random.u64(..30));
    }
    rig.send("082#000000 000#8200");
    rig.wait(3000);
    assert_eq!((rig.get(0o34201, 1), rig.flags().0), (vec![0], false));
}
