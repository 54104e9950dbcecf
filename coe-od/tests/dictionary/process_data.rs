use coe_od::pdo;

use crate::Device;

#[test]
fn a_mapping_names_each_entry_and_its_padding() {
    let device = Device::default();
    let raw: Vec<_> = pdo::mapped(&device, 0x1A00).map(pdo::Mapped::to_raw).collect();
    assert_eq!(raw, [0x6000_0101, 0x6000_0203, 0x0000_0004, 0x6000_0410]);
    assert_eq!([2, 3, 4].map(|sm| pdo::size(&device, sm)), [3, 3, 0]);
}

#[test]
fn inputs_are_packed_from_the_low_bit() {
    let mut device = Device::default();
    device.numbers.extend([((0x6000, 1), 1), ((0x6000, 2), 0b1101), ((0x6000, 4), 0x1234)]);
    let mut image = [0xFF; 3];
    pdo::pack_all(&device, 3, &mut image);
    assert_eq!(image, [0b1011, 0x34, 0x12]);
}

#[test]
fn outputs_may_cross_byte_borders() {
    let mut device = Device::default();
    pdo::unpack_all(&mut device, 2, &(0x8001_u32 << 1 | 1).to_le_bytes()[..3]);
    assert_eq!(device.read(0x7000, 1).unwrap(), [1]);
    assert_eq!(device.read(0x7000, 2).unwrap(), [0x01, 0x80]);

    pdo::unpack_all(&mut device, 2, &[]);
    assert_eq!(device.read(0x7000, 2).unwrap(), [0, 0]);
}
