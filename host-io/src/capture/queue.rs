//! Frames on their way to the writer. Each takes only its own length, since most are short and a
//! master without a cycle sends 100,000 a second.

use std::time::Duration;

use rtrb::{Consumer, Producer, RingBuffer};

use crate::MAX_FRAME;

/// The time, the frame's length, and the frames dropped before it.
type Head = [[u8; 8]; 3];
const HEAD: usize = size_of::<Head>();

pub(super) struct Record<'a> {
    pub time: Duration,
    /// The frame's own length, of which `bytes` holds at most [`MAX_FRAME`].
    pub length: usize,
    pub dropped_before: u64,
    pub bytes: &'a [u8],
}

pub(super) fn queue(bytes: usize) -> (Sender, Receiver) {
    let (producer, consumer) = RingBuffer::new(bytes);
    (Sender { ring: producer, dropped_in_a_row: 0 }, Receiver(consumer))
}

pub(super) struct Sender {
    ring: Producer<u8>,
    dropped_in_a_row: u64,
}

impl Sender {
    /// A frame that finds no room is dropped, and the next record tells of it.
    pub fn push(&mut self, time: Duration, frame: &[u8]) {
        let head = [time.as_nanos() as u64, frame.len() as u64, self.dropped_in_a_row];
        let kept = frame.len().min(MAX_FRAME);
        let mut record = [0; HEAD + MAX_FRAME];
        record[..HEAD].copy_from_slice(head.map(u64::to_ne_bytes).as_flattened());
        record[HEAD..][..kept].copy_from_slice(&frame[..kept]);
        match self.ring.push_entire_slice(&record[..HEAD + kept]) {
            Ok(()) => self.dropped_in_a_row = 0,
            Err(_) => self.dropped_in_a_row += 1,
        }
    }
}

pub(super) struct Receiver(Consumer<u8>);

impl Receiver {
    pub fn pop<'a>(&mut self, buffer: &'a mut [u8; MAX_FRAME]) -> Option<Record<'a>> {
        let mut head = Head::default();
        self.0.pop_entire_slice(head.as_flattened_mut()).ok()?;
        let [nanos, length, dropped_before] = head.map(u64::from_ne_bytes);
        let (time, length) = (Duration::from_nanos(nanos), length as usize);
        let bytes = &mut buffer[..length.min(MAX_FRAME)];
        self.0.pop_entire_slice(bytes).expect("a record is pushed in one piece");
        Some(Record { time, length, dropped_before, bytes })
    }

    /// Whether the sender has gone. All that it pushed can then be popped.
    pub fn is_abandoned(&self) -> bool {
        let abandoned = self.0.is_abandoned();
        std::sync::atomic::fence(std::sync::atomic::Ordering::Acquire);
        abandoned
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_tells_of_the_frames_that_found_no_room_before_it() {
        let ((mut sender, mut receiver), mut buffer) = (queue(200), [0; MAX_FRAME]);
        let mut pop = || {
            let Record { time, dropped_before, bytes, .. } = receiver.pop(&mut buffer)?;
            Some((time.as_secs(), dropped_before, bytes.to_vec()))
        };
        for n in 0..5 {
            sender.push(Duration::from_secs(n.into()), &[n; 60]);
        }
        assert_eq!(pop(), Some((0, 0, vec![0; 60])));
        sender.push(Duration::from_secs(5), &[5; 70]);
        assert_eq!(
            [pop(), pop(), pop()],
            [Some((1, 0, vec![1; 60])), Some((5, 3, vec![5; 70])), None]
        );
    }

    #[test]
    fn the_queue_holds_a_second_of_the_fastest_master() {
        let (mut sender, _receiver) = queue(super::super::QUEUE_BYTES);
        (0..200_000).for_each(|_| sender.push(Duration::ZERO, &[0; 128]));
        assert_eq!(sender.dropped_in_a_row, 0);
    }
}
