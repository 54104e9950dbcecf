use coe_od::{Abort, Phase};

use crate::Device;

#[test]
fn entries_read_as_their_defaults_in_their_widths() {
    let device = Device::default();
    assert_eq!(device.read(0x8000, 0).unwrap(), [5]);
    assert_eq!(device.read(0x8000, 1).unwrap(), [4, 0]);
    assert_eq!(device.read(0x6000, 1).unwrap(), [0]);
    assert_eq!(device.read(0x1008, 0).unwrap(), b"Axis\0\0");
}

#[test]
fn each_bad_read_has_its_code() {
    let device = Device::default();
    for (index, subindex, code) in [
        (0x1009, 0, 0x0602_0000),
        (0xFFFF, 0, 0x0602_0000),
        (0x1008, 1, 0x0609_0011),
        (0x8000, 3, 0x0609_0011),
        (0x6000, 3, 0x0609_0011),
        (0x8000, 2, 0x0601_0001),
    ] {
        assert_eq!(device.read(index, subindex), Err(Abort(code)), "{index:#x}:{subindex}");
    }
    let small = coe_od::upload(&device, Phase::Op, 0x1008, 0, &mut [0; 5]);
    assert_eq!(small, Err(Abort(0x0504_0005)));
}

#[test]
fn each_bad_write_has_its_code_and_changes_nothing() {
    let mut device = Device::default();
    let cases: [(u16, u8, &[u8], u32); 12] = [
        (0x8001, 1, &[1, 0], 0x0602_0000),
        (0x8000, 6, &[1, 0], 0x0609_0011),
        (0x8000, 0, &[1], 0x0601_0002),
        (0x8000, 5, &[1], 0x0601_0002),
        (0x8000, 1, &[1, 0, 0], 0x0607_0012),
        (0x8000, 1, &[1], 0x0607_0013),
        (0x8000, 1, &[10, 0], 0x0609_0031),
        (0x8000, 1, &[0, 0], 0x0609_0032),
        (0x8000, 2, &[13], 0x0609_0030),
        (0x8000, 4, &[2], 0x0609_0031),
        (0x8000, 4, b"save", 0x0607_0012),
        (0x2000, 0, &[0; 9], 0x0607_0012),
    ];
    for (index, subindex, data, code) in cases {
        assert_eq!(device.write(index, subindex, data), Err(Abort(code)), "{index:#x}:{subindex}");
    }
    assert_eq!(device, Device::default());
}

#[test]
fn rights_depend_on_the_state() {
    let mut device = Device::default();
    let mut write = |phase, index| {
        coe_od::download(&mut device, phase, index, 1, &[1, 0][..1 + usize::from(index == 0x8000)])
    };
    assert_eq!(write(Phase::PreOp, 0x8000), Ok(()));
    assert_eq!(write(Phase::SafeOp, 0x8000), Err(Abort(0x0800_0022)));
    assert_eq!(write(Phase::SafeOp, 0x7000), Ok(()));
    assert_eq!(write(Phase::Op, 0x7000), Err(Abort(0x0800_0022)));
}

#[test]
fn signed_ranges_reach_below_zero() {
    let mut device = Device::default();
    let mut write = |value: i16| device.write(0x7000, 2, &value.to_le_bytes());
    assert_eq!(write(-101), Err(Abort::VALUE_TOO_LOW));
    assert_eq!(write(101), Err(Abort::VALUE_TOO_HIGH));
    assert_eq!(write(-100), Ok(()));
    assert_eq!(device.read(0x7000, 2).unwrap(), (-100i16).to_le_bytes());
}

#[test]
fn a_signature_counts_as_one() {
    let mut device = Device::default();
    device.write(0x8000, 4, b"load").unwrap();
    assert_eq!(device.read(0x8000, 4).unwrap(), [1]);
}

#[test]
fn an_octet_string_keeps_its_length() {
    let mut device = Device::default();
    device.write(0x2000, 0, &[1, 0, 3]).unwrap();
    assert_eq!(device.read(0x2000, 0).unwrap(), [1, 0, 3]);
}

#[test]
fn objects_are_listed_in_order() {
    let indices: Vec<_> = coe_od::objects(&Device::default()).map(|object| object.index).collect();
    assert_eq!(indices.first(), Some(&0x1008));
    assert_eq!(indices.last(), Some(&0x8000));
    assert!(indices.len() > 2 && indices.is_sorted());
}

#[test]
#[should_panic = "at most 8191 bytes"]
fn a_string_too_wide_for_its_description_is_refused() {
    assert_eq!(coe_od::Entry::string(0, "", 8191, "").size(), 8191);
    coe_od::Entry::string(0, "", 8192, "");
}
