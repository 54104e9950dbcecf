//! RX and WX: SDO requests and raw CAN.

use field_devices::device::nk1::Refused;

use super::*;

const DONE: (bool, bool) = (false, false);
const FAILED: (bool, bool) = (false, true);

fn alone(text: &str) -> Rig {
    let rig = Rig::new(text);
    rig.seen();
    rig
}

fn rx(rig: &Rig, form: u16, node: u8, bytes: u16) {
    rig.set(0o3000, &[0x2004, form]);
    rig.plc(|master, now| master.rx(now, node, bytes)).unwrap();
}

#[test]
fn the_longest_run_is_written_and_read_back() {
    let rig = alone(THROUGH_MASTER);
    rig.slave(2);
    let values: Vec<u16> = (0x100..0x140).collect();
    rig.set(0o3000, &[&[0x2004, 0x02C0], &values[..]].concat());
    rig.plc(|master, now| master.wx(now, 2, 128)).unwrap();
    rx(&rig, 0x02C0, 2, 128);
    assert_eq!((rig.get(0o3504, 64), rig.flags()), (values, DONE));
}

#[test]
fn an_invalid_request_sends_nothing() {
    let rig = alone("base='R3000'");
    let sizes = [(0x0300, 2, 3), (0, 2, 2), (0x0200, 2, 0), (0x0200, 2, 130), (0x0200, 2, 3)];
    for (form, node, bytes) in sizes.into_iter().chain([(0x02FF, 2, 4), (0x0200, 128, 2)]) {
        rx(&rig, form, node, bytes);
        assert_eq!(rig.get(0o3500, 4), [0x2004, form, 0, 0x0800]);
        assert_eq!((rig.flags(), rig.seen()), (FAILED, frames("")));
    }
}

#[test]
fn a_timeout_is_sent_and_reported_and_earlier_data_stays() {
    let mut rig = alone("base='R3000'");
    rx(&rig, 0x0100, 2, 3);
    // The last two answer other requests.
    rig.send("582#4F04200077000000 582#4F04200088000000 583#4F04200199000000");
    rig.wait(499);
    assert_eq!(rig.plc(|master, now| master.rx(now, 2, 1)), Err(Refused::Busy));
    rig.seen();
    rig.wait(1);
    assert_eq!((rig.flags(), rig.seen()), (FAILED, frames("602#8004200100000405")));
    assert_eq!(rig.get(0o3502, 3), [0, 0x0504, 0x0077]);
}

#[test]
fn a_value_of_another_size_is_not_cut_to_fit() {
    let rig = alone("base='R3000'");
    for (reply, abort) in
        [("582#4304200001020304", ""), ("582#4104200009000000", "602#8004200010000706")]
    {
        rx(&rig, 0x0200, 2, 2);
        rig.seen();
        rig.send(reply);
        assert_eq!((rig.get(0o3502, 3), rig.seen()), (vec![0x0010, 0x0607, 0], frames(abort)));
    }
}

#[test]
fn the_program_waits_for_the_start_ups_transfer() {
    let mut rig = alone("base='R3000'\n[[slave]]\nnode=2");
    rx(&rig, 0x0200, 2, 2);
    rig.wait(499);
    assert_eq!(rig.seen(), frames(""));
    rig.wait(1);
    assert_eq!(rig.seen(), frames("602#8000100000000405 602#4004200000000000"));
}

fn raw(mode: u16, record: &[u16]) -> Rig {
    let rig = alone("base='R10000'\nraw_can=true");
    rig.set(0o12400, &[mode, 0, 0x124]);
    rig.set(0o12500, record);
    rig.plc(|master, now| master.wx_raw(now)).unwrap();
    rig
}

#[test]
fn mode_1_times_out_without_a_frame_that_passes() {
    let mut rig = raw(1, &[0x123, 0]);
    rig.send("125#01 124#R 00000124#01");
    rig.wait(500);
    assert_eq!((rig.get(0o12401, 1), rig.flags()), (vec![0xC0], FAILED));
}

#[test]
fn mode_2_collects_until_the_timeout_or_the_100th() {
    let mut rig = raw(2, &[0x123, 0]);
    rig.wait(500);
    assert_eq!((rig.get(0o12600, 1), rig.flags()), (vec![0], DONE));
    rig.plc(|master, now| master.wx_raw(now)).unwrap();
    (1..=101).for_each(|n| rig.send(&format!("300#{n:02X}")));
    assert_eq!((rig.get(0o12600, 1), rig.flags()), (vec![100], DONE));
    assert_eq!(rig.get(0o13723, 7), [0x300, 1, 100, 0, 0, 0, 0]);
}

#[test]
fn modes_3_and_4_take_one_frame_until_the_program_is_ready_again() {
    for (mode, flags, sent) in [(3, DONE, "123#11"), (4, FAILED, "")] {
        let rig = raw(mode, &[0x123, 1, 0x11]);
        assert_eq!((rig.flags(), rig.seen()), (flags, frames(sent)));
        rig.send("125#FF 124#010203 124#04");
        assert_eq!((rig.get(0o12401, 1), rig.get(0o12602, 2)), (vec![0x80], vec![0x0201, 3]));
        rig.set(0o12401, &[0]);
        rig.send("124#05");
        assert_eq!(rig.get(0o12600, 4), [0x124, 1, 5, 0]);
    }
}

#[test]
fn a_raw_frame_that_cannot_be_sent_fails() {
    let disabled = alone("base='R10000'");
    disabled.set(0o12400, &[1]);
    disabled.plc(|master, now| master.wx_raw(now)).unwrap();
    for rig in [raw(0, &[1, 0]), raw(5, &[1, 0]), raw(1, &[0x800, 0]), raw(1, &[1, 9]), disabled] {
        assert_eq!((rig.flags(), rig.seen()), (FAILED, frames("")));
    }
}
