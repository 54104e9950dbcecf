use serde_json::json;
use tempfile::tempdir;

use crate::{Running, fails, json, listen};

#[test]
fn an_exrm0808_is_written_and_read_in_each_protocol() {
    for protocol in ["modbus-rtu", "Modbus_ASCII", "computer-link-1", "ComputerLink4"] {
        let folder = tempdir().unwrap();
        let here = folder.path();
        let device = format!("EXRM-0808R --station 12 --protocol {protocol}");
        let words = format!("serve {device} --endpoint pty:tty --inputs 0x5A --control control");
        let server = Running::start(here, &words);
        server.line_with("ready");
        let device = format!("{device} --endpoint serial:tty --timeout 30s");
        json(here, &format!("write {device} --outputs 0b101 --link-loss 65s"));
        let state = json(here, &format!("read {device}"));
        assert_eq!(
            [&state["inputs"], &state["outputs"], &state["link_loss_ms"]],
            [0x5A, 5, 65_000]
        );
        assert_eq!(json(here, "ctl --control control status")["outputs"], 5);
        assert_eq!(json(here, "ctl --control control power-cycle")["outputs"], 0);
        server.stop();
        assert_eq!(here.read_dir().unwrap().count(), 0);
    }
}

#[test]
fn holding_fails_when_the_outputs_are_lost_and_leaves_them_off() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    let (_server, address) = listen(here, "exrm0808");
    let words = format!("write exrm0808 --endpoint connect:{address} --outputs 3 --link-loss 60s");
    // The power cycle may swallow a reply, so the timeout stays short.
    let mut hold = Running::start(here, &format!("{words} --hold --retries 30"));
    hold.line_with("ready");
    json(here, "ctl --control control power-cycle");
    assert_eq!(hold.child.wait().unwrap().code(), Some(1));
    assert_eq!(json(here, "ctl --control control status")["outputs"], 0);
}

#[test]
fn network_settings_are_stored_at_once_and_active_after_a_power_cycle() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    let (_server, address) = listen(here, "T-6216");
    let write = format!("write t6216 --endpoint connect:{address} --timeout 30s");
    fails(here, &format!("{write} --mask 255.0.255.0 --outputs 1"), 2, "mask");
    let stored = json(here, &format!("{write} --address 192.0.2.7 --gateway 192.0.2.1"));
    assert_eq!([&stored["address"], &stored["mask"]], ["192.0.2.7", "255.255.255.0"]);
    assert_eq!(stored["outputs"], 0);
    assert_eq!(json(here, "ctl --control control status")["address"], "192.168.1.100");
    assert_eq!(json(here, "ctl --control control power-cycle")["address"], "192.0.2.7");
}

#[test]
fn watch_shows_changes_and_outlives_its_device() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    let serve = |words| Running::start(here, &format!("serve exrm0808 --endpoint pty:tty {words}"));
    let watch = Running::start(here, "watch exrm0808 --endpoint serial:tty --interval 10ms");
    watch.line_with("outage: ");
    let server = serve("--inputs 1 --control control");
    watch.line_with("inputs 0x01 outputs 0x00");
    json(here, "ctl --control control set-inputs 0x80");
    watch.line_with("inputs 0x80");
    server.stop();
    watch.line_with("outage: ");
    let _server = serve("--inputs 3");
    watch.line_with("inputs 0x03");
    watch.stop();
}

#[test]
fn watch_dials_again_after_a_power_cycle() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    let (_server, address) = listen(here, "t6216");
    json(here, &format!("write t6216 --endpoint connect:{address} --outputs 9"));
    let watch = Running::start(here, &format!("watch t6216 --endpoint connect:{address} --json"));
    watch.line_with("\"outputs\":9");
    json(here, "ctl --control control power-cycle");
    watch.line_with("\"online\":false");
    watch.line_with("\"outputs\":0");
}

#[test]
fn scan_lists_only_the_station_that_is_there() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    let (_server, address) = listen(here, "exrm0808 --station 8 --inputs 7");
    let scan = format!("scan exrm0808 --endpoint connect:{address}");
    let found = json(here, &format!("{scan} --stations 7-8 --timeout 1s --retries 2"));
    let station = json!({
        "model": "exrm0808", "station": 8,
        "inputs": 7, "outputs": 0, "input_count": 8, "output_count": 8,
    });
    assert_eq!(found, json!({"stations": [station], "unclear": []}));
    fails(here, &format!("{scan} --stations 1"), 1, "no exrm0808 answered");
}

#[test]
fn wrong_usage_exits_with_2_before_anything_is_opened() {
    let folder = tempdir().unwrap();
    fails(folder.path(), "read t6216", 2, "--endpoint");
    for (words, advice) in [
        ("read t6217", "t6216, exrm0808"),
        ("read exmr0808", "did you mean `exrm0808`?"),
        ("read exrm0808 --protocol modbus-asci", "did you mean `modbus-ascii`?"),
        ("read rp2 --protocol socketcan", "did you mean `socketcand`?"),
        ("serve rp2 --node nk1-can:2", "did you mean `nk1-bcan`?"),
        ("read t6216 --protocol modbus-rtu", "write one of modbus-tcp"),
        ("read exrm0808 --station 100", "1 to 99"),
        ("read exrm0808 --baud 115200", "57600"),
        ("read exrm0808 --frame 7E1", "8 data bits"),
        ("read exrm0808 --switches 0xC7 --baud 9600", "cannot be used with"),
        ("scan exrm0808 --stations 0-3", "1 to 99"),
        ("serve exrm0808 --protocol modbus-tcp", "gateway"),
        ("serve t6216 --inputs 256", "at most 0xFF"),
        ("write t6216", "--outputs"),
        ("write t6216 --outputs 0x100", "at most 0xFF"),
        ("write t6216 --link-loss 1s", "no link-loss timer"),
        ("write exrm0808 --mask 255.0.0.0", "no network settings"),
    ] {
        fails(folder.path(), &format!("{words} --endpoint serial:absent"), 2, advice);
    }
    fails(folder.path(), "read t6216 --endpoint serial:absent", 1, "absent");
}

#[test]
fn flags_take_the_spellings_of_config_files() {
    let folder = tempdir().unwrap();
    let here = folder.path().join("café au lait");
    std::fs::create_dir(&here).unwrap();
    let words = "exrm0808 --station 0x0C --frame 8-e-1 --baud 0x4B00 --inputs 0b11";
    let (_server, address) = listen(&here, words);
    let port = address.rsplit_once(':').unwrap().1;
    let words = "read EXRM_0808T --station 12 --frame 8e1 --baud 19_200 --timeout 30.5s";
    assert_eq!(json(&here, &format!("{words} --endpoint connect:localhost:{port}"))["inputs"], 3);
    let mut status = crate::command(folder.path(), "ctl status --json");
    let status = status.env("FIELD_DEVICE_CONTROL", here.join("control")).output().unwrap();
    let status: serde_json::Value = serde_json::from_slice(&status.stdout).unwrap();
    assert_eq!(status["switches"], "0xD7");
}
