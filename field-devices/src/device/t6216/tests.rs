use std::net::Ipv4Addr;

use modbus_wire::tcp::{self, Adu};
use modbus_wire::{Frame, Pdu};

use super::{Connection, Model, Network};
use crate::{Points, Station};

const READ_POINTS: &[u8] = &[3, 0, 0, 0, 2];

fn message(pdu: &[u8]) -> Vec<u8> {
    tcp::encode(&Adu { transaction: 9, frame: Frame { unit: 0, pdu: Pdu::new(pdu).unwrap() } })
}

fn exchange(connection: &mut Connection, bytes: &[u8]) -> Vec<u8> {
    bytes.iter().for_each(|&byte| connection.receive(0, Ok(byte)));
    let (due, mut replies) = (connection.deadline(), Vec::new());
    connection.poll(0, &mut replies);
    assert_eq!((due.is_some(), connection.deadline()), (!replies.is_empty(), None));
    replies
}

/// The reply's PDU, on a connection of its own.
fn ask(model: &Model, pdu: &[u8]) -> Vec<u8> {
    exchange(&mut model.connect(), &message(pdu)).split_off(7)
}

#[test]
fn the_first_exception_that_applies_is_given_and_nothing_changes() {
    let model = Model::new();
    for (request, code) in [
        (&[4, 0, 0, 0, 0][..], 1),
        (&[4], 1),
        (&[0x83, 0, 0, 0, 1], 1),
        (&[3, 0, 0, 0], 3),
        (&[3, 0, 0, 0, 1, 0], 3),
        (&[1, 0, 9, 0, 0], 3),
        (&[1, 0, 0, 0x07, 0xD1], 3),
        (&[1, 0, 0, 0x07, 0xD0], 2),
        (&[3, 0, 0, 0, 126], 3),
        (&[3, 0xFF, 0xFF, 0, 2], 2),
        (&[3, 0x07, 0xCF, 0, 2], 2),
        (&[5, 0, 8, 0, 1], 3),
        (&[5, 0, 8, 0xFF, 0], 2),
        (&[15, 0, 0, 0, 9, 1, 0xFF], 3),
        (&[15, 0, 7, 0, 2, 1, 3], 2),
        (&[16, 0, 0, 0, 2, 4, 0, 1, 0, 1], 2),
        (&[16, 0, 1, 0, 2, 4, 0, 1, 0, 1], 2),
        (&[16, 0x07, 0xD5, 0, 2, 4, 0, 1, 0, 1], 2),
    ] {
        assert_eq!(ask(&model, request), [request[0] | 0x80, code], "{request:?}");
    }
    assert_eq!(ask(&model, READ_POINTS), [3, 4, 0, 0, 0, 0]);
    assert_eq!(ask(&model, &[3, 0x07, 0xD5, 0, 1]), [3, 2, 1, 1]);
}

#[test]
fn connections_share_the_state_but_not_their_partial_requests() {
    let model = Model::new();
    let (mut slow, read) = (model.connect(), message(READ_POINTS));
    assert_eq!(exchange(&mut slow, &read[..5]), b"");
    assert_eq!(ask(&model, &[6, 0, 1, 0xFF, 0x0F]), [6, 0, 1, 0xFF, 0x0F]);
    ask(&model, &[15, 0, 3, 0, 2, 1, 0b10]);
    assert_eq!(exchange(&mut slow, &read[5..]), message(&[3, 4, 0, 0, 0, 0x17]));
}

#[test]
fn another_protocol_is_skipped_and_an_impossible_length_closes() {
    for length in [1, 255] {
        let model = Model::new();
        let (mut connection, read) = (model.connect(), message(READ_POINTS));
        let bytes =
            [&[0, 0, 0, 1, 0, 2, 1, 3], &read[..], &[0, 0, 0, 0, 0, length], &read].concat();
        assert_eq!(exchange(&mut connection, &bytes), message(&[3, 4, 0, 0, 0, 0]));
        assert!(connection.is_closed() && !model.connect().is_closed());
    }
}

#[test]
fn a_power_cycle_opens_the_relays_closes_connections_and_activates_the_network() {
    let mut model = Model::new();
    let mut old = model.connect();
    model.set_inputs(0, 0x1F0);
    ask(&model, &[5, 0, 0, 0xFF, 0]);
    ask(&model, &[6, 0x07, 0xD1, 2, 7]);
    assert_eq!(ask(&model, &[3, 0x07, 0xD1, 0, 1]), [3, 2, 2, 7]);
    assert_eq!((model.active_network(), model.outputs(u64::MAX)), (Network::FACTORY, 1));

    model.power_cycle(0);
    let address = Ipv4Addr::new(192, 168, 2, 7);
    assert_eq!(model.active_network(), Network { address, ..Network::FACTORY });
    assert!(old.is_closed());
    assert_eq!(exchange(&mut old, &message(&[5, 0, 0, 0xFF, 0])), b"");
    assert_eq!(ask(&model, READ_POINTS), [3, 4, 0, 0xF0, 0, 0]);
}

#[test]
fn lamps_flash_for_traffic_and_bad_data() {
    let model = Model::new();
    let lit = |now| (model.lamps(now).traffic, model.lamps(now).bad_data);
    assert_eq!(lit(0), (false, false));
    ask(&model, READ_POINTS);
    assert_eq!(lit(0), (true, false));
    ask(&model, &[4]);
    assert_eq!((lit(99_999_999), lit(100_000_000)), ((true, true), (false, false)));
}
