//! The NK1-BCAN as a slave, in virtual time.

use field_devices::Points;
use field_devices::device::nk1::{Register, Slave, StoreMode};
use field_devices::protocol::can::{Frame, Participant};
use serial_engine::Nanos;

use crate::vectors::{self, Vector};

const MS: Nanos = 1_000_000;
const R2001: u32 = 0x2004_0110;
const R40500: u32 = 0x2041_4010;
const SAVE: u32 = 0x6576_6173;

struct Rig {
    slave: Slave,
    node: u16,
    now: Nanos,
}

impl Rig {
    fn booted(node: u8, mode: StoreMode) -> Self {
        let mut rig = Self { slave: Slave::new(node, mode).unwrap(), node: node.into(), now: 0 };
        assert_eq!(rig.wait(0), format!("70{node}#00"));
        rig
    }

    /// What the slave sends within `ms`, woken only at its deadlines.
    fn wait(&mut self, ms: Nanos) -> String {
        let (end, mut sent) = (self.now + ms * MS, Vec::new());
        while let Some(due) = self.slave.deadline().filter(|due| *due <= end) {
            self.now = self.now.max(due);
            sent.extend(self.slave.poll_transmit(self.now).map(|frame| frame.to_string()));
        }
        self.now = end;
        sent.join(" ")
    }

    fn send(&mut self, frames: &str) -> String {
        let replies: Vec<_> = (frames.split_whitespace())
            .map(|frame| {
                self.slave.receive(self.now, &frame.parse().unwrap());
                self.wait(0)
            })
            .filter(|reply| !reply.is_empty())
            .collect();
        replies.join(" ")
    }

    /// The reply's data, or the abort code.
    fn sdo(&mut self, command: u8, index: u16, subindex: u8, value: u32) -> Result<u32, u32> {
        let request = [&[command][..], &index.to_le_bytes(), &[subindex], &value.to_le_bytes()];
        let request = Frame::standard(0x600 + self.node, &request.concat());
        let reply: Frame = self.send(&request.to_string()).parse().unwrap();
        let data = u32::from_le_bytes(reply.data()[4..].try_into().unwrap());
        if reply.data()[0] == 0x80 { Err(data) } else { Ok(data) }
    }

    fn read(&mut self, index: u16, subindex: u8) -> Result<u32, u32> {
        self.sdo(0x40, index, subindex, 0)
    }

    fn write(&mut self, index: u16, subindex: u8, value: u32) -> Result<u32, u32> {
        self.sdo(0x22, index, subindex, value)
    }

    fn map(&mut self, index: u16, entries: &[u32]) {
        for (subindex, entry) in (1..).zip(entries) {
            self.write(index, subindex, *entry).unwrap();
        }
        self.write(index, 0, entries.len() as u32).unwrap();
    }

    fn get(&self, register: u16) -> u16 {
        self.slave.memory().get(Register::at(register))
    }

    fn set(&mut self, register: u16, value: u16) {
        self.slave.change(self.now, |memory| memory.set(Register::at(register), value));
    }

    /// The state that a guard request reports.
    fn state(&mut self) -> u8 {
        let reply: Frame = self.send(&format!("70{}#R", self.node)).parse().unwrap();
        reply.data()[0] & 0x7F
    }
}

/// The master's tests take those whose `given` starts with "master". All others are run here.
fn is_a_slaves(vector: &Vector) -> bool {
    !vector.given.starts_with("master")
}

