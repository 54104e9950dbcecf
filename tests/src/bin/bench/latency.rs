//! The gateway's delays: the echo of one byte, and Modbus transactions.

use std::fs::File;
use std::io::{Read, Write};
use std::process::Command;
use std::thread;
use std::time::{Duration, Instant};

use modbus_wire::{Frame, Pdu, rtu};
use rustix::pty::{self, OpenptFlags};
use tests::Process;

use crate::rig::{FAR, NEAR, Rig, connect};
use crate::{Scale, row};

const BAUD: u32 = 115_200;
const CHARACTER: Duration = Duration::from_nanos(10_000_000_000 / BAUD as u64);

/// The median time of an echo. The pauses keep the bytes out of step with any cycle.
fn echo_time(scale: Scale, port: usize) -> Duration {
    let (mut socket, mut random) = (connect(port), fastrand::Rng::with_seed(1));
    // A server may flush its tty as it opens it.
    thread::sleep(Duration::from_millis(200));
    let echo = |_| {
        thread::sleep(Duration::from_micros(random.u64(10_000..12_000)));
        let (sent, mut heard, start) = ([random.alphabetic() as u8], [0], Instant::now());
        socket.write_all(&sent).and_then(|()| socket.read_exact(&mut heard)).expect("an echo");
        assert_eq!(heard, sent);
        start.elapsed()
    };
    let mut times: Vec<_> = (0..scale.pick(200, 3)).map(echo).collect();
    times.sort();
    times[times.len() / 2]
}

/// The echo through another server, from a pty that answers at once.
fn echo_time_of(scale: Scale, program: &str, args: impl Fn(&str) -> [String; 2]) -> Duration {
    let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
    let device = pty::openpt(flags).expect("a pty");
    pty::unlockpt(&device).expect("a pty");
    let path = pty::ptsname(&device, Vec::new()).expect("a pty").into_string().expect("a path");
    let mut device = File::from(device);
    // Ends when the server has closed the pty.
    thread::spawn(move || {
        let mut byte = [0];
        while device.read_exact(&mut byte).and_then(|()| device.write_all(&byte)).is_ok() {}
    });
    let mut command = Command::new(program);
    // In the foreground, and without lock files.
    command.args(if program.ends_with("ser2net") { &["-n", "-u"][..] } else { &[] });
    let _server = Process::spawn(program, command.args(args(&path))).quiet();
    echo_time(scale, NEAR)
}

pub fn echo(scale: Scale) {
    // ser2net resolves no IPv4 address in a network whose only one is 127.0.0.1.
    Process::spawn("ip", Command::new("ip").args("address replace 127.0.0.2/8 dev lo".split(' ')))
        .succeeds();
    let ser2net = |options: &str| {
        echo_time_of(scale, "/usr/sbin/ser2net", |path| {
            let config = format!(
                "connection: &echo\n  accepter: tcp,127.0.0.1,{NEAR}\n  \
                 connector: serialdev,{path},{BAUD}n81,local\n{options}"
            );
            std::fs::write("ser2net.yaml", config).expect("the working folder is writable");
            ["-c".into(), "ser2net.yaml".into()]
        })
    };
    let (defaults, prompt) = (ser2net(""), ser2net("  options:\n    chardelay: false\n"));
    let socat = echo_time_of(scale, "socat", |path| {
        [format!("TCP4-LISTEN:{NEAR},bind=127.0.0.1,reuseaddr,nodelay"), format!("{path},rawer")]
    });
    let segment = "[[device]]\nmodel = \"rs02\"\nch1 = \"loopback\"\n";
    let _rig = Rig::on(segment, &[BAUD], "rate_optimisation = false\n");
    let ours = echo_time(scale, NEAR).saturating_sub(CHARACTER);
    // One frame carries the byte out, and the next brings it back.
    let cycle = Duration::from_millis(1);
    row(
        "One-byte echo at 115200 baud, less the line's time, p50",
        &format!("{ours:.0?}"),
        &format!("ser2net {defaults:.0?}, without chardelay {prompt:.0?}; socat {socat:.0?}"),
        "ahead of ser2net's defaults; within two cycles of 1ms",
        ours < defaults && ours <= 2 * cycle,
    );
}

pub fn modbus(scale: Scale) {
    const READ_TEN: [u8; 5] = [3, 0, 0, 0, 10];
    let values: Vec<u8> = [3, 20].into_iter().chain(0..20).collect();
    let encode = |pdu: &[u8]| rtu::encode(&Frame { unit: 1, pdu: Pdu::new(pdu).expect("a PDU") });
    let over_tcp = |pdu: &[u8]| [&[0, 0, 0, 0, 0, pdu.len() as u8 + 1, 1], pdu].concat();
    let (request, reply, gap) = (encode(&READ_TEN), encode(&values), rtu::frame_gap(CHARACTER));
    let least = CHARACTER * (request.len() + reply.len()) as u32 + 2 * gap;

    let _rig = Rig::new(&[BAUD], "protocol = \"modbus-rtu\"\nresponse_timeout = \"10s\"\n", "");
    let (mut device, mut client) = (connect(FAR), connect(NEAR));
    thread::spawn(move || {
        let mut heard = vec![0; request.len()];
        while device.read_exact(&mut heard).is_ok() && heard == request {
            // A sleep alone would overshoot the gap.
            let start = Instant::now();
            thread::sleep(gap - Duration::from_micros(200));
            while start.elapsed() < gap {}
            device.write_all(&reply).expect("the simulator takes the reply");
        }
    });
    let (request, reply) = (over_tcp(&READ_TEN), over_tcp(&values));
    let (count, mut heard, start) = (scale.pick(600, 5), vec![0; reply.len()], Instant::now());
    for _ in 0..count {
        client.write_all(&request).and_then(|()| client.read_exact(&mut heard)).expect("a reply");
        assert_eq!(heard, reply);
    }
    let each = start.elapsed() / count;
    let share = 100.0 * least.div_duration_f64(each);
    row(
        "Modbus reads of 10 registers at 115200 baud",
        &format!("{:.0} a second, {share:.0}%", 1.0 / each.as_secs_f64()),
        &format!("{:.0} a second", 1.0 / least.as_secs_f64()),
        "85%",
        share >= 85.0,
    );
}
