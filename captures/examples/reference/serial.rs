//! Scenarios of the serial handshake, on channel 1.

use anyhow::{Result, bail, ensure};
use ecat_wire::al::State;
use field_devices::device::exrm0808::{Model, Protocol, Switches};
use modbus_wire::{Frame, Request, rtu};
use serial_engine::LineError;
use slave_sim::devices::Rs02;
use slave_sim::line::{FarEnd, Multidrop, Station, Wiring};

use crate::recording::{MILLISECOND, Recording};

// Entries of 0x8000, and their codes.
const RS232: (u8, u8) = (1, 1);
const BAUD_230400: (u8, u8) = (2, 9);
const FRAME_8E1: (u8, u8) = (3, 10);
const CONTINUOUS: (u8, u8) = (5, 1);

/// A master in Op that has stored `settings`, and run the init sequence.
fn initialised(wiring: Wiring, settings: &[(u8, u8)]) -> Result<Recording> {
    let mut master = Recording::started(Rs02::new().wire(wiring, Wiring::Loopback), State::PreOp)?;
    for &(subindex, code) in settings {
        master.download(0, 0x8000, subindex, &[code, 0])?;
    }
    master.go_up(State::SafeOp)?;
    master.go_up(State::Op)?;
    run_init(&mut master)?;
    Ok(master)
}

fn with_far_end(settings: &[(u8, u8)]) -> Result<(Recording, FarEnd)> {
    let far = FarEnd::new();
    Ok((initialised(far.wiring(), &[&[RS232, BAUD_230400], settings].concat())?, far))
}

fn run_init(master: &mut Recording) -> Result<()> {
    load(master, &[]);
    step(master, 0b0100, 0b0100, "Init accepted")?;
    step(master, 0b0000, 0b0000, "The channel is ready")
}

fn load(master: &mut Recording, chunk: &[u8]) {
    let outputs = master.outputs_mut(0);
    outputs[1] = chunk.len() as u8;
    outputs[2..][..chunk.len()].copy_from_slice(chunk);
}

/// Sends `control` each cycle until the terminal shows `status`.
fn step(master: &mut Recording, control: u8, status: u8, comment: &str) -> Result<()> {
    master.outputs_mut(0)[0] = control;
    for _ in 0..40 {
        master.cycle()?;
        let shown = master.inputs(0)[0] == status;
        if shown {
            master.note(format!("Control {control:08b}, status {status:08b}: {comment}"));
        }
        master.wait(2 * MILLISECOND);
        if shown {
            return Ok(());
        }
    }
    bail!("{comment}: the status stays {:08b}", master.inputs(0)[0])
}

fn offered(master: &Recording) -> &[u8] {
    &master.inputs(0)[2..][..master.inputs(0)[1].into()]
}

pub fn init() -> Result<Recording> {
    Ok(with_far_end(&[])?.0)
}

pub fn send() -> Result<Recording> {
    let (mut master, far) = with_far_end(&[])?;
    load(&mut master, b"Hi");
    step(&mut master, 0b0001, 0b0001, "2 bytes taken")?;
    load(&mut master, b"!\r\n");
    step(&mut master, 0b0000, 0b0000, "3 more taken")?;
    ensure!(far.take() == b"Hi!\r\n");
    Ok(master)
}

pub fn continuous() -> Result<Recording> {
    let (mut master, far) = with_far_end(&[CONTINUOUS])?;
    let letters: Vec<_> = (b'A'..=b'Z').chain(b'a'..=b'z').collect();
    load(&mut master, &letters[..32]);
    step(&mut master, 0b0001, 0b0001, "32 bytes queued")?;
    load(&mut master, &letters[32..]);
    step(&mut master, 0b0000, 0b0000, "20 more queued")?;
    ensure!(far.take().is_empty());
    step(&mut master, 0b1000, 0b0100, "all 52 have left the port")?;
    step(&mut master, 0b0000, 0b0000, "bit 2 falls with bit 3")?;
    ensure!(far.take() == letters);
    Ok(master)
}

pub fn receive() -> Result<Recording> {
    let (mut master, far) = with_far_end(&[])?;
    far.send(b"12.");
    step(&mut master, 0b0000, 0b0010, "3 bytes offered")?;
    ensure!(offered(&master) == b"12.");
    far.send(b"5 kg\r\n");
    step(&mut master, 0b0010, 0b0000, "taken; 6 more offered")?;
    ensure!(offered(&master) == b"5 kg\r\n");
    step(&mut master, 0b0000, 0b0000, "taken")?;
    Ok(master)
}

pub fn overrun() -> Result<Recording> {
    let (mut master, far) = with_far_end(&[])?;
    far.send(&[b'.'; 32 + 1024]);
    step(&mut master, 0, 0b0000_1010, "Buffer full: 32 bytes are on offer, and 1024 wait")?;
    far.send(b"!");
    step(&mut master, 0, 0b0100_1010, "Overrun: one more byte came, and is lost")?;
    step(
        &mut master,
        0b0010,
        0b0100_0000,
        "A chunk is taken. Buffer full falls, and Overrun stays",
    )?;
    run_init(&mut master)?;
    Ok(master)
}

pub fn line_errors() -> Result<Recording> {
    let (mut master, far) = with_far_end(&[FRAME_8E1])?;
    far.send_error(LineError::Parity);
    step(&mut master, 0, 0b0001_0000, "Parity error: the byte is dropped")?;
    far.send_error(LineError::Framing);
    step(&mut master, 0, 0b0011_0000, "Framing error: both flags stay until an init")?;
    far.send(b"ok");
    step(&mut master, 0, 0b0011_0010, "Traffic goes on")?;
    step(&mut master, 0b0010, 0b0011_0010, "taken")?;
    run_init(&mut master)?;
    Ok(master)
}

pub fn modbus() -> Result<Recording> {
    let switches = Switches::new(1, Protocol::ModbusRtu, 9600, "8E1".parse()?)?;
    let module = Model::new(switches).timed(true).with_inputs(0x5A);
    let line = Multidrop::new([Station::new("exrm0808", 1, module)])?;
    let mut master = initialised(line.wiring(), &[FRAME_8E1])?;
    let frame =
        |request: Request| anyhow::Ok(rtu::encode(&Frame { unit: 1, pdu: request.to_pdu()? }));

    master.wait(10 * MILLISECOND);
    let write = frame(Request::WriteSingleRegister { address: 4, value: 0x84 })?;
    load(&mut master, &write);
    step(&mut master, 0b0001, 0b0001, "Function 6 switches Y2 and Y7 on")?;
    step(&mut master, 0b0001, 0b0011, "The module's reply")?;
    ensure!(offered(&master) == write);

    master.wait(10 * MILLISECOND);
    load(&mut master, &frame(Request::ReadHoldingRegisters { address: 0, quantity: 1 })?);
    step(&mut master, 0b0010, 0b0010, "Function 3 asks for the inputs")?;
    step(&mut master, 0b0010, 0b0000, "They are 0x5A")?;
    ensure!(offered(&master).starts_with(&[1, 3, 2, 0, 0x5A]));
    step(&mut master, 0b0000, 0b0000, "taken")?;
    Ok(master)
}
