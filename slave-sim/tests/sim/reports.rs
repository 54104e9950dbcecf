//! What the simulator says of a master's mistakes, and when it keeps quiet.

use ecat_wire::al::State;
use ecat_wire::frame::Command;
use ecat_wire::sm::{Control, SyncManager};
use slave_sim::control::Verb;
use slave_sim::devices::El60xx;
use slave_sim::mistakes::Kind;
use slave_sim::script::ScriptedMaster;

use crate::terminal::on_each_channel;
use crate::{MILLISECOND, request, started, started_with};

fn said(master: &ScriptedMaster) -> Vec<String> {
    master.segment().mistakes().iter().map(ToString::to_string).collect()
}

#[track_caller]
fn assert_only(master: &ScriptedMaster, kind: Kind, parts: &[&str]) {
    let [mistake] = &master.segment().mistakes()[..] else { panic!("{:?}", said(master)) };
    assert_eq!(mistake.kind, kind);
    assert!(parts.iter().all(|part| mistake.to_string().contains(part)), "{mistake}");
}

/// Puts `image` at the start of the outputs, and cycles so many times.
fn send(master: &mut ScriptedMaster, image: &[u8], cycles: usize) {
    master.outputs_mut(0)[..image.len()].copy_from_slice(image);
    (0..cycles).for_each(|_| assert_eq!(master.cycle(), Ok(3)));
}

#[test]
fn an_excess_length_is_counted_once_a_chunk_and_shows_in_the_status() {
    on_each_channel(|terminal| {
        terminal.step(1, &[0; 32]);
        for control in [0, 1] {
            terminal.set(control, &[0; 32]);
            terminal.set_length(33);
            terminal.run(5);
        }
        let place = format!("position 0 channel {}:", terminal.objects / 0x10 + 1);
        let parts = [&place, "Send Length of 33", "at most 32", "(2 times)"];
        assert_only(&terminal.master, Kind::ExcessLength, &parts);
        let status = terminal.master.segment().status();
        assert_eq!((status.mistakes, status.devices[0].mistakes.len()), (2, 1));
        assert!(status.to_string().contains("Send Length of 33"));
    });
}

#[test]
fn the_limit_of_an_el600x_is_what_its_pdo_holds() {
    let mut master = started_with(El60xx::el6002(), State::Op);
    send(&mut master, &[1, 22], 2);
    send(&mut master, &[0, 23], 2);
    assert_only(&master, Kind::ExcessLength, &["Send Length of 23", "at most 22"]);
}

#[test]
fn a_chunk_must_stay_until_the_master_has_read_its_acceptance() {
    for (changed, parts) in [
        ([1, 2, 7, 9], ["data byte 1 was changed to 0x09", "stay 0x08"]),
        ([1, 1, 7, 8], ["Send Length was changed to 1", "stay 2"]),
        ([0, 2, 7, 8], ["toggled again", "stay 1"]),
    ] {
        let mut master = started(State::Op);
        send(&mut master, &[1, 2, 7, 8], 2);
        send(&mut master, &changed, 3);
        assert_eq!(said(&master), [""; 0]);

        let mut master = started(State::Op);
        send(&mut master, &[1, 2, 7, 8], 1);
        send(&mut master, &changed, 3);
        assert_only(&master, Kind::PendingChunkChanged, &parts);
    }
}

#[test]
fn bytes_past_the_length_and_an_init_are_no_change() {
    let mut master = started(State::Op);
    send(&mut master, &[1, 1, 7, 8], 1);
    send(&mut master, &[1, 1, 7, 9], 1);
    send(&mut master, &[0, 1, 5], 1);
    send(&mut master, &[4, 0, 0], 2);
    send(&mut master, &[0, 0, 0], 2);
    assert_eq!(said(&master), [""; 0]);
}

#[test]
fn a_master_that_reads_in_a_frame_of_its_own_may_send_a_chunk_with_every_write() {
    for slow in [false, true] {
        let mut master = started(State::Op);
        if slow {
            let time = std::time::Duration::from_millis(1);
            master.segment_mut().apply(Verb::SlowFirmware { position: 0, time }).unwrap();
        }
        for n in 1..20_u8 {
            let (mut outputs, mut inputs) = ([0; 68], [0; 76]);
            outputs[..3].copy_from_slice(&[n & 1, 1, n]);
            master.command(Command::Lwr, 0, &mut outputs).unwrap();
            inputs[0] = !n;
            while inputs[0] & 1 != n & 1 {
                master.command(Command::Lrd, 68, &mut inputs).unwrap();
            }
        }
        assert_eq!(said(&master), [""; 0]);
    }
}

