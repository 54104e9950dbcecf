use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;

use tempfile::tempdir;

use crate::{PATIENCE, Running, command, fails, json, listen};

const STATUS: &str = "ctl --control control status";

#[track_caller]
fn text(folder: &Path, words: &str) -> String {
    let output = command(folder, words).output().unwrap();
    assert!(output.status.success(), "{words}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn exchange(mut stream: &TcpStream, request: &str, expected: &str) {
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.write_all(request.as_bytes()).unwrap();
    let mut reply = vec![0; expected.len()];
    stream.read_exact(&mut reply).unwrap();
    assert_eq!(String::from_utf8_lossy(&reply), expected);
}

fn open_adapter(address: &str) -> TcpStream {
    let stream = TcpStream::connect(address).unwrap();
    exchange(&stream, "O\r", "\r");
    stream
}

#[test]
fn an_rp2_is_written_and_read_over_each_link() {
    for protocol in ["slcan", "socketcand"] {
        let folder = tempdir().unwrap();
        let here = folder.path();
        let device = format!("RP2 --station 9 --protocol {protocol}");
        let (server, address) = listen(here, &format!("{device} --inputs 0x8001"));
        let device = format!("{device} --endpoint connect:{address} --timeout 30s");
        assert_eq!(json(here, &format!("write {device} --outputs 0xA5"))["outputs"], 0xA5);
        assert_eq!(json(here, &format!("read {device}"))["inputs"], 0x8001);
        assert_eq!(json(here, STATUS)["outputs"], 0xA5);
        let watch = Running::start(here, &format!("watch {device}"));
        watch.line_with("inputs 0x8001 outputs 0xA5");
        json(here, "ctl --control control set-inputs 0x1234");
        watch.line_with("inputs 0x1234 outputs 0xA5");
        watch.stop();
        server.stop();
    }
}

#[test]
fn a_safe_state_set_by_sdo_is_taken_on_nmt_stop() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    let server = Running::start(here, "serve rp2 --endpoint pty:tty --control control");
    server.line_with("ready");
    let node = "--endpoint serial:tty --timeout 30s";
    for setting in ["0x6200:01 0xA5", "6206:1 3", "6207.1 0b10"] {
        text(here, &format!("sdo write {node} --type u8 {setting}"));
    }
    assert_eq!(text(here, &format!("sdo read {node} 0x1000")), "91 01 03 00\n");
    assert_eq!(json(here, &format!("sdo read {node} 0x1000 --type UDINT"))["value"], 0x30191);
    fails(here, &format!("sdo read {node} 0x1000 --type u8"), 1, "has 4 bytes");
    fails(here, &format!("sdo write {node} 0x6000:01 1 --type u8"), 1, "06010002");

    text(here, &format!("nmt start {node}"));
    assert_eq!(json(here, STATUS)["state"], "operational");
    text(here, "nmt stop --endpoint serial:tty");
    while json(here, STATUS)["state"] != "stopped" {}
    assert_eq!(json(here, STATUS)["outputs"], 0xA6);
    assert_eq!(text(here, &format!("nmt reset {node}")), "node 1 has booted\n");
    assert_eq!(json(here, STATUS)["outputs"], 0);
    fails(here, "nmt start --endpoint serial:tty --station 2 --timeout 50ms", 1, "from node 2");
}

#[test]
fn nodes_and_clients_share_one_bus() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    let (_server, address) = listen(here, "rp2 --node rp2:3:0x1234 --node nk1-bcan:2");
    let (one, other) = (open_adapter(&address), open_adapter(&address));
    exchange(&one, "t00020103\r", "z\rt18323412\r");
    exchange(&other, "", "t00020103\rt18323412\r");
    json(here, "ctl --control control --station 3 set-inputs 0x8001");
    exchange(&one, "", "t18320180\r");
    exchange(&other, "", "t18320180\r");
    let first = json(here, STATUS);
    assert_eq!((&first["inputs"], &first["state"]), (&0.into(), &"pre-operational".into()));
    assert_eq!(json(here, &format!("{STATUS} --station 2"))["model"], "nk1-bcan");
    fails(here, &format!("{STATUS} --station 4"), 1, "only 1, 3, 2");

    text(here, &format!("nmt stop --all --endpoint connect:{address}"));
    exchange(&one, "", "t00020200\r");
    assert_eq!(json(here, &format!("{STATUS} --station 2"))["state"], "stopped");
}

#[test]
fn bad_lines_are_refused_and_counted_and_the_next_frame_works() {
    let folder = tempdir().unwrap();
    let (_server, address) = listen(folder.path(), "rp2");
    let adapter = open_adapter(&address);
    exchange(&adapter, &format!("t2019\r{}\r", "t".repeat(100_000)), "\x07\x07");
    exchange(&adapter, "t60184000100000000000\r", "z\rt58184300100091010300\r");
    assert_eq!(json(folder.path(), STATUS)["refused"], 2);
}

#[test]
fn a_socketcand_server_that_dials_greets_each_connection() {
    let folder = tempdir().unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let words = format!("serve rp2 --protocol socketcand --bus vcan1 --endpoint connect:{address}");
    let _server = Running::start(folder.path(), &words);
    for _ in 0..2 {
        let (stream, _) = listener.accept().unwrap();
        exchange(&stream, "", "< hi >");
        exchange(&stream, "< open vcan1 >", "< ok >");
    }
}

#[test]
fn watch_opens_an_adapter_that_has_come_back() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    let server = Running::start(here, "serve rp2 --endpoint pty:tty --inputs 1");
    let watch = Running::start(here, "watch rp2 --endpoint serial:tty");
    watch.line_with("inputs 0x0001");
    server.stop();
    watch.line_with("outage");
    let _server = Running::start(here, "serve rp2 --endpoint pty:tty --inputs 2");
    watch.line_with("inputs 0x0002");
}

#[test]
fn each_canopen_model_has_an_eds() {
    let folder = tempdir().unwrap();
    for (model, object) in [("rp2", "[6206sub1]"), ("nk1-bcan", "[1A07sub4]")] {
        assert!(text(folder.path(), &format!("eds {model}")).contains(object), "{model}");
    }
}

#[test]
fn mistakes_are_refused_before_anything_is_opened() {
    let folder = tempdir().unwrap();
    fails(folder.path(), "eds t6216", 2, "has no EDS");
    for (words, advice) in [
        ("serve rp2 --station 0", "1 to 127"),
        ("serve nk1-bcan --station 128", "1 to 127"),
        ("serve rp2 --inputs 0x10000", "16 inputs"),
        ("serve rp2 --node nk1-bcan:1", "two nodes"),
        ("serve rp2 --node t6216:2", "not on CAN"),
        ("serve rp2 --protocol modbus-rtu", "slcan, socketcand"),
        ("serve rp2 --store immediate", "only an nk1-bcan slave"),
        ("serve t6216 --node rp2:2", "not on CAN"),
        ("read exrm0808 --bitrate 500k", "not on CAN"),
        ("read nk1-bcan", "field-device sdo"),
        ("read rp2 --bus can1", "--protocol socketcand"),
        ("write rp2 --outputs 256", "8 outputs"),
        ("sdo write 6200:01 256 --type u8", "0 to 255"),
        ("nmt halt", "start, stop"),
    ] {
        fails(folder.path(), &format!("{words} --endpoint pty:tty"), 2, advice);
    }
}
