//! The T-6216's model against its vectors.

use field_devices::device::t6216::{Connection, Model};
use field_devices::{Points, Station};

use crate::vectors::{self, Vector, bytes};

/// Sends `request` in pieces of `size`, and collects the replies.
fn exchange(connection: &mut Connection, request: &[u8], size: usize) -> Vec<u8> {
    let mut replies = Vec::new();
    for piece in request.chunks(size) {
        piece.iter().for_each(|&byte| connection.receive(0, Ok(byte)));
        connection.poll(0, &mut replies);
    }
    replies
}

fn ask(model: &Model, request: &str) -> Vec<u8> {
    exchange(&mut model.connect(), &bytes(request), 1).split_off(7)
}

fn given(vector: &Vector) -> Model {
    let mut model = Model::new();
    for condition in vector.given.split(", ") {
        match condition.split_once(" 0x") {
            Some(("inputs", hex)) => model.set_inputs(0, bytes(hex)[0].into()),
            Some(("outputs", hex)) => {
                _ = ask(&model, &format!("0000 0000 0006 01 06 0001 00{hex}"))
            }
            _ => assert!(matches!(condition, "any" | "factory state"), "{condition}"),
        }
    }
    model
}

fn check_then(vector: &Vector, model: &mut Model) {
    let Some(then) = &vector.then else { return };
    let stored = ask(model, "0000 0000 0006 01 03 07D0 0006").split_off(2);
    match then.split_once(" 0x") {
        Some(("outputs", hex)) => assert_eq!(model.outputs(0), u32::from(bytes(hex)[0])),
        Some(("register 2001 =", hex)) => assert_eq!(stored[2..4], bytes(hex)),
        _ => {
            assert_eq!(then, "stored; active after a power cycle");
            assert_eq!(stored, vector.request()[13..]);
            model.power_cycle(0);
            assert_eq!(model.active_network().address.octets(), stored[..4]);
        }
    }
}

fn every_vector(repeats: usize, size: usize) {
    let vectors = vectors::of("t6216");
    assert_eq!(vectors.len(), 16);
    for vector in vectors {
        let mut model = given(&vector);
        let replies = exchange(&mut model.connect(), &vector.request().repeat(repeats), size);
        assert_eq!(replies, vector.reply().repeat(repeats), "{}", vector.name);
        check_then(&vector, &mut model);
    }
}

#[test]
fn every_vector_passes_whole() {
    every_vector(1, usize::MAX);
}

#[test]
fn every_vector_passes_a_byte_at_a_time() {
    every_vector(1, 1);
}

#[test]
fn every_vector_passes_back_to_back_however_it_is_split() {
    (1..=75).for_each(|size| every_vector(3, size));
}
