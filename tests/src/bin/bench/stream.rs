//! One direction of a line: a seeded stream of bytes, and the check of what arrives.

use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::Instant;

/// How many bytes must match to find the place in the stream after a gap.
const LANDMARK: usize = 8;

/// Compares what arrives with the stream of one seed.
#[derive(Default)]
pub struct Check {
    seed: u64,
    /// The place of the next byte that is expected.
    at: u64,
    pending: Vec<u8>,
    pub right: u64,
    /// Bytes that fit nowhere ahead in the stream: changed, doubled or out of order.
    pub wrong: u64,
}

impl Check {
    fn byte(&self, place: u64) -> u8 {
        let mixed = (place ^ (self.seed << 40)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        ((mixed ^ (mixed >> 29)).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 56) as u8
    }

    fn take(&mut self, bytes: &[u8], sent: u64) {
        self.pending.extend(bytes);
        let mut used = 0;
        while let Some(&byte) = self.pending.get(used) {
            if self.at < sent && byte == self.byte(self.at) {
                (self.at, self.right, used) = (self.at + 1, self.right + 1, used + 1);
                continue;
            }
            let Some(landmark) = self.pending.get(used..used + LANDMARK) else { break };
            let fits = |&place: &u64| (place..).zip(landmark).all(|(at, &b)| self.byte(at) == b);
            match (self.at..sent).find(fits) {
                Some(place) => self.at = place,
                None => (self.wrong, used) = (self.wrong + 1, used + 1),
            }
        }
        self.pending.drain(..used);
    }
}

pub struct Stream {
    from: TcpStream,
    to: TcpStream,
    /// Bytes a second that the line carries.
    line_rate: f64,
    pub sent: u64,
    pub check: Check,
    /// When bytes first and last arrived under load, and how many had by then.
    marks: Option<[(Instant, u64); 2]>,
}

impl Stream {
    pub fn new(from: &TcpStream, to: &TcpStream, baud: u32, seed: u64) -> Self {
        let [from, to] = [from, to].map(|socket| {
            socket.set_nonblocking(true).expect("a socket");
            socket.try_clone().expect("a free descriptor")
        });
        let check = Check { seed, ..Check::default() };
        Self { from, to, line_rate: f64::from(baud) / 10.0, sent: 0, check, marks: None }
    }

    /// Keeps about half a second of bytes in front of the line.
    pub fn feed(&mut self) {
        let window = (self.line_rate as u64 / 2).max(96);
        let end = self.check.at + window;
        if end >= self.sent + window / 4 {
            let bytes: Vec<_> = (self.sent..end).map(|place| self.check.byte(place)).collect();
            self.sent += moved(self.from.write(&bytes)) as u64;
        }
    }

    /// Checks what has arrived, and says whether anything has. With `timed` it counts for the rate.
    pub fn collect(&mut self, buffer: &mut [u8], timed: bool) -> bool {
        let count = moved(self.to.read(buffer));
        self.check.take(&buffer[..count], self.sent);
        if timed && count > 0 {
            let mark = (Instant::now(), self.check.right);
            self.marks.get_or_insert([mark; 2])[1] = mark;
        }
        count > 0
    }

    pub fn missing(&self) -> u64 {
        self.sent - self.check.right
    }

    /// Bytes that arrived and are not the stream's.
    pub fn wrong(&self) -> u64 {
        self.check.wrong + if self.missing() == 0 { self.check.pending.len() as u64 } else { 0 }
    }

    /// The per cent of the line's rate at which right bytes arrived.
    pub fn share(&self) -> f64 {
        match self.marks {
            Some([(start, before), (end, after)]) if end > start => {
                100.0 * (after - before) as f64 / (end - start).as_secs_f64() / self.line_rate
            }
            _ => 0.0,
        }
    }
}

fn moved(outcome: std::io::Result<usize>) -> usize {
    match outcome {
        Ok(0) => panic!("a port has closed its connection"),
        Ok(count) => count,
        Err(error) if error.kind() == ErrorKind::WouldBlock => 0,
        Err(error) => panic!("a port has failed: {error}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(places: impl Iterator<Item = u64>) -> (u64, u64) {
        let mut check = Check { seed: 3, ..Check::default() };
        places.for_each(|place| check.take(&[check.byte(place)], 100));
        (check.right, check.wrong)
    }

    #[test]
    fn a_gap_is_missing_and_a_repeat_is_wrong() {
        assert_eq!(check(0..100), (100, 0));
        assert_eq!(check((0..20).chain(52..100)), (68, 0));
        assert_eq!(check((0..52).chain(20..100)), (100, 32));
    }
}
