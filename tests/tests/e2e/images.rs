//! Devices from EEPROM images, and `scan --save`.

use std::fs;
use std::path::PathBuf;

use ecat_wire::sii::{self, General, Header, Writer};
use tests::{MASTER_SIDE, Process, SEGMENT_SIDE, Sandbox, binary};

const REAL: [&str; 6] = ["ek1100", "el2004", "el2828", "el2889", "akd", "nearly-empty"];

fn real(name: &str) -> PathBuf {
    let folder = std::env::var_os("ECAT_REAL_DATA").expect("ECAT_REAL_DATA is set");
    PathBuf::from(folder).join(format!("eeprom/{name}.bin"))
}

fn real_segment() -> String {
    REAL.map(|name| format!("[[device]]\neeprom = '{}'\n", real(name).display())).concat()
}

fn simulate(sandbox: &Sandbox, config: &str) -> Process {
    let run = ["run", "--interface", SEGMENT_SIDE, "--control", "ctl.sock", "--config", config];
    sandbox.simulator(run)
}

fn scan(sandbox: &Sandbox, words: &[&str]) -> Process {
    sandbox.gateway(["scan", "--interface", MASTER_SIDE].iter().chain(words))
}

fn image(name: &str, size: usize) -> Vec<u8> {
    let mut bytes = vec![0; size];
    let header = Header { pdi_control: 0x0100, alias: 9, ..Header::default() };
    let mut writer = Writer::new(&mut bytes, &header).unwrap();
    writer.strings([name]).unwrap();
    writer.general(&General { order: 1, ..General::default() }).unwrap();
    bytes
}

fn files(sandbox: &Sandbox, folder: &str) -> Vec<(String, Vec<u8>)> {
    let entries = fs::read_dir(sandbox.path(folder)).unwrap().map(Result::unwrap);
    let mut files: Vec<_> = entries
        .map(|entry| (entry.file_name().into_string().unwrap(), fs::read(entry.path()).unwrap()))
        .collect();
    files.sort();
    files
}

#[test]
#[ignore = "needs a network namespace, pysoem and the images in $ECAT_REAL_DATA"]
fn soem_takes_the_real_images_to_op_and_the_blank_one_stays_in_init() {
    let sandbox = Sandbox::new();
    sandbox.write("real.toml", real_segment());
    let _simulator = simulate(&sandbox, "real.toml").ready();
    let simulator = binary("slave-sim");
    sandbox.python("real_images.py", [MASTER_SIDE, simulator.to_str().unwrap()]).succeeds();
}

#[test]
#[ignore = "needs a network namespace and the images in $ECAT_REAL_DATA"]
fn real_images_are_saved_byte_for_byte() {
    let sandbox = Sandbox::new();
    sandbox.write("real.toml", real_segment());
    let _simulator = simulate(&sandbox, "real.toml").ready();
    scan(&sandbox, &["--save", "copy"]).succeeds();
    for (name, (_, saved)) in REAL.iter().zip(files(&sandbox, "copy")) {
        // A blank image does not tell its size.
        let size = if *name == "nearly-empty" { 4096 } else { 2048 };
        assert!(saved == fs::read(real(name)).unwrap()[..size], "{name}");
    }
}

#[test]
#[ignore = "needs a network namespace"]
fn a_saved_segment_scans_as_the_original_and_replaces_nothing_unasked() {
    let sandbox = Sandbox::new();
    let odd = image("../../x\n[[device]]\r\u{7F}", 8192);
    sandbox.write("odd.bin", &odd);
    sandbox.write("blank.bin", [0xFF; 2048]);
    sandbox.write(
        "first.toml",
        "[[device]]\nmodel = 'junction'\n\
         [[device]]\neeprom = 'odd.bin'\nparent_port = 3\n\
         chip = { type = 0xC0, fmmus = 3, sii_read_bytes = 4 }\n\
         [[device]]\nmodel = 'rs02'\nalias = 5\n\
         [[device]]\nmodel = 'el6021'\nrevision = 0\nparent = 0\nparent_port = 2\n\
         [[device]]\neeprom = 'blank.bin'\n",
    );
    let simulator = simulate(&sandbox, "first.toml").ready();
    let original = scan(&sandbox, &["--json", "--save", "a/copy"]).succeeds().stdout;
    let saved = files(&sandbox, "a/copy");
    assert_eq!((saved.len(), &saved[1].1), (6, &odd));
    let text = String::from_utf8_lossy(&saved[5].1);
    assert!(text.contains("\nmodel = \"rs02\"") && text.contains("type = 0xC0"), "{text}");
    assert!(text.contains("parent = 0\nparent_port = 2") && text.contains("port = 3"), "{text}");
    simulator.stop();

    let _simulator = simulate(&sandbox, "a/copy/segment.toml").ready();
    sandbox.write("a/copy/position-4.bin", "mine");
    scan(&sandbox, &["--save", "a/copy"]).exits_with(1).says(&["exists", "--force"]);
    assert_eq!(files(&sandbox, "a/copy")[4].1, b"mine");
    let copy = scan(&sandbox, &["--json", "--save", "a/copy", "--force"]).succeeds().stdout;
    assert_eq!(copy, original);
    assert!(files(&sandbox, "a/copy") == saved);
}

#[test]
#[ignore = "needs a network namespace and pysoem"]
fn a_written_alias_survives_a_restart_but_does_not_hide_another_image() {
    let sandbox = Sandbox::new();
    let mut first = image("First", 2048);
    sandbox.write("a.bin", &first);
    sandbox.write("a.toml", "state_dir = 'state'\n[[device]]\neeprom = 'a.bin'\n");
    let simulator = simulate(&sandbox, "a.toml").ready();
    sii::set_alias(first.first_chunk_mut().unwrap(), 77);
    sandbox.python("write_alias.py", [MASTER_SIDE, "77", &first[14].to_string()]).succeeds();
    simulator.stop();

    let simulator = simulate(&sandbox, "a.toml").ready();
    assert!(scan(&sandbox, &["--json"]).succeeds().stdout.contains("\"alias\":77"));
    simulator.stop();
    sandbox.write("a.bin", image("Second", 2048));
    simulate(&sandbox, "a.toml").exits_with(1).says(&["position-0.eeprom", "delete"]);
}
