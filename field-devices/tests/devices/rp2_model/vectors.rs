use super::*;

#[test]
fn every_vector_passes() {
    let vectors = crate::vectors::of("kinco-rp2");
    assert_eq!(vectors.len(), 16);
    for vector in vectors {
        let mut rig = Rig::booted();
        for given in vector.given.split([',', ';']).map(str::trim) {
            match given {
                "node 1" | "inputs 0x1234" | "pre-operational" | "just booted" | "1017 = 0" => {}
                "operational" => drop(rig.send(START)),
                "6206:01 = 0x03" => drop(rig.write(0x6206, 1, 3)),
                "6207:01 = 0x02" => drop(rig.write(0x6207, 1, 2)),
                "outputs 0xA5" => drop(rig.write(0x6200, 1, 0xA5)),
                "event: power applied" => rig.model = Model::default(),
                "event: power removed" => rig.model.power_off(0),
                "event: inputs change to 0x8001" => rig.model.set_inputs(0, 0x8001),
                other => panic!("{}: {other}", vector.name),
            }
        }
        rig.now += 10 * MS;
        assert_eq!(rig.send(&vector.request), vector.reply, "{}", vector.name);
        for then in vector.then.iter().flat_map(|then| then.split(", ")) {
            let found = match then {
                "silent" if rig.send("701#R 000#8101 601#4000100000000000").is_empty() => continue,
                _ if then.starts_with("outputs") => format!("outputs 0x{:02X}", rig.outputs()),
                _ => rig.state().to_string(),
            };
            assert_eq!(found, then, "{}", vector.name);
        }
    }
}
