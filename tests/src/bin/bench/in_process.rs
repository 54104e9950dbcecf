//! The simulator's own work, in virtual time and with no socket.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use ecat_wire::al::State;
use ecat_wire::frame::{Builder, Command, Frame};
use serial_engine::RS02;
use slave_sim::Segment;
use slave_sim::devices::Rs02;
use slave_sim::script::{ScriptedMaster, Way};

use crate::{Scale, row, usage};

const OUTPUTS: usize = RS02.outputs_len();
const STRIDE: usize = OUTPUTS + RS02.inputs_len();
const TERMINALS_IN_A_FRAME: usize = 10;
/// Preamble, checksum and the gap between frames.
const WIRE_OVERHEAD: usize = 24;
const NANOS_PER_BYTE: u64 = 80;

/// A segment of looped-back terminals in Op, at 230400 baud. Their watchdogs are off, so that a
/// stall of the host cannot end a measurement.
pub fn in_op(terminals: usize) -> Segment {
    start_up(terminals).0
}

/// Also gives the simulator's share of the time: making the devices, and answering each frame.
fn start_up(terminals: usize) -> (Segment, Duration) {
    let (mut segment, mut since) = (Segment::new(), Instant::now());
    for _ in 0..terminals {
        segment.push(Rs02::new()).expect("they fit");
    }
    let share = Arc::new(Mutex::new(since.elapsed()));
    let (mut master, sum) = (ScriptedMaster::new(segment), share.clone());
    master.tap(move |_, way, _| match way {
        Way::Out => since = Instant::now(),
        _ => *sum.lock().expect("one thread") += since.elapsed(),
    });
    master.start(State::Op).expect("they start");
    for position in 0..terminals {
        master.write(position, ecat_wire::register::WATCHDOG_TIME, &[0, 0]).expect("a register");
        for n in 0..RS02.channels() {
            let settings = 0x8000 + 0x10 * n as u16;
            master.download_complete(position, settings, 1, &[1, 0, 9, 0]).expect("settings");
            master.outputs_mut(position)[RS02.channel_range(n).start] = 0b100;
        }
    }
    master.cycle().expect("the init");
    let share = *share.lock().expect("one thread");
    (std::mem::take(master.segment_mut()), share)
}

/// A cycle's frames, with outputs of zero.
pub fn frames(terminals: usize) -> Vec<Vec<u8>> {
    let frame = |first: usize| {
        let data = vec![0; STRIDE * TERMINALS_IN_A_FRAME.min(terminals - first)];
        let mut builder = Builder::new([0x10; 6]);
        builder.push(Command::Lrw, 0, (first * STRIDE) as u32, &data).expect("it fits");
        builder.as_bytes().to_vec()
    };
    (0..terminals).step_by(TERMINALS_IN_A_FRAME).map(frame).collect()
}

/// Makes the next request from a reply, as a master that always has more to send. Returns the
/// bytes that the reply delivered.
fn answer(reply: &mut [u8], request: &mut [u8]) -> usize {
    let (reply, mut request) = (Frame::new_checked(reply), Frame::new_checked(request));
    let reply = reply.as_ref().expect("a frame").datagrams().next().expect("a datagram");
    let mut request =
        request.as_mut().expect("a frame").datagrams_mut().next().expect("a datagram");
    assert_eq!(usize::from(reply.working_counter()), 3 * reply.data().len() / STRIDE);
    let mut received = 0;
    for (old, new) in reply.data().chunks(STRIDE).zip(request.data_mut().chunks_mut(STRIDE)) {
        for at in (0..RS02.channels()).map(|n| RS02.channel_range(n).start) {
            let (control, status) = (old[at], old[OUTPUTS + at]);
            if (control ^ status) & 0b10 != 0 {
                received += usize::from(old[OUTPUTS + at + 1]);
            }
            (new[at], new[at + 1]) = (!status & 0b01 | status & 0b10, 32);
        }
    }
    received
}

/// The median time of a cycle of each of `segments`, in which every channel carries all that the
/// handshake can.
fn measure(segments: usize, terminals: usize, cycles: usize) -> Duration {
    let mut all: Vec<_> = (0..segments).map(|_| (in_op(terminals), frames(terminals))).collect();
    let (mut times, mut received) = (vec![Duration::ZERO; cycles], 0);
    for time in &mut times {
        for (segment, requests) in &mut all {
            let mut replies = requests.clone();
            let start = Instant::now();
            for frame in &mut replies {
                segment.process_frame(frame);
            }
            segment.advance_to(segment.now() + PERIOD.as_nanos() as u64);
            *time += start.elapsed();
            let pairs = replies.iter_mut().zip(requests);
            received += pairs.map(|(reply, request)| answer(reply, request)).sum::<usize>();
        }
    }
    assert!(received >= segments * terminals * cycles * 8, "too little traffic: {received} bytes");
    times.sort();
    times[cycles / 2]
}

/// A cycle's virtual time: what 1000 terminals take on the wire, rounded up.
const PERIOD: Duration = Duration::from_millis(12);

pub fn cycle(scale: Scale) {
    let terminals = scale.pick(1000, 10);
    let time = measure(1, terminals, scale.pick(200, 20));
    let bytes: usize = frames(terminals).iter().map(|frame| frame.len() + WIRE_OVERHEAD).sum();
    let wire = Duration::from_nanos(bytes as u64 * NANOS_PER_BYTE);
    let ratio = time.div_duration_f64(wire);
    row(
        &format!("A cycle in process, {terminals} terminals with traffic"),
        &format!("{time:.2?} ({ratio:.3}×)"),
        &format!("{wire:.2?} on the wire"),
        "under 0.1×",
        ratio < 0.1,
    );
}

pub fn growth(scale: Scale) {
    let counts = scale.pick([100, 1000], [2, 20]);
    let cycles = scale.pick(100, 20);
    // The host's speed changes from second to second, so only times of one round are compared.
    let median = |time: &dyn Fn(usize) -> Duration| {
        let rounds = (0..scale.pick(7, 1)).map(|_| counts.map(time));
        let mut rounds: Vec<_> =
            rounds.map(|[few, many]| (many.div_duration_f64(few), few, many)).collect();
        rounds.sort_by(|a, b| a.0.total_cmp(&b.0));
        rounds[rounds.len() / 2]
    };
    let cycle = median(&|count| measure(1, count, cycles));
    // Equal memory on both sides takes the caches out of the comparison.
    let (against_split, ..) = median(&|count| measure(counts[1] / count, count, cycles));
    let split = format!("; {against_split:.2}× ten segments of {}", counts[0]);
    let start_up = median(&|count| start_up(count).1);
    for (what, (ratio, few, many), remark) in
        [("cycle", cycle, split.as_str()), ("simulator's start-up", start_up, "")]
    {
        let measure = format!("Growth of the {what}, {} to {} terminals", counts[0], counts[1]);
        row(
            &measure,
            &format!("{many:.2?} ({ratio:.1}×{remark})"),
            &format!("{few:.2?}"),
            "10×",
            ratio <= 10.0,
        );
    }
    let [few, many] =
        counts.map(|count| usage::resident(usage::simulator(&usage::terminals(count)).id()));
    let each = many.saturating_sub(few) as f64 / (counts[1] - counts[0]) as f64 / 1000.0;
    row(
        "Memory for each further terminal",
        &format!("{each:.1} kB"),
        "",
        "under 32 kB",
        each < 32.0,
    );
}
