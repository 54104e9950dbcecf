use super::*;

fn started_with_type(kind: u32) -> Rig {
    let mut rig = Rig::booted();
    rig.write(0x1800, 2, kind);
    assert_eq!(rig.send(START), "");
    rig
}

#[test]
fn no_pdo_works_before_the_start() {
    let mut rig = Rig::booted();
    assert_eq!(rig.send("201#A5 201# 181#R 080#") + &rig.apply(1), "");
    assert_eq!(rig.outputs(), 0);
}

#[test]
fn type_0_goes_at_the_sync_after_a_change() {
    let mut rig = started_with_type(0);
    assert_eq!(rig.send("080# 080#"), "181#3412");
    assert_eq!(rig.apply(1), "");
    assert_eq!(rig.send("080# 080#"), "181#0100");
}

#[test]
fn a_cyclic_type_goes_at_every_nth_sync() {
    for n in [1, 3, 240] {
        let mut rig = started_with_type(n);
        let sent: Vec<_> = (1..=2 * n).filter(|_| !rig.send(SYNC).is_empty()).collect();
        assert_eq!(sent, [n, 2 * n]);
    }
}

#[test]
fn sync_follows_its_identifier() {
    let mut rig = started_with_type(1);
    rig.write(0x1005, 0, 0x90);
    assert_eq!([rig.send(SYNC), rig.send("090#")], ["", "181#3412"]);
}

#[test]
fn remote_types_answer_with_sampled_or_live_data() {
    for (kind, before_sync, answer) in [(252, "", "181#3412"), (253, "181#3412", "181#0100")] {
        let mut rig = started_with_type(kind);
        assert_eq!(rig.send("181#R2"), before_sync);
        assert_eq!(rig.send(SYNC) + &rig.apply(1), "");
        assert_eq!(rig.send("181#R2"), answer);
        rig.write(0x1800, 1, 0x4000_0181);
        assert_eq!(rig.send("080# 181#R2"), "");
    }
}

#[test]
fn the_event_timer_restarts_at_each_transmission() {
    for kind in [254, 255] {
        let mut rig = Rig::started();
        rig.write(0x1800, 2, kind);
        rig.write(0x1800, 5, 100);
        assert_eq!(rig.wait(250), "100:181#3412 200:181#3412");
        assert_eq!(rig.send("181#R"), "181#3412");
        assert_eq!(rig.wait(100), "100:181#3412");
    }
}

#[test]
fn changes_inside_the_inhibit_time_go_once_when_it_ends() {
    let mut rig = Rig::started();
    rig.write(0x1800, 3, 505);
    assert_eq!(rig.apply(1) + &rig.apply(2) + &rig.send("181#R"), "");
    assert_eq!(rig.wait(40), "30.5:181#0200");
    assert_eq!(rig.apply(3) + &rig.apply(2), "");
    assert_eq!(rig.wait(500), "21:181#0200");
}

#[test]
fn a_remapped_pdo_has_its_new_identifier_and_content() {
    let mut rig = Rig::started();
    rig.write(0x1800, 1, 0x8000_0181);
    rig.write(0x1A00, 0, 0);
    rig.write(0x1A00, 1, 0x6000_0208);
    rig.write(0x1A00, 2, 0x6200_0108);
    assert_eq!(rig.write(0x1A00, 0, 2), "");
    assert_eq!(rig.write(0x1800, 1, 0x285), "285#1200");
    assert_eq!(rig.send("201#A5"), "285#12A5");
}

#[test]
fn a_synchronous_rpdo_waits_for_the_sync_and_does_not_outlast_a_stop() {
    let mut rig = Rig::started();
    rig.write(0x1400, 2, 5);
    rig.send("201#01 201#02");
    assert_eq!(rig.outputs(), 0);
    rig.send(SYNC);
    assert_eq!(rig.outputs(), 2);
    rig.send("201#03 000#0201 000#0101 080#");
    assert_eq!(rig.outputs(), 0);
}

#[test]
fn a_short_rpdo_is_reported_once_and_a_long_one_is_used() {
    let mut rig = Rig::started();
    assert_eq!(rig.send("201#A5 201# 201#"), "081#1082110000000000");
    assert_eq!((rig.outputs(), rig.read(0x1001, 0)), (0xA5, 0x11));
    assert_eq!(rig.send("201#5AFF"), "081#0000000000000000");
    assert_eq!((rig.outputs(), rig.read(0x1001, 0)), (0x5A, 0));
}
