use ecat_wire::fmmu::Fmmu;
use ecat_wire::frame::Command::{Lrd, Lrw, Lwr};

use super::*;

const OUTPUTS: u16 = 0x1100;
const INPUTS: u16 = 0x1200;

fn mapped(fmmus: &[Fmmu]) -> Bench {
    let mut bench = Bench::new(1);
    bench.pdi().write(INPUTS, &[0xA1, 0xA2, 0xA3, 0xA4]);
    (0..).zip(fmmus).for_each(|(n, &fmmu)| bench.set_fmmu(n, fmmu));
    bench
}

#[test]
fn each_direction_counts_once_however_many_fmmus_it_has() {
    let outputs = [Fmmu::outputs(0, 1, OUTPUTS), Fmmu::outputs(1, 1, OUTPUTS + 1)];
    let inputs = [Fmmu::inputs(2, 1, INPUTS), Fmmu::inputs(3, 1, INPUTS + 1)];
    let counts = |fmmus: &[Fmmu]| [Lrd, Lwr, Lrw].map(|c| mapped(fmmus).send(c, 0, &[0; 4]).1);
    assert_eq!(counts(&inputs), [1, 0, 1]);
    assert_eq!(counts(&outputs), [0, 1, 2]);
    assert_eq!(counts(&[outputs, inputs].concat()), [1, 1, 3]);
    assert_eq!(counts(&[Fmmu { active: false, ..inputs[0] }]), [0, 0, 0]);
}

#[test]
fn a_datagram_may_cover_part_of_a_mapping() {
    let mut bench = mapped(&[Fmmu::inputs(10, 4, INPUTS)]);
    assert_eq!(bench.send(Lrd, 9, &[7; 2]), (vec![7, 0xA1], 1));
    assert_eq!(bench.send(Lrd, 12, &[7; 3]), (vec![0xA3, 0xA4, 7], 1));
    assert_eq!(bench.send(Lrd, 14, &[7; 3]).1, 0);
    assert_eq!(bench.send(Lrd, 8, &[7; 2]).1, 0);
}

#[test]
fn inputs_and_outputs_may_share_logical_addresses() {
    let mut bench = mapped(&[Fmmu::inputs(0, 2, INPUTS), Fmmu::outputs(0, 2, OUTPUTS)]);
    assert_eq!(bench.send(Lrw, 0, &[1, 2]), (vec![0xA1, 0xA2], 3));
    assert_eq!(bench.pdi_read(OUTPUTS, 2), [1, 2]);
}

#[test]
fn an_fmmu_of_both_directions_exchanges() {
    let mut bench = mapped(&[Fmmu { write: true, ..Fmmu::inputs(0, 1, INPUTS) }]);
    assert_eq!(bench.send(Lrw, 0, &[1]), (vec![0xA1], 3));
    assert_eq!(bench.pdi_read(INPUTS, 1), [1]);
}

#[test]
fn only_mapped_bits_are_replaced_or_stored() {
    let bits =
        |fmmu| Fmmu { logical_start_bit: 6, logical_stop_bit: 1, physical_start_bit: 5, ..fmmu };
    // The four bits from bit 5 of A1 A2 are 1, 0, 1, 0.
    let mut bench = mapped(&[bits(Fmmu::inputs(0, 2, INPUTS))]);
    assert_eq!(bench.send(Lrd, 0, &[0xFF; 2]), (vec![0b0111_1111, 0b1111_1101], 1));
    assert_eq!(bench.send(Lrd, 1, &[0]), (vec![0b01], 1));

    let mut bench = mapped(&[bits(Fmmu::outputs(0, 2, INPUTS))]);
    assert_eq!(bench.send(Lwr, 0, &[0b1000_0000, 0b10]).1, 1);
    assert_eq!(bench.pdi_read(INPUTS, 2), [0x41, 0xA3]);
}

#[test]
fn the_mailbox_full_bit_can_be_mapped() {
    let full = Fmmu { logical_stop_bit: 0, physical_start_bit: 3, ..Fmmu::inputs(0, 1, 0x080D) };
    let mut bench = mapped(&[full]);
    bench.set_sm(1, 0x1080, 2, sm::Control::MAILBOX_IN);
    assert_eq!(bench.send(Lrd, 0, &[0xF1]), (vec![0xF0], 1));
    bench.pdi().write(0x1080, &[0; 2]);
    assert_eq!(bench.send(Lrd, 0, &[0xF0]), (vec![0xF1], 1));
}

#[test]
fn mapped_accesses_obey_the_sync_managers() {
    let mut bench = mapped(&[Fmmu::outputs(0, 2, OUTPUTS), Fmmu::inputs(2, 2, INPUTS)]);
    bench.set_sm(2, OUTPUTS, 2, sm::Control::OUTPUTS);
    assert_eq!(bench.send(Lrw, 0, &[0; 4]).1, 3);
    assert!(bench.has_event(AlEvent::SM2));
    bench.pdi().write(sm::address(2) + sm::PDI_CONTROL, &[1]);
    assert_eq!(bench.send(Lrw, 0, &[0; 4]).1, 1);
}

#[test]
fn mappings_do_not_wrap_at_the_end_of_either_address_space() {
    let mut bench = mapped(&[Fmmu::inputs(u32::MAX, 4, INPUTS), Fmmu::inputs(8, 4, 0xFFFF)]);
    assert_eq!(bench.send(Lrd, u32::MAX, &[0]), (vec![0xA1], 1));
    assert_eq!(bench.send(Lrd, 0, &[0; 12]).1, 0);
}
