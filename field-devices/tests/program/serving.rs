use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;

use field_devices::serve::MAX_CLIENTS;
use tempfile::tempdir;

use crate::{PATIENCE, json, listen};

const READ_INPUTS: [u8; 12] = [0x12, 0x34, 0, 0, 0, 6, 0xFF, 2, 0, 0, 0, 8];
const INPUTS_0F: [u8; 10] = [0x12, 0x34, 0, 0, 0, 4, 0xFF, 2, 1, 0x0F];

fn dial(address: &str) -> TcpStream {
    let stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream
}

#[track_caller]
fn exchange(mut stream: &TcpStream, request: &[u8], expected: &[u8]) {
    stream.write_all(request).unwrap();
    let mut reply = vec![0; expected.len()];
    stream.read_exact(&mut reply).unwrap();
    assert_eq!(reply, expected);
}

#[test]
fn half_a_request_holds_up_no_other_connection() {
    let folder = tempdir().unwrap();
    let (_server, address) = listen(folder.path(), "t6216 --inputs 15");
    let slow = dial(&address);
    exchange(&slow, &READ_INPUTS[..5], b"");
    exchange(&dial(&address), &READ_INPUTS.repeat(2), &INPUTS_0F.repeat(2));
    exchange(&slow, &READ_INPUTS[5..], &INPUTS_0F);
}

#[test]
fn one_client_too_many_is_refused_and_a_power_cycle_closes_the_rest() {
    let folder = tempdir().unwrap();
    let (_server, address) = listen(folder.path(), "t6216 --inputs 15");
    let clients: Vec<_> = (0..MAX_CLIENTS).map(|_| dial(&address)).collect();
    let extra = TcpStream::connect(&address).and_then(|mut extra| {
        extra.set_read_timeout(Some(PATIENCE))?;
        extra.read(&mut [0])
    });
    assert_eq!(extra.unwrap_err().kind(), ErrorKind::ConnectionReset);
    clients.iter().for_each(|client| exchange(client, &READ_INPUTS, &INPUTS_0F));
    json(folder.path(), "ctl --control control power-cycle");
    for mut client in clients {
        assert_eq!(client.read(&mut [0]).unwrap(), 0);
    }
    exchange(&dial(&address), &READ_INPUTS, &INPUTS_0F);
}

#[test]
fn clients_of_one_line_get_only_their_own_answers() {
    let folder = tempdir().unwrap();
    let (_server, address) = listen(folder.path(), "exrm0808");
    let pairs: [(&[u8], &[u8]); 3] = [
        (&[1, 3, 0, 0, 0, 2, 0xC4, 0x0B], &[1, 3, 4, 0, 0, 0, 0, 0xFA, 0x33]),
        (&[1, 6, 0, 4, 0, 0x84, 0xC8, 0x68], &[1, 6, 0, 4, 0, 0x84, 0xC8, 0x68]),
        (&[1, 3, 0, 0, 0, 9, 0x85, 0xCC], &[1, 0x83, 2, 0xC0, 0xF1]),
    ];
    std::thread::scope(|scope| {
        for (request, reply) in pairs {
            let client = dial(&address);
            scope.spawn(move || (0..10).for_each(|_| exchange(&client, request, reply)));
        }
    });
}

#[test]
fn a_client_that_has_stopped_sending_still_gets_its_answer() {
    let folder = tempdir().unwrap();
    let (_server, address) =
        listen(folder.path(), "exrm0808 --protocol computer-link-1 --inputs 13");
    let mut client = dial(&address);
    client.write_all(b"\x0501FFWRAX00000150").unwrap();
    client.shutdown(std::net::Shutdown::Write).unwrap();
    let mut reply = Vec::new();
    client.read_to_end(&mut reply).unwrap();
    assert_eq!(reply, b"\x0201FF000D\x03C4");
}