#[test]
fn every_slave_vector_passes() {
    let all: Vec<_> = vectors::of("nk1-bcan").into_iter().filter(is_a_slaves).collect();
    assert_eq!(all.len(), 16);
    let request_of = |name: &str| &all.iter().find(|v| v.name == name).unwrap().request;
    for vector in &all {
        let name = vector.name.as_str();
        let node = if vector.given.contains("node 3") { 3 } else { 2 };
        let mut rig = Rig::booted(node, StoreMode::Batch);
        match name {
            "heartbeat" => _ = rig.write(0x1017, 0, 100).unwrap(),
            "short-rpdo" | "short-rpdo-cleared" => rig.map(0x1600, &[R2001, R40500]),
            "heartbeat-lost" => _ = rig.write(0x1016, 1, 0x0001_01F4).unwrap(),
            "read-bit-m0" => rig.set(0o40600, 1),
            "save" => _ = rig.write(0x100C, 0, 77).unwrap(),
            "net1-producer" => {
                rig.send(request_of("net1-configure-node-3"));
                rig.set(0o2001, 0x1234);
            }
            "net1-consumer" => _ = rig.send(request_of("net1-configure-node-2")),
            _ => {}
        }
        if vector.given.contains("operational")
            || name.ends_with("lost")
            || name.ends_with("cleared")
        {
            rig.send("000#0100");
        }
        let sent = match name {
            "boot-up" => {
                rig.slave.power_cycle(rig.now);
                rig.wait(0)
            }
            "heartbeat" => rig.wait(100),
            "heartbeat-lost" => {
                assert_eq!(rig.send("701#05") + &rig.wait(499), "");
                rig.wait(1)
            }
            "net1-producer" => {
                rig.wait(50);
                rig.set(0o40600, 1);
                rig.wait(0)
            }
            "short-rpdo-cleared" => {
                rig.send(request_of("short-rpdo"));
                rig.send(&vector.request)
            }
            _ => rig.send(&vector.request),
        };
        assert_eq!(sent, vector.reply, "{name}");
        let registers = (rig.get(0o2001), rig.get(0o40500));
        match vector.then.as_deref() {
            None => {}
            Some("pre-operational") => assert_eq!(rig.state(), 0x7F, "{name}"),
            Some("registers unchanged") => assert_eq!(registers, (0, 0)),
            Some("R2001 = 0x1234") => assert_eq!(registers, (0x1234, 0)),
            Some(then) if then.starts_with("R2001 = 0x1234, R40500 = 0x0001") => {
                assert_eq!((registers, rig.slave.outputs(rig.now)), ((0x1234, 1), 1), "{name}");
            }
            Some("parameters survive a power cycle") => {
                rig.slave.power_cycle(rig.now);
                rig.wait(0);
                assert_eq!(rig.read(0x100C, 0), Ok(77));
            }
            Some(then) => panic!("{name}: nothing checks {then:?}"),
        }
    }
}

#[test]
fn each_bit_area_ends_where_its_registers_do() {
    let mut rig = Rig::booted(2, StoreMode::Batch);
    for (first, last, registers) in [
        (0x2100, 0x2107, [0o40000, 0o40177]),
        (0x2200, 0x2207, [0o40200, 0o40377]),
        (0x2300, 0x2303, [0o40400, 0o40477]),
        (0x2400, 0x2403, [0o40500, 0o40577]),
        (0x2500, 0x2507, [0o40600, 0o40777]),
        (0x2600, 0x2603, [0o41000, 0o41077]),
        (0x2700, 0x2700, [0o41100, 0o41117]),
        (0x2800, 0x2800, [0o41140, 0o41157]),
        (0x2900, 0x2901, [0o41200, 0o41237]),
    ] {
        rig.write(first, 0, 1).unwrap();
        rig.write(last, 0xFF, 1).unwrap();
        assert_eq!(registers.map(|register| rig.get(register)), [1, 0x8000], "{first:X}");
        assert_eq!(rig.read(last + 1, 0), Err(0x0602_0000));
        assert_eq!(rig.write(first, 0, 2), Err(0x0609_0030));
    }
    assert_eq!(rig.read(0x2042, 0xBF), Ok(0));
    assert_eq!(rig.read(0x2042, 0xC0), Err(0x0609_0011));
    assert_eq!(rig.read(0x2043, 0), Err(0x0602_0000));
    assert_eq!(rig.sdo(0x2F, 0x2000, 0, 1), Err(0x0607_0010));
}

#[test]
fn the_store_mode_decides_what_a_reset_keeps() {
    let resets: [fn(&mut Rig); 3] = [
        |rig| _ = rig.send("000#8102"),
        |rig| _ = rig.send("000#8202"),
        |rig| rig.slave.power_cycle(rig.now),
    ];
    for (mode, reads, kept) in [(StoreMode::Batch, 1, 10), (StoreMode::Immediate, 3, 20)] {
        for reset in resets {
            let mut rig = Rig::booted(2, mode);
            rig.write(0x1807, 5, 10).unwrap();
            rig.write(0x1010, 1, SAVE).unwrap();
            rig.write(0x1807, 5, 20).unwrap();
            assert_eq!(rig.write(0x1010, 1, 1), Err(0x0800_0020));
            reset(&mut rig);
            rig.wait(0);
            assert_eq!((rig.read(0x1010, 1), rig.read(0x1807, 5)), (Ok(reads), Ok(kept)));
        }
    }
}

