extern crate std;

use std::vec::Vec;

use super::*;

const MACS: [u8; 12] = [0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0x10, 0x10, 0x10, 0x10, 0x10, 0x10];
#[rustfmt::skip]
const PAYLOAD: [u8; 29] = [
    27, 0x10,
    1, 7, 0xFE, 0xFF, 0x30, 0x01, 2, 0x80, 0, 0, 0, 0, 0, 0,
    12, 8, 0x44, 0x33, 0x22, 0x11, 1, 0, 0, 0, 0xAB, 0, 0,
];
const PLAIN: &[u8] = &[0x88, 0xA4];
const TAGGED: &[u8] = &[0x81, 0, 0, 5, 0x88, 0xA4];
#[rustfmt::skip]
const IN_UDP: &[u8] = &[
    8, 0,
    0x45, 0, 0, 57, 0, 0, 0x40, 0, 64, 17, 0, 0, 192, 0, 2, 1, 192, 0, 2, 2,
    0x12, 0x34, 0x88, 0xA4, 0, 37, 0xCC, 0xCC,
];

fn framed(headers: &[u8]) -> Vec<u8> {
    [&MACS, headers, &PAYLOAD].concat()
}

#[test]
fn the_builder_writes_the_wire_layout() {
    let mut builder = Builder::new([0x10; 6]);
    builder.push(Command::Aprd, 7, position_address(2, 0x0130), &[0; 2]).unwrap();
    builder.push(Command::Lrw, 8, 0x1122_3344, &[0xAB]).unwrap();
    assert_eq!(builder.as_bytes(), framed(PLAIN));
}

#[test]
fn a_full_frame_refuses_more_and_stays_valid() {
    let mut builder = Builder::new([0; 6]);
    assert_eq!(builder.push(Command::Lrd, 0, 0, &[0; MAX_DATA + 1]), Err(FrameFull));
    builder.push(Command::Lrd, 0, 0, &[0; MAX_DATA]).unwrap();
    assert_eq!(builder.push(Command::Nop, 0, 0, &[]), Err(FrameFull));
    assert_eq!(Frame::new_checked(builder.as_bytes()).unwrap().datagrams().count(), 1);
}

#[test]
fn datagrams_are_found_behind_ethernet_vlan_and_udp_with_or_without_padding() {
    for headers in [PLAIN, TAGGED, IN_UDP] {
        for padding in [0, 30] {
            let mut bytes = framed(headers);
            bytes.resize(bytes.len() + padding, 0);
            let frame = Frame::new_checked(bytes).unwrap();
            let found: Vec<_> = frame
                .datagrams()
                .map(|d| (d.command(), d.index(), d.logical_address(), d.data().len()))
                .collect();
            assert_eq!(
                found,
                [(Command::Aprd, 7, 0x0130_FFFE, 2), (Command::Lrw, 8, 0x1122_3344, 1)]
            );
        }
    }
}

#[test]
fn editing_clears_the_udp_checksum() {
    let mut bytes = framed(IN_UDP);
    Frame::new_checked(&mut bytes).unwrap().datagrams_mut().last().unwrap().set_working_counter(3);
    assert_eq!(bytes[40..42], [0, 0]);
    assert!(bytes.ends_with(&[0xAB, 3, 0]));
}

#[test]
fn every_cut_is_reported_as_truncated() {
    let bytes = framed(TAGGED);
    for length in 0..bytes.len() {
        assert_eq!(Frame::new_checked(&bytes[..length]).err(), Some(Error::Truncated));
    }
}

#[test]
fn other_traffic_is_told_from_damage() {
    assert_eq!(Frame::new_checked(framed(&[8, 6])).err(), Some(Error::NotEtherCat));
    let mut other_port = framed(IN_UDP);
    other_port[37] = 53;
    assert_eq!(Frame::new_checked(other_port).err(), Some(Error::NotEtherCat));
    let mut other_type = framed(PLAIN);
    other_type[15] = 0x50;
    assert_eq!(Frame::new_checked(other_type).err(), Some(Error::UnknownType(5)));
}

#[test]
fn a_garbled_frame_is_refused_or_holds_whole_datagrams() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..20_000 {
        let mut bytes = framed([PLAIN, TAGGED, IN_UDP][random.usize(..3)]);
        let length = bytes.len();
        for _ in 0..3 {
            bytes[random.usize(..length)] = random.u8(..);
        }
        if let Ok(mut frame) = Frame::new_checked(bytes) {
            let sizes = frame.datagrams_mut().map(|mut d| d.data_mut().len() + DATAGRAM_OVERHEAD);
            assert!((DATAGRAM_OVERHEAD..length).contains(&sizes.sum()));
        }
    }
}

#[test]
fn every_command_code_survives_a_round_trip() {
    for code in 0..=255 {
        assert_eq!(u8::from(Command::from(code)), code);
    }
}
