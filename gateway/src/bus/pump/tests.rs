//! A pump against a terminal's channel, in virtual time.

use std::pin::pin;

use futures_util::FutureExt;
use serial_engine::{LineError, Settings, terminal};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::*;
use crate::Address;
use crate::bus::driver::DRIVERS;

const RS02: usize = 0;
const EL6001: usize = 1;

struct Rig {
    pump: Pump,
    channel: Channel,
    terminal: terminal::Channel,
    stored: Settings,
    now: Nanos,
    line: Vec<(Nanos, u8)>,
}

impl Rig {
    fn new(driver: usize, continuous: bool) -> (Self, ChannelHandle) {
        let (driver, line) = (DRIVERS[driver], "rs232 19200 8N1".parse().unwrap());
        let stored = Settings { line, continuous, ..driver.family().factory_settings() };
        let mut request = ChannelRequest::new("a", Address::Position(0), 1, stored);
        request.discard_after = Some(Duration::from_secs(3600));
        let (pump, channel) = Pump::new(&request, driver, None).unwrap();
        let mut terminal = terminal::Channel::new(driver.family(), &stored);
        terminal.set_when_full(terminal::WhenFull::Drop);
        let handle = channel.handle();
        let mut rig = Self { pump, channel, terminal, stored, now: 0, line: Vec::new() };
        rig.run(50, true);
        (rig, handle)
    }

    fn run(&mut self, cycles: usize, plugged: bool) {
        for _ in 0..cycles {
            self.now += 1_000_000;
            self.line.extend(std::iter::from_fn(|| self.terminal.poll_transmit(self.now)));
            self.terminal.handle_timeout(self.now);
            let (mut inputs, mut outputs) = ([0; 76], [0; 68]);
            self.terminal.write_inputs(&mut inputs);
            inputs[68..72].copy_from_slice(&self.terminal.levels().to_le_bytes());
            self.pump.write_outputs(&mut outputs);
            if plugged {
                self.terminal.handle_outputs(self.now, &outputs, &self.stored);
                self.pump.handle_inputs(self.now, &inputs);
            }
            if let Some(change) = self.pump.take_change() {
                self.stored = change.setup.settings;
                self.pump.stored(change, Ok(()));
            }
        }
    }

    fn finish<T>(&mut self, future: impl Future<Output = T>) -> T {
        let mut future = pin!(future);
        let step = |_| {
            future.as_mut().now_or_never().or_else(|| {
                self.run(1, true);
                None
            })
        };
        (0..5000).find_map(step).expect("it never finished")
    }

    fn write(&mut self, bytes: &[u8]) {
        self.channel.write_all(bytes).now_or_never().unwrap().unwrap();
    }

    fn read(&mut self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(2000);
        let _ = self.channel.read_buf(&mut bytes).now_or_never();
        bytes
    }

    fn arrive(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.terminal.receive(self.now, Ok(byte));
        }
    }

    fn sent(&self) -> Vec<u8> {
        self.line.iter().map(|&(_, byte)| byte).collect()
    }
}

#[test]
fn a_frame_of_256_bytes_has_left_without_a_gap_when_it_is_reported_sent() {
    for driver in [RS02, EL6001] {
        let (mut rig, handle) = Rig::new(driver, true);
        let frame: Vec<u8> = (0..=255).collect();
        rig.finish(handle.send_frame(&frame)).unwrap();
        assert_eq!(rig.sent(), frame);
        let span = rig.line[255].0 - rig.line[0].0;
        assert!(span.abs_diff(rig.stored.line.character_times(255)) < 1000);
    }
}

#[test]
fn a_withdrawn_frame_never_leaves_after_an_outage() {
    for (driver, cycles) in [RS02, EL6001].into_iter().flat_map(|d| (0..16).map(move |c| (d, c))) {
        let (mut rig, handle) = Rig::new(driver, true);
        let mut frame = Box::pin(handle.send_frame(&[7; 100]));
        assert!(frame.as_mut().now_or_never().is_none());
        rig.run(cycles, true);
        rig.run(200, false);
        drop(frame);
        rig.line.clear();
        rig.finish(handle.send_frame(b"next")).unwrap();
        assert_eq!(rig.sent(), b"next", "pulled after {cycles} cycles");
    }
}

#[test]
fn a_change_reads_out_the_terminal_first_and_no_change_causes_no_init() {
    for driver in [RS02, EL6001] {
        let (mut rig, handle) = Rig::new(driver, false);
        rig.finish(handle.set_settings(rig.stored)).unwrap();
        assert_eq!(handle.stats().inits, 1);
        rig.arrive(&[1; 800]);
        rig.write(b"abc");
        rig.finish(handle.set_settings(Settings { optimise: false, ..rig.stored })).unwrap();
        assert_eq!((rig.read(), rig.sent()), (vec![1; 800], b"abc".to_vec()));
        assert_eq!((handle.stats().inits, handle.stats().busy_inits), (2, 0));
    }
}

#[test]
fn errors_are_cleared_only_with_both_fifos_empty() {
    let (mut rig, handle) = Rig::new(RS02, false);
    let mut errors = handle.line_errors();
    rig.terminal.receive(rig.now, Err(LineError::Parity));
    rig.arrive(&[1; 500]);
    assert_eq!(rig.finish(errors.next()), Status::PARITY_ERROR);
    assert!(!rig.finish(handle.clear_errors()));
    rig.write(&[2; 500]);
    rig.run(100, true);
    assert!(!rig.finish(handle.clear_errors()) && handle.hides_errors());
    rig.run(200, true);
    assert!(rig.finish(handle.clear_errors()) && !handle.hides_errors());
    assert_eq!((rig.read().len(), rig.sent().len()), (500, 500));
}

#[test]
fn each_direction_is_purged_by_itself_without_an_init() {
    for driver in [RS02, EL6001] {
        let (mut rig, handle) = Rig::new(driver, false);
        rig.arrive(&[1; 500]);
        rig.write(&[2; 300]);
        rig.run(6, true);
        rig.finish(handle.purge_received()).unwrap();
        rig.arrive(b"new");
        rig.run(300, true);
        assert_eq!((rig.read(), rig.sent().len()), (b"new".to_vec(), 300));

        rig.line.clear();
        rig.write(b"old");
        handle.purge_unsent();
        rig.write(b"new");
        rig.run(20, true);
        assert_eq!((rig.sent(), handle.unsent(), handle.stats().inits), (b"new".to_vec(), 0, 1));
    }
}

#[test]
fn an_outage_beyond_the_limit_discards_and_counts_what_waits() {
    let (mut rig, handle) = Rig::new(RS02, false);
    rig.write(&[1; 100]);
    rig.run(5, false);
    rig.pump.heard -= Duration::from_secs(3601);
    rig.run(5, true);
    rig.write(b"new");
    rig.run(20, true);
    assert_eq!((rig.sent(), handle.stats().expired_bytes), (b"new".to_vec(), 100));
}

#[test]
fn a_backlog_in_the_terminal_asks_for_a_faster_cycle_until_it_is_made_up() {
    let (mut rig, _handle) = Rig::new(RS02, false);
    assert_eq!(rig.pump.pace(), Pace::Steady);
    for _ in 0..500 {
        rig.terminal.receive(rig.now, Ok(b'x'));
    }
    rig.run(2, true);
    assert_eq!(rig.pump.pace(), Pace::Behind);
    rig.run(40, true);
    assert_eq!(rig.pump.pace(), Pace::Steady);
}