#[test]
fn memory_lasts_through_nmt_resets_and_only_inputs_through_a_power_cycle() {
    let mut rig = Rig::booted(2, StoreMode::Batch);
    rig.set(0o40500, 5);
    rig.slave.set_inputs(0, 0x1_8001);
    rig.send("000#8102 000#8202 000#0202");
    assert_eq!(rig.slave.outputs(0), 5);
    rig.slave.power_cycle(0);
    assert_eq!((rig.slave.outputs(0), rig.slave.inputs()), (0, 0x8001));
}

#[test]
fn all_eight_pdos_carry_data_both_ways() {
    let mut rig = Rig::booted(2, StoreMode::Batch);
    for n in 0..8 {
        for (parameters, id) in [(0x1400 + n, 0x300 + n), (0x1800 + n, 0x280 + n)] {
            rig.write(parameters, 1, 1 << 31).unwrap();
            rig.map(parameters + 0x200, &[0x2004_0010 | u32::from(n) << 8]);
            rig.write(parameters, 1, id.into()).unwrap();
        }
    }
    rig.send("000#0102");
    rig.wait(5);
    for n in 0..8 {
        assert_eq!(rig.send(&format!("30{n}#0{n}AA")), format!("28{n}#0{n}AA"));
    }
    assert_eq!(rig.read(0x1808, 0), Err(0x0602_0000));
}

#[test]
fn a_bit_maps_with_length_1_or_8() {
    let mut rig = Rig::booted(2, StoreMode::Batch);
    assert_eq!(rig.write(0x1600, 1, 0x2400_0010), Err(0x0604_0041));
    assert_eq!(rig.write(0x1600, 1, 0x2004_0108), Err(0x0604_0041));
    rig.map(0x1600, &[0x2400_0008, 0x2400_0101, 0x2400_0201]);
    rig.map(0x1A00, &[0x2400_0201, 0x2400_0101, 0x2400_0008]);
    assert_eq!(rig.send("000#0102"), "182#0000");
    rig.wait(5);
    assert_eq!(rig.send("202#0102"), "182#0500");
    assert_eq!(rig.slave.outputs(rig.now), 0b101);
}

#[test]
fn errors_show_in_r7756_and_the_outputs_hold() {
    let mut rig = Rig::booted(2, StoreMode::Batch);
    rig.map(0x1600, &[R40500]);
    rig.write(0x1016, 1, 0x0001_0064).unwrap();
    rig.send("000#0102 202#0300 202#00 701#05");
    assert_eq!(rig.get(0o7756), 326);
    rig.wait(100);
    assert_eq!((rig.get(0o7756), rig.slave.outputs(rig.now)), (323, 3));
    assert_eq!((rig.read(0x1003, 0), rig.read(0x1003, 1)), (Ok(1), Ok(0x8130)));
    assert_eq!(rig.write(0x1003, 0, 1), Err(0x0609_0030));
    rig.write(0x1003, 0, 0).unwrap();
    assert_eq!(rig.read(0x1003, 0), Ok(0));
    rig.send("701#05 000#0102 202#0300");
    assert_eq!((rig.get(0o7756), rig.read(0x1001, 0)), (0, Ok(0)));
}

/// An RPDO may map the PDOs' own parameters, so frames can reconfigure the slave as it works.
#[test]
fn any_configuration_leaves_it_answering() {
    let mut random = fastrand::Rng::with_seed(6);
    let mut pdos = 0;
    for _ in 0..100 {
        let mut rig = Rig::booted(2, StoreMode::Immediate);
        let objects = [R2001, 0x2400_0001, 0x1017_0010, 0x1010_0120, 0x1003_0008, 0x1400_0120];
        let own = [0x1400_0208, 0x1600_0008, 0x1600_0120, 0x1800_0208, 0x1A00_0008, 0x1800_0510];
        for index in [0x1600, 0x1A00] {
            let mut pick = |from: [u32; 6]| random.choice(from).unwrap();
            rig.map(index, &[pick(objects), pick(own)]);
        }
        for _ in 0..20 {
            let data: Vec<_> = (0..8).map(|_| random.choice([0, 0, 1, 2, 255]).unwrap()).collect();
            let sent = rig.send(&format!("000#0102 {} 080# 182#R", Frame::standard(0x202, &data)));
            pdos += (sent + &rig.wait(3)).matches("182#").count();
        }
        assert_eq!(rig.send("000#8202"), "702#00");
        assert_eq!(rig.read(0x1018, 1), Ok(0x140A));
    }
    assert!(pdos > 100, "{pdos}");
}
