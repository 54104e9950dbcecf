use super::*;

#[test]
fn a_refusal_has_the_first_code_that_applies() {
    let mut rig = Rig::booted();
    for (request, code) in [
        ("2199990004000000", 0x0504_0001_u32),
        ("6011223300000000", 0x0504_0001),
        ("0011223344556677", 0x0504_0001),
        ("A400100000000000", 0x0504_0001),
        ("4010100100000000", 0x0602_0000),
        ("4000180400000000", 0x0609_0011),
        ("4000140300000000", 0x0609_0011),
        ("2F14100000000000", 0x0601_0002),
        ("2F17100000000000", 0x0607_0010),
        ("2B00620100000000", 0x0607_0010),
        ("23001A0108009999", 0x0800_0022),
        ("2F001A0003000000", 0x0604_0042),
        ("2F001802F1000000", 0x0609_0030),
        ("2F001802FB000000", 0x0609_0030),
        ("2F001402FC000000", 0x0609_0030),
        ("2300180182010000", 0x0609_0030),
        ("2300180181010020", 0x0609_0030),
        ("2305100080000040", 0x0609_0030),
    ] {
        let expected = format!("581#80{}{:08X}", &request[2..8], code.swap_bytes());
        assert_eq!(rig.send(&format!("601#{request}")), expected);
    }
}

#[test]
fn aborts_short_frames_and_requests_while_stopped_get_no_reply() {
    let mut rig = Rig::booted();
    assert_eq!(rig.send("601#8000100000000008 601#40001000 601#R8 602#4000100000000000"), "");
    assert_eq!(rig.send("000#0201 601#2F006201A5000000 201#A5"), "");
    assert_eq!(rig.outputs(), 0);
}

#[test]
fn only_mappable_entries_map_and_at_their_own_length() {
    let mut rig = Rig::booted();
    rig.write(0x1600, 0, 0);
    for entry in [0x6000_0108, 0x6206_0108, 0x6200_0110, 0x6200_0101, 0x6200_0208, 0x1017_0010] {
        assert_eq!(rig.try_write(0x1600, 1, entry).0, 0x0604_0041, "{entry:08X}");
    }
    rig.write(0x1600, 1, 0);
}

#[test]
fn no_other_object_exists() {
    let eds = Model::eds();
    let sections = eds.lines().filter_map(|line| line.strip_prefix('[')?.strip_suffix(']'));
    let mut indices: Vec<_> = sections.filter(|name| name.len() == 4).collect();
    indices.sort_unstable();
    let expected =
        "1000 1001 1005 100C 100D 1014 1016 1017 1018 1029 1400 1600 1800 1A00 6000 6200 6206 6207";
    assert_eq!(indices.join(" "), expected);
}
