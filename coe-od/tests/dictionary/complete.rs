use coe_od::{Abort, Phase, complete};

use crate::Device;

fn read(device: &Device, index: u16, first: u8) -> Result<Vec<u8>, Abort> {
    let mut buffer = [0xEE; 64];
    let length = complete::upload(device, Phase::PreOp, index, first, &mut buffer)?;
    Ok(buffer[..length].to_vec())
}

fn write(device: &mut Device, index: u16, first: u8, data: &[u8]) -> Result<(), Abort> {
    complete::download(device, Phase::PreOp, index, first, data)
}

#[test]
fn the_count_takes_16_bits_and_a_variable_has_none() {
    let device = Device::default();
    assert_eq!(read(&device, 0x1C12, 0).unwrap(), [1, 0, 0, 0x16]);
    assert_eq!(read(&device, 0x1C12, 1).unwrap(), [0, 0x16]);
    assert_eq!(read(&device, 0x1C12, 2), Err(Abort::UNSUPPORTED_ACCESS));
    assert_eq!(read(&device, 0x1008, 0).unwrap(), b"Axis\0\0");
}

#[test]
fn bits_are_packed_and_bytes_are_aligned() {
    let mut device = Device::default();
    device.numbers.extend([((0x6000, 1), 1), ((0x6000, 2), 5), ((0x6000, 4), 0x1234)]);
    assert_eq!(read(&device, 0x6000, 0).unwrap(), [4, 0, 0b1011, 0x34, 0x12]);
    write(&mut device, 0x7000, 1, &[1, 9, 0]).unwrap();
    assert_eq!(device.read(0x7000, 2).unwrap(), [9, 0]);
}

#[test]
fn read_only_entries_are_skipped_and_write_only_ones_read_as_zero() {
    let mut device = Device::default();
    write(&mut device, 0x8000, 0, &[99, 0, 2, 0, 42, 1, 99]).unwrap();
    assert_eq!(device.numbers[&(0x8000, 2)], 42);
    assert_eq!(read(&device, 0x8000, 0).unwrap(), [5, 0, 2, 0, 0, 1, 7]);
}

#[test]
fn a_refused_write_changes_no_entry() {
    let mut device = Device::default();
    assert_eq!(write(&mut device, 0x8000, 1, &[2, 0, 13]), Err(Abort::VALUE_NOT_ALLOWED));
    assert_eq!(write(&mut device, 0x7000, 1, &[1, 101, 0]), Err(Abort::VALUE_TOO_HIGH));
    assert_eq!(write(&mut device, 0x7000, 1, &[1, 1]), Err(Abort::TOO_SHORT));
    assert_eq!(write(&mut device, 0x7000, 1, &[1, 1, 0, 0]), Err(Abort::TOO_LONG));
    assert_eq!(write(&mut device, 0x6000, 1, &[1, 1, 0]), Err(Abort::READ_ONLY));
    let in_op = complete::download(&mut device, Phase::Op, 0x8000, 1, &[2, 0, 1]);
    assert_eq!(in_op, Err(Abort::WRONG_STATE));
    assert_eq!(device, Device::default());
}
