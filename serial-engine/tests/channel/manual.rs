//! The four sequences of the HCQX-RS02-D4's manual, at the terminal's end.

use crate::bench::*;

#[test]
fn init_sequence() {
    let mut bench = Bench::new(plain());
    bench.write(0b0000_0100, &[]);
    assert_eq!(bench.inputs(), image(0b0000_0100, 0, &[]));
    bench.write(0b0000_0000, &[]);
    assert_eq!(bench.inputs(), image(0b0000_0000, 0, &[]));
}

#[test]
fn send_sequence() {
    let mut bench = Bench::new(plain());
    assert_eq!(bench.write(0b0000_0001, b"ab"), 0b0000_0001);
    assert_eq!(bench.write(0b0000_0000, b"cde"), 0b0000_0000);
    bench.wait(SECOND);
    assert_eq!(bench.sent(), b"abcde");
}

#[test]
fn continuous_sequence() {
    let (mut bench, data) = (Bench::new(continuous()), pattern(52));
    assert_eq!(bench.write(0b0000_0001, &data[..32]), 0b0000_0001);
    assert_eq!(bench.write(0b0000_0000, &data[32..]), 0b0000_0000);
    bench.write(0b0000_1000, &data[32..]);
    bench.wait(SECOND);
    assert_eq!(bench.status(), 0b0000_0100);
    assert_eq!(bench.sent(), data);
    assert_eq!(bench.write(0b0000_0000, &data[32..]), 0b0000_0000);
}

#[test]
fn receive_sequence() {
    let mut bench = Bench::new(plain());
    bench.arrive(b"abc");
    bench.wait(SECOND);
    assert_eq!(bench.inputs(), image(0b0000_0010, 3, b"abc"));
    bench.arrive(b"defghi");
    bench.wait(SECOND);
    bench.write(0b0000_0010, &[]);
    assert_eq!(bench.inputs(), image(0b0000_0000, 6, b"defghi"));
    assert_eq!(bench.write(0b0000_0000, &[]), 0b0000_0000);
    assert_eq!(bench.channel.levels().receive, 0);
}
