//! The first device's mailbox and registers as literal bytes, so that no codec of ours has a say.

use ecat_wire::frame::Command;
use slave_sim::script::ScriptedMaster;

pub const COE: u8 = 3;
pub const FOE: u8 = 4;

pub fn message(kind: u8, counter: u8, payload: &[u8]) -> Vec<u8> {
    let [low, high] = (payload.len() as u16).to_le_bytes();
    [&[low, high, 0, 0, 0, counter << 4 | kind], payload].concat()
}

pub fn ask(master: &mut ScriptedMaster, message: &[u8]) -> Option<Vec<u8>> {
    master.send_mailbox(0, message).unwrap();
    master.receive_mailbox(0).unwrap()
}

/// The payload of the reply, which must be of the same protocol.
#[track_caller]
fn call(master: &mut ScriptedMaster, kind: u8, payload: &[u8]) -> Option<Vec<u8>> {
    let mut reply = ask(master, &message(kind, 0, payload))?;
    assert_eq!(reply[5] & 0x0F, kind, "{reply:02X?}");
    Some(reply.split_off(6))
}

/// The payload of the reply to a CoE request.
#[track_caller]
pub fn coe(master: &mut ScriptedMaster, payload: &[u8]) -> Vec<u8> {
    call(master, COE, payload).unwrap()
}

/// The reply to an FoE packet, if there is one.
#[track_caller]
pub fn foe(master: &mut ScriptedMaster, opcode: u8, field: u32, data: &[u8]) -> Option<Vec<u8>> {
    call(master, FOE, &packet(opcode, field, data))
}

pub fn packet(opcode: u8, field: u32, data: &[u8]) -> Vec<u8> {
    [&[opcode, 0][..], &field.to_le_bytes(), data].concat()
}

/// An SDO request that names an entry. `rest` is padded to four bytes.
pub fn sdo(command: u8, index: u16, subindex: u8, rest: &[u8]) -> Vec<u8> {
    let mut bytes = [&[0, 0x20, command][..], &index.to_le_bytes(), &[subindex], rest].concat();
    bytes.resize(bytes.len().max(10), 0);
    bytes
}

/// The request that starts a normal download.
pub fn normal(command: u8, index: u16, subindex: u8, size: usize, first: &[u8]) -> Vec<u8> {
    sdo(command, index, subindex, &[&(size as u32).to_le_bytes(), first].concat())
}

/// An SDO segment. Service 2 is a request and 3 a response.
pub fn segment(service: u8, command: u8, data: &[u8]) -> Vec<u8> {
    let mut bytes = [&[0, service << 4, command], data].concat();
    bytes.resize(bytes.len().max(10), 0);
    bytes
}

pub fn aborted(index: u16, subindex: u8, code: u32) -> Vec<u8> {
    sdo(0x80, index, subindex, &code.to_le_bytes())
}

/// The payloads of all the messages that the device has to send.
pub fn drain(master: &mut ScriptedMaster) -> Vec<Vec<u8>> {
    let messages = std::iter::from_fn(|| master.receive_mailbox(0).unwrap());
    let payloads: Vec<_> = messages.take(1000).map(|mut message| message.split_off(6)).collect();
    assert!(payloads.len() < 1000, "the device does not stop sending");
    payloads
}

/// Toggles the repeat request, and checks that the device acknowledges it.
pub fn repeat(master: &mut ScriptedMaster) {
    let [activate] = peek(master, 0x080E);
    master.write(0, 0x080E, &[activate ^ 2]).unwrap();
    assert_eq!(peek(master, 0x080F), [!activate & 2]);
}

#[track_caller]
pub fn peek<const N: usize>(master: &mut ScriptedMaster, offset: u16) -> [u8; N] {
    let mut bytes = [0; N];
    master.read(0, offset, &mut bytes).unwrap();
    bytes
}

/// Sends one datagram, and returns its data and working counter.
pub fn datagram<const N: usize>(
    master: &mut ScriptedMaster,
    command: Command,
    (adp, ado): (u16, u16),
    mut data: [u8; N],
) -> ([u8; N], u16) {
    let count = master.command(command, u32::from(ado) << 16 | u32::from(adp), &mut data).unwrap();
    (data, count)
}

/// Writes one word of the EEPROM, and returns the interface's status.
pub fn write_sii(master: &mut ScriptedMaster, word: u8, [low, high]: [u8; 2]) -> [u8; 2] {
    master.write(0, 0x0502, &[0x01, 0x02, word, 0, 0, 0, low, high]).unwrap();
    peek(master, 0x0502)
}

/// The checksum of an EEPROM's first 14 bytes.
pub fn crc(eeprom: &[u8]) -> u8 {
    eeprom[..14].iter().fold(0xFF, |crc, byte| {
        (0..8).fold(crc ^ byte, |crc, _| if crc & 0x80 == 0 { crc << 1 } else { crc << 1 ^ 7 })
    })
}

/// Bytes in which a shift or a swap shows.
pub fn pattern(length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(length as u64).fill(&mut bytes);
    bytes
}
