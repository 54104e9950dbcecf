//! The worked examples.

use super::*;

/// The rig of a vector, whose instruction has begun.
fn given(name: &str) -> Rig {
    let mut rig = Rig::new(match name {
        "net2-relay" | "emergency-stored" => THROUGH_MASTER,
        "raw-mode-1" => "base = 'R10000'\nraw_can = true",
        _ => "base = 'R3000'",
    });
    if matches!(name, "net2-relay" | "emergency-stored") {
        _ = (rig.slave(2), rig.slave(3));
    }
    rig.wait(10);
    rig.seen();
    match name {
        "rx-four-registers" => {
            rig.set(0o3000, &[0x2041, 0x0280]);
            rig.plc(|master, now| master.rx(now, 3, 8)).unwrap();
        }
        "wx-one-register" => {
            rig.set(0o3000, &[0x2004, 0x0201, 0x1234]);
            rig.plc(|master, now| master.wx(now, 2, 2)).unwrap();
        }
        "rx-aborted" => {
            rig.set(0o3000, &[0x9001, 0x0201]);
            rig.plc(|master, now| master.rx(now, 2, 2)).unwrap();
        }
        "raw-mode-1" => {
            rig.set(0o12400, &[1, 0, 0x0124]);
            rig.set(0o12500, &[0x0123, 0x0003, 0x2211, 0x0033]);
            rig.plc(|master, now| master.wx_raw(now)).unwrap();
        }
        _ => {}
    }
    rig
}

/// Checks clauses such as `R1..R2 = 0x1 0x2`, `R1 = R2 = 0x1` and `SP115 on`.
fn check(rig: &Rig, then: &str) {
    assert_eq!(rig.flags(), (false, then.contains("SP115 on")), "{then}");
    for clause in then.split(", ").filter(|clause| *clause != "SP115 on") {
        let (places, values) = clause.rsplit_once(" = ").unwrap();
        let value = |text: &str| u16::from_str_radix(text.trim_start_matches("0x"), 16).unwrap();
        let values: Vec<_> = values.split(' ').map(value).collect();
        for place in places.split(" = ") {
            let first: Register = place.split("..").next().unwrap().parse().unwrap();
            assert_eq!(rig.get(first.number(), values.len()), values, "{clause}");
        }
    }
}

#[test]
fn every_master_vector_passes() {
    let mut vectors = crate::vectors::of("nk1-bcan");
    vectors.retain(|vector| vector.given.starts_with("master"));
    assert_eq!(vectors.len(), 6);
    for vector in vectors {
        let rig = given(&vector.name);
        let (requests, replies) = (frames(&vector.request), frames(&vector.reply));
        if vector.protocol.ends_with("-client") {
            for (request, reply) in requests.iter().zip(&replies) {
                assert_eq!((rig.seen(), rig.flags().0), (vec![*request], true), "{}", vector.name);
                rig.send(&reply.to_string());
            }
            assert_eq!(rig.seen(), frames(""), "{}", vector.name);
        } else {
            rig.send(&requests[0].to_string());
            rig.set(0o3120, &rig.get(0o3620, 2));
            assert_eq!(rig.seen(), replies, "{}", vector.name);
        }
        check(&rig, vector.then.as_deref().unwrap());
    }
}
