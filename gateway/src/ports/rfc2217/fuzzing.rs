//! A client's session without its channel.

use serial_engine::{LineSettings, RS02, Status};

use super::session::{Request, Session};
use super::telnet::Decoder;

/// Takes `bytes` from a client of an RS02's channel, and returns the server's answers.
pub fn rfc2217(bytes: &[u8]) -> Vec<u8> {
    let (mut decoder, mut session) = (Decoder::default(), Session::new());
    let mut line = "rs232 9600 8N1".parse().expect("the line is valid");
    for item in bytes.iter().filter_map(|&byte| decoder.push(byte)) {
        if !session.collects(&item) {
            settle(&mut session, &mut line);
        }
        match session.handle(&item, Status::PARITY_ERROR) {
            Some(Request::Purge { received, to_send }) => session.purged(received, to_send),
            None if session.has_collected() => settle(&mut session, &mut line),
            _ => {}
        }
    }
    settle(&mut session, &mut line);
    session.output
}

fn settle(session: &mut Session, line: &mut LineSettings) {
    if session.is_collecting() {
        let before = *line;
        let offered = (session.candidates(before).into_iter())
            .find(|line| RS02.baud_code(line.baud).and(RS02.frame_code(line.frame)).is_some());
        *line = offered.unwrap_or(before);
        session.settled(before, *line);
    }
}