#[test]
fn a_setting_needs_an_init_before_the_next_chunk() {
    on_each_channel(|terminal| {
        terminal.configure(2, 8);
        terminal.init();
        terminal.step(1, b"a");
        terminal.configure(2, 8);
        terminal.step(0, b"b");
        terminal.configure(2, 9);
        terminal.run(3000);
        assert_eq!(said(&terminal.master), [""; 0]);

        terminal.step(1, b"c");
        let parts = ["230400 8N1 is stored", "115200 8N1 is in force", "expected an Init request"];
        assert_only(&terminal.master, Kind::MissingInit, &parts);
    });
}

#[test]
fn receiving_with_an_unapplied_setting_is_a_mistake_only_after_a_while() {
    on_each_channel(|terminal| {
        terminal.configure(6, 0);
        for (control, mistakes) in [(2, 0), (0, 1)] {
            terminal.far.send(b"a");
            terminal.run(10);
            terminal.step(control, b"");
            assert_eq!(said(&terminal.master).len(), mistakes);
            terminal.run(2000);
        }
        assert_only(&terminal.master, Kind::MissingInit, &["rate optimisation off is stored"]);
    });
}

#[test]
fn flow_control_needs_an_init_too() {
    let mut master = started_with(El60xx::el6002(), State::Op);
    master.download(0, 0x8000, 1, &[0]).unwrap();
    send(&mut master, &[1, 1], 2);
    assert_only(&master, Kind::MissingInit, &["RTS/CTS off is stored"]);
}

#[test]
fn an_overfilled_send_fifo_is_a_mistake() {
    let mut master = started_with(El60xx::el6002(), State::Op);
    (1..8).for_each(|n| send(&mut master, &[n & 1, 22], 2));
    assert_only(&master, Kind::SendFifoOverfilled, &["at most 128 bytes"]);
}

#[test]
fn a_wrong_sync_manager_is_named_with_the_right_values() {
    let registers = |master: &mut ScriptedMaster, n| {
        let mut bytes = [0; 8];
        master.read(0, ecat_wire::sm::address(n), &mut bytes).unwrap();
        SyncManager::parse(&bytes)
    };
    for (n, from, to) in [(1, State::Init, 2), (2, State::PreOp, 4), (3, State::PreOp, 4)] {
        let right = registers(&mut started(State::SafeOp), n);
        let SyncManager { start, length, control, .. } = right;
        let place = format!("expected {length} bytes at {start:#06X}");
        let role = format!("expected {:#04X}", control.bits());
        for (wrong, expected) in [
            (SyncManager::new(start, length - 1, control), &place),
            (SyncManager::new(start + 2, length, control), &place),
            (SyncManager::default(), &place),
            (SyncManager::new(start, length, control ^ Control::MASTER_WRITES), &role),
        ] {
            let mut master = started(State::SafeOp);
            master.request_state(0, from).unwrap();
            master.set_up_sync_manager(0, n, wrong).unwrap();
            assert_eq!(said(&master), [""; 0]);
            request(&mut master, to);
            master.wait(10 * MILLISECOND);
            request(&mut master, to | 0x10);
            let parts = [&format!("position 0: SyncManager {n}"), expected, "(2 times)"];
            assert_only(&master, Kind::WrongSyncManager, &parts);
        }
    }
}

#[test]
fn an_injected_refusal_is_not_the_masters_mistake() {
    let mut master = started(State::PreOp);
    let verb = r#"{"verb": "refuse-state", "position": 0, "state": "safe-op", "code": 29}"#;
    master.segment_mut().apply(serde_json::from_str(verb).unwrap()).unwrap();
    master.set_up_process_data(0).unwrap();
    assert_eq!(request(&mut master, 4), (0x12, 29));
    assert_eq!(said(&master), [""; 0]);
}
