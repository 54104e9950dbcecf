//! A cycle's round trip on a veth pair: the simulator against a bare reflector.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use ecat_wire::frame::ETHERTYPE;
use host_io::{Link, MAX_FRAME};
use slave_sim::serve::Server;
use tests::{MASTER_SIDE, SEGMENT_SIDE};

use crate::{Scale, in_process, row};

/// The two take turns this often, so that both meet the same moods of the host.
const TURNS: usize = 10;

pub fn run(scale: Scale) {
    for busy_poll in [false, true] {
        for &terminals in scale.pick(&[1, 8, 64, 256][..], &[1, 12]) {
            compare(terminals, busy_poll, scale.pick(200, 3));
        }
    }
}

fn open(interface: &str) -> Link {
    Link::open(interface, ETHERTYPE).expect("the sandbox has this interface")
}

fn compare(terminals: usize, busy_poll: bool, cycles: usize) {
    let (master, frames) = (open(MASTER_SIDE), in_process::frames(terminals));
    let mut segment = in_process::in_op(terminals);
    let (mut simulated, mut reflected) = (Vec::new(), Vec::new());
    for _ in 0..TURNS {
        let server = Server::new(open(SEGMENT_SIDE)).busy_poll(busy_poll).spawn(segment);
        let server = server.expect("a thread");
        simulated.extend((0..cycles).map(|_| round_trip(&master, &frames)));
        segment = server.stop().expect("it has run");

        let (link, done) = (open(SEGMENT_SIDE), AtomicBool::new(false));
        let (waker, done) = (link.waker(), &done);
        std::thread::scope(|scope| {
            scope.spawn(move || reflect(&link, busy_poll, done));
            reflected.extend((0..cycles).map(|_| round_trip(&master, &frames)));
            done.store(true, Ordering::Relaxed);
            waker.wake();
        });
    }
    let [simulated, reflected] = [simulated, reflected].map(|mut times| {
        times.sort();
        [50, 99].map(|per_cent| times[times.len() * per_cent / 100])
    });
    let ratio = simulated[0].div_duration_f64(reflected[0]);
    let target = if terminals <= 8 { 1.2 } else { 1.5 };
    row(
        &format!(
            "Round trip, {terminals} in Op, {}",
            if busy_poll { "busy-poll" } else { "blocking" }
        ),
        &format!("p50 {:.1?} ({ratio:.2}×), p99 {:.0?}", simulated[0], simulated[1]),
        &format!("p50 {:.1?}, p99 {:.0?}", reflected[0], reflected[1]),
        &format!("{target}×"),
        ratio <= target,
    );
}

/// Sends all the frames, and spins until they are back. Then it pauses, as between cycles.
fn round_trip(link: &Link, frames: &[Vec<u8>]) -> Duration {
    let (start, mut buffer, mut back) = (Instant::now(), [0; MAX_FRAME], 0);
    for frame in frames {
        link.send(frame).expect("the link is up");
    }
    while back < frames.len() {
        back += usize::from(link.try_recv(&mut buffer).expect("the link is up").is_some());
        assert!(start.elapsed() < Duration::from_secs(30), "a frame is lost");
    }
    let time = start.elapsed();
    std::thread::sleep(Duration::from_micros(500));
    time
}

fn reflect(link: &Link, busy_poll: bool, done: &AtomicBool) {
    let mut buffer = [0; MAX_FRAME];
    while !done.load(Ordering::Relaxed) {
        match link.try_recv(&mut buffer).expect("the link is up") {
            Some(length) => link.send(&buffer[..length]).expect("the link is up"),
            None if busy_poll => std::hint::spin_loop(),
            None => drop(link.wait(None)),
        }
    }
}
