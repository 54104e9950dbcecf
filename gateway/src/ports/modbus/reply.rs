//! Finds one request's reply among echoes, noise and other stations' frames.

use modbus_wire::tcp::{self, Adu};
use modbus_wire::{BROADCAST, Direction, Frame, Pdu, ascii, rtu};

use super::mbap;

/// How frames look on the line.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Framing {
    Rtu,
    Ascii,
    Tcp,
}

impl Framing {
    pub fn is_broadcast(self, unit: u8) -> bool {
        unit == BROADCAST && self != Self::Tcp
    }

    pub fn has_checksum(self) -> bool {
        self != Self::Tcp
    }
}

#[derive(Debug)]
enum Decoder {
    Rtu(rtu::Decoder),
    Ascii(ascii::Decoder),
    Tcp(mbap::Finder),
}

#[derive(Debug)]
pub(super) struct Search {
    request: Frame,
    /// The request as it is on the line.
    pub sent: Vec<u8>,
    decoder: Decoder,
    expect_echo: bool,
    /// How many of the last bytes repeat the start of the request.
    repeated: usize,
    received: usize,
    pub echoed: bool,
    pub bad_frames: u64,
    pub reply: Option<Pdu>,
}

impl Search {
    /// Only TCP framing carries `transaction`.
    pub fn new(framing: Framing, transaction: u16, request: &Frame, expect_echo: bool) -> Self {
        let (sent, decoder) = match framing {
            Framing::Rtu => {
                (rtu::encode(request), Decoder::Rtu(rtu::Decoder::new(Direction::Response)))
            }
            Framing::Ascii => (ascii::encode(request), Decoder::Ascii(ascii::Decoder::default())),
            Framing::Tcp => (
                tcp::encode(&Adu { transaction, frame: request.clone() }),
                Decoder::Tcp(mbap::Finder::new(transaction)),
            ),
        };
        Self {
            request: request.clone(),
            sent,
            decoder,
            expect_echo,
            repeated: 0,
            received: 0,
            echoed: false,
            bad_frames: 0,
            reply: None,
        }
    }

    /// The characters by which the timeout grows: those received, up to a frame, and a chunk that
    /// the terminal may still be filling.
    pub fn allowance(&self) -> u32 {
        let longest = match self.decoder {
            Decoder::Rtu(_) => rtu::MAX_LEN,
            Decoder::Ascii(_) => ascii::MAX_LEN,
            Decoder::Tcp(_) => tcp::MAX_LEN,
        };
        self.received.min(longest) as u32 + 32
    }

    pub fn push(&mut self, byte: u8) {
        if self.reply.is_some() {
            return;
        }
        self.received += 1;
        if !self.echoed {
            let continues = self.sent[self.repeated] == byte;
            self.repeated =
                if continues { self.repeated + 1 } else { (self.sent[0] == byte).into() };
        }
        let outcome = match &mut self.decoder {
            Decoder::Rtu(decoder) => decoder.push(byte).map(Some),
            Decoder::Ascii(decoder) => decoder.push(byte).map(Result::ok),
            Decoder::Tcp(finder) => finder.push(byte).map(|(frame, skipped)| {
                self.bad_frames += u64::from(skipped);
                Some(frame)
            }),
        };
        if self.repeated == self.sent.len() {
            self.repeated = 0;
            // Some replies are a copy of the request. Only an earlier echo tells them apart.
            if self.expect_echo || !self.request.pdu.answers(&self.request.pdu) {
                (self.echoed, self.received) = (true, 0);
                self.discard();
                return;
            }
        }
        // The start of an echo can have the shape of a reply.
        let within_echo = self.expect_echo && self.repeated == self.received;
        if let Some(outcome) = outcome.filter(|_| !within_echo) {
            self.judge(outcome);
        }
    }

    /// Whether a silence would end a frame. Bytes that may yet become the reply or the echo are
    /// kept, because a slow cycle looks like silence too.
    pub fn ends_at_silence(&self) -> bool {
        let Decoder::Rtu(decoder) = &self.decoder else {
            return false;
        };
        match *decoder.pending() {
            [] => false,
            [unit] => unit != self.request.unit,
            [unit, function, ..] => {
                (unit, function & 0x7F) != (self.request.unit, self.request.pdu.function())
                    || decoder.peek().is_ok_and(|frame| self.fits(&frame))
            }
        }
    }

    /// Ends the frame that has begun.
    pub fn finish(&mut self) {
        let outcome = match &mut self.decoder {
            Decoder::Rtu(decoder) => decoder.finish().map(Result::ok),
            Decoder::Ascii(decoder) => decoder.finish().map(|_| None),
            Decoder::Tcp(finder) => finder.clear().then_some(None),
        };
        if let Some(outcome) = outcome {
            self.judge(outcome);
        }
    }

    fn discard(&mut self) {
        match &mut self.decoder {
            Decoder::Rtu(decoder) => *decoder = rtu::Decoder::new(Direction::Response),
            Decoder::Ascii(decoder) => *decoder = ascii::Decoder::default(),
            Decoder::Tcp(finder) => _ = finder.clear(),
        }
    }

    fn fits(&self, frame: &Frame) -> bool {
        frame.unit == self.request.unit && frame.pdu.answers(&self.request.pdu)
    }

    fn judge(&mut self, frame: Option<Frame>) {
        match frame.filter(|frame| self.fits(frame)) {
            Some(frame) => self.reply = Some(frame.pdu),
            None => self.bad_frames += 1,
        }
    }
}
