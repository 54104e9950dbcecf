//! The NK1's registers, through the control socket.

use std::time::Instant;

use super::*;

#[test]
fn the_program_of_a_master_relays_between_two_slaves() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let network = include_str!("../../../examples/nk1-through-master.toml");
    std::fs::write(folder.join("network.toml"), network).unwrap();
    let words = "nk1-bcan --network network.toml --node nk1-bcan:2 --node nk1-bcan:3";
    let (server, _) = listen(folder, words);
    let ctl = |words: &str| json(folder, &format!("ctl --control control {words}"));

    assert_eq!(ctl("--station 3 set R2001 0x1234")["R2001"], 0x1234);
    // The TPDO may have to wait for its inhibit time.
    let start = Instant::now();
    while ctl("get R3620 2")["R3620"] != 0x1234 {
        assert!(start.elapsed() < PATIENCE);
    }
    ctl("set R3120 0x1234 1");
    assert_eq!(ctl("--station 2 status")["outputs"], 1);
    ctl("set R3000 0x2004 0x0201");
    assert_eq!(ctl("rx 2 2")["failed"], false);
    assert_eq!(ctl("get r3504")["R3504"], 0x1234);

    for (words, advice) in
        [("get R3008", "octal"), ("set R41277 1 2", "none past"), ("--station 2 rx 3 2", "master")]
    {
        let output = command(folder, &format!("ctl --control control {words}")).output().unwrap();
        assert!(!output.status.success());
        assert!(String::from_utf8_lossy(&output.stderr).contains(advice), "{words}");
    }
    fails(folder, "serve rp2 --endpoint listen:0 --network network.toml", 2, "only nk1-bcan");
    fails(folder, "serve nk1-bcan --endpoint listen:0 --network absent.toml", 2, "absent.toml");
    server.stop();
}

#[test]
fn registers_are_listed_in_their_order() {
    let folder = tempfile::tempdir().unwrap();
    let (_server, _) = listen(folder.path(), "nk1-bcan");
    let output = crate::command(folder.path(), "ctl --control control get r77 0x2").output();
    let text = String::from_utf8(output.unwrap().stdout).unwrap();
    let names = text.split_whitespace().filter(|word| word.starts_with('R'));
    assert_eq!(names.collect::<Vec<_>>(), ["R77", "R100"]);
}
