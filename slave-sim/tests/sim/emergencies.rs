//! Emergencies that a model raises by itself.

use coe_od::{Entry, Row, Table, Tabled, Value};
use ecat_wire::al::State;
use ecat_wire::coe::Emergency;
use slave_sim::script::ScriptedMaster;
use slave_sim::{Device, Model, Segment};
use slave_stack::{Application, Description};

/// The error codes still to send, last first.
struct Alarm(Vec<u16>);

impl Tabled for Alarm {
    const TABLE: Table = Table::new(&[Row::variable(0x1000, &[Entry::u32(0, "Device type")])]);

    fn get(&self, _index: u16, _subindex: u8) -> Option<Value<'_>> {
        None
    }

    fn set(&mut self, _index: u16, _subindex: u8, _value: Value<'_>) {}
}

impl Application for Alarm {}

impl Model for Alarm {
    fn description(&self) -> Description {
        Description::new().with_mailboxes(0x1000, 0x1080, 128)
    }

    fn take_emergency(&mut self) -> Option<Emergency> {
        self.0.pop().map(|code| Emergency { code, register: 1, data: [0; 5] })
    }
}

#[test]
fn a_models_emergencies_arrive_in_order_except_those_raised_in_init() {
    let mut segment = Segment::new();
    segment.push(Device::new(Alarm(vec![0x1000]))).unwrap();
    let mut master = ScriptedMaster::new(segment);
    master.start(State::PreOp).unwrap();
    master.segment_mut().model::<Alarm>(0).unwrap().0 = vec![0x3000, 0x2000];
    master.wait(0);
    for code in [0x20, 0x30] {
        assert_eq!(master.receive_mailbox(0).unwrap().unwrap()[6..11], [0, 0x10, 0, code, 1]);
    }
    assert_eq!(master.receive_mailbox(0).unwrap(), None);
}
