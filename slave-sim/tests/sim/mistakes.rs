//! Twenty mistakes that slaves often make, in the order in which a master meets them.

use ecat_wire::al::State;
use ecat_wire::frame::Command::*;
use slave_sim::Segment;
use slave_sim::devices::Rs02;
use slave_sim::script::ScriptedMaster;

use crate::files::round_trip;
use crate::raw::{COE, ask, coe, crc, datagram, drain, message, pattern, peek, sdo, segment};
use crate::remapping::safe_op_with;
use crate::specimen::{BOOT_MAILBOX, MAILBOX, specimen};
use crate::{MILLISECOND, al_status, request, started};

/// BRD of the chip's type, as the last datagram of its frame.
const COUNT: [u8; 13] = [7, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0];

fn frame(datagrams: &[u8]) -> Vec<u8> {
    [&[0xFF; 6][..], &[0x10; 6], &[0x88, 0xA4, datagrams.len() as u8, 0x10], datagrams].concat()
}

fn three_terminals(state: State) -> ScriptedMaster {
    let mut segment = Segment::new();
    for _ in 0..3 {
        segment.push(Rs02::new()).unwrap();
    }
    let mut master = ScriptedMaster::new(segment);
    master.start(state).unwrap();
    master
}

fn device_type(counter: u8) -> Vec<u8> {
    message(COE, counter, &sdo(0x40, 0x1000, 0, &[]))
}

/// The types and data of an EEPROM's categories, up to the end marker.
fn categories(eeprom: &[u8]) -> Vec<(u8, &[u8])> {
    let (mut found, mut rest) = (Vec::new(), &eeprom[0x80..]);
    while rest[..2] != [0xFF, 0xFF] {
        let (data, next) =
            rest[4..].split_at(2 * usize::from(u16::from_le_bytes([rest[2], rest[3]])));
        found.push((rest[0], data));
        rest = next;
    }
    found
}

fn category(eeprom: &[u8], kind: u8) -> &[u8] {
    categories(eeprom).into_iter().find(|category| category.0 == kind).unwrap().1
}

#[test]
fn m01_a_returned_frame_has_its_source_address_marked() {
    let mut bytes = frame(&COUNT);
    started(State::Init).exchange(&mut bytes).unwrap();
    assert_eq!(bytes[..12], [[0xFF; 6], [0x12, 0x10, 0x10, 0x10, 0x10, 0x10]].concat());
}

#[test]
fn m02_a_short_frame_is_served_and_so_is_each_of_its_datagrams() {
    let mut master = started(State::Init);
    let mut not_last = COUNT;
    not_last[7] = 0x80;
    for mut bytes in [frame(&COUNT), frame(&[not_last, not_last, COUNT].concat())] {
        assert!(bytes.len() < 60);
        master.exchange(&mut bytes).unwrap();
        assert!(bytes[16..].chunks(13).all(|datagram| datagram[10..] == [0x11, 1, 0]));
    }
}

#[test]
fn m03_a_broadcast_read_ors_and_every_device_advances_the_position() {
    let mut master = three_terminals(State::Init);
    for position in 0..3 {
        master.write(position, 0x0F80, &[1 << position]).unwrap();
    }
    assert_eq!(datagram(&mut master, Brd, (0, 0x0F80), [0x80]), ([0x87], 3));
    let mut bytes = frame(&[1, 0, 0xFF, 0xFF, 0x80, 0x0F, 1, 0, 0, 0, 0, 0, 0]);
    master.exchange(&mut bytes).unwrap();
    assert_eq!(bytes[16..], [1, 0, 2, 0, 0x80, 0x0F, 1, 0, 0, 0, 2, 1, 0]);
}

#[test]
fn m04_the_working_counter_counts_once_for_each_direction() {
    let mut master = started(State::Op);
    // A second FMMU that reads, behind the 144 bytes of process data.
    master.write(0, 0x0620, &[144, 0, 0, 0, 1, 0, 0, 7, 0x0D, 0x08, 0, 1, 1]).unwrap();
    for (command, count) in [(Lrd, 1), (Lwr, 1), (Lrw, 3)] {
        assert_eq!(datagram(&mut master, command, (0, 0), [0; 145]).1, count);
    }
    assert_eq!(datagram(&mut master, Lrw, (0, 0), [0; 68]).1, 2);
    for registers in [0x0600, 0x0800] {
        assert_eq!(datagram(&mut master, Bwr, (0, registers), [0; 256]).1, 1);
    }
}

#[test]
fn m05_every_answer_is_there_for_the_next_frame_and_a_resent_request_does_no_harm() {
    let mut master = started(State::Init);
    master.write(0, 0x0502, &[0, 1, 8, 0, 0, 0]).unwrap();
    assert_eq!(peek(&mut master, 0x0502), [0xC0, 0, 8, 0, 0, 0, 0xC7, 0x16, 0x01, 0x00]);
    master.set_up_mailboxes(0, State::PreOp).unwrap();
    assert_eq!([(); 2].map(|()| request(&mut master, 2)), [(2, 0); 2]);
    master.send_mailbox(0, &device_type(1)).unwrap();
    assert_eq!(peek(&mut master, 0x080D), [0x09]);
    master.send_mailbox(0, &device_type(1)).unwrap();
    assert_eq!(drain(&mut master).len(), 1);
}

#[test]
fn m06_a_write_across_read_only_bits_leaves_them() {
    let mut master = specimen(State::PreOp);
    master.send_mailbox(0, &device_type(1)).unwrap();
    master.write(0, 0x0808, &[0x00, 0x11, MAILBOX as u8, 0, 0x22, 0x00, 1, 0xFF]).unwrap();
    assert_eq!(peek(&mut master, 0x080D), [0x09, 1, 0]);
    master.write(0, 0x0502, &[0, 0]).unwrap();
    assert_eq!(peek(&mut master, 0x0502), [0x40, 0]);
    assert_eq!(datagram(&mut master, Apwr, (0, 0x0130), [8, 0]).1, 0);
    assert_eq!(al_status(&mut master), (2, 0));
}

#[test]
fn m07_dl_status_shows_the_line_and_no_clocks_are_claimed() {
    let mut master = three_terminals(State::Init);
    let statuses =
        [0, 0xFFFF, 0xFFFE].map(|adp| datagram(&mut master, Aprd, (adp, 0x0110), [0; 2]).0);
    assert_eq!(statuses.map(u16::from_le_bytes), [0x5A33, 0x5A33, 0x5613]);
    assert_eq!(peek::<1>(&mut master, 0x0008)[0] & 0x0C, 0);
    assert_eq!(datagram(&mut master, Brd, (0, 0x0910), [0; 8]).1, 0);
}

#[test]
fn m08_an_sii_read_takes_the_word_address_behind_it_and_gives_the_8_bytes_promised() {
    let mut master = specimen(State::Init);
    for (word, data) in [(0x0A, [2, 0, 0, 0, 3, 0, 0, 0]), (0x0C, [3, 0, 0, 0, 4, 0, 0, 0])] {
        master.write(0, 0x0502, &[0, 1, word, 0]).unwrap();
        assert_eq!((peek(&mut master, 0x0502), peek(&mut master, 0x0508)), ([0x40, 0], data));
    }
}

#[test]
fn m09_the_sii_has_an_end_a_general_category_of_32_bytes_and_a_fresh_crc() {
    let eeprom = crate::started_with(Rs02::new().alias(7), State::Init).read_sii(0).unwrap();
    assert_eq!((eeprom[8], eeprom[14]), (7, crc(&eeprom)));
    let mut kinds: Vec<_> = categories(&eeprom).iter().map(|category| category.0).collect();
    kinds.sort_unstable();
    assert_eq!(kinds, [10, 30, 40, 41, 50, 51]);
    let general = category(&eeprom, 30);
    assert_eq!((general.len(), general[5] & 0xC0, general[11] & 0xE0), (32, 0, 0));
}

#[test]
fn m10_the_sii_and_the_dictionary_agree() {
    for (mut master, coe_details) in [(started(State::PreOp), 0x23), (specimen(State::PreOp), 0x2F)]
    {
        let eeprom = master.read_sii(0).unwrap();
        assert_eq!(master.upload_complete(0, 0x1018, 1).unwrap(), eeprom[0x10..0x20]);
        let types: Vec<_> = category(&eeprom, 41).chunks(8).map(|sm| sm[7]).collect();
        assert_eq!(types, [1, 2, 3, 4]);
        assert_eq!(master.upload_complete(0, 0x1C00, 1), Ok(types));
        assert_eq!((eeprom[0x38], category(&eeprom, 30)[5]), (0x0C, coe_details));
    }
}

#[test]
fn m11_sizes_follow_the_present_mapping_which_is_read_expedited() {
    let mut master = specimen(State::PreOp);
    for request in [(0x2F, 0, [0, 0]), (0x2B, 1, [0x01, 0x16]), (0x2F, 0, [1, 0])] {
        assert_eq!(coe(&mut master, &sdo(request.0, 0x1C12, request.1, &request.2))[2], 0x60);
    }
    for (index, subindex, command) in [(0x1C12, 0, 0x4F), (0x1C12, 1, 0x4B), (0x1601, 1, 0x43)] {
        assert_eq!(coe(&mut master, &sdo(0x40, index, subindex, &[]))[2], command);
    }
    assert_eq!(safe_op_with(&mut master, 2, 2), (0x12, 0x001D));
    assert_eq!(safe_op_with(&mut master, 4, 2), (0x04, 0));
}

#[test]
fn m12_the_acknowledge_bit_is_welcome_without_an_error_and_is_not_echoed() {
    let mut master = started(State::PreOp);
    assert_eq!([0x11, 0x12].map(|control| request(&mut master, control)), [(1, 0), (2, 0)]);
}

#[test]
fn m13_op_needs_no_outputs_first_and_no_running_watchdog() {
    let mut master = started(State::SafeOp);
    master.wait(1000 * MILLISECOND);
    assert_eq!(request(&mut master, 8), (8, 0));
    master.wait(1000 * MILLISECOND);
    assert_eq!((al_status(&mut master), master.cycle()), ((8, 0), Ok(3)));
}

#[test]
fn m14_outputs_are_counted_in_safe_op_and_applied_only_in_op() {
    let mut master = specimen(State::SafeOp);
    master.outputs_mut(0).fill(9);
    for (state, echo) in [(State::SafeOp, [0, 0]), (State::Op, [9, 9])] {
        master.request_state(0, state).unwrap();
        assert_eq!([master.cycle(), master.cycle()], [Ok(3); 2]);
        assert_eq!(master.inputs(0), echo);
    }
}

#[test]
fn m15_only_its_last_byte_completes_a_mailbox() {
    let mut master = specimen(State::PreOp);
    let last = MAILBOX as u16 - 1;
    master.write(0, 0x1000, &device_type(1)).unwrap();
    assert_eq!(master.receive_mailbox(0), Ok(None));
    master.write(0, 0x1000 + last, &[0]).unwrap();
    assert_eq!(peek(&mut master, 0x1100), [10, 0]);
    assert_eq!(peek::<16>(&mut master, 0x1100)[8..], [0x43, 0, 0x10, 0, 1, 2, 3, 4]);
    assert_eq!(peek::<1>(&mut master, 0x080D)[0] & 8, 8);
    peek::<1>(&mut master, 0x1100 + last);
    assert_eq!(peek::<1>(&mut master, 0x080D)[0] & 8, 0);
}

#[test]
fn m16_counter_0_is_no_duplicate_and_init_forgets_the_last_counter() {
    let mut master = started(State::PreOp);
    let answered = [0, 0, 1, 1].map(|counter| ask(&mut master, &device_type(counter)).is_some());
    assert_eq!(answered, [true, true, true, false]);
    master.start(State::PreOp).unwrap();
    assert!(ask(&mut master, &device_type(1)).is_some());
}

#[test]
fn m17_a_repeat_is_acknowledged_with_the_message_back_in_place() {
    let mut master = started(State::PreOp);
    let lost = ask(&mut master, &device_type(1));
    assert_eq!(datagram(&mut master, Aprw, (0, 0x080D), [0, 3, 0]), ([0x02, 1, 0], 3));
    assert_eq!(peek(&mut master, 0x080D), [0x09, 3, 2]);
    assert_eq!(master.receive_mailbox(0), Ok(lost));
}

#[test]
fn m18_complete_access_pads_a_count_but_not_a_variable_and_packs_bits() {
    let mut master = specimen(State::PreOp);
    assert_eq!(coe(&mut master, &sdo(0x50, 0x1C12, 0, &[]))[6..], [1, 0, 0x00, 0x16]);
    assert_eq!(coe(&mut master, &sdo(0x50, 0x1000, 0, &[]))[6..], [1, 2, 3, 4]);
    master.download(0, 0x2001, 2, &[0b111]).unwrap();
    assert_eq!(coe(&mut master, &sdo(0x50, 0x2001, 0, &[]))[10..], [6, 0, 0b1110, 0, 0, 0, 0]);
}

#[test]
fn m19_aborts_segments_and_fragments_have_the_right_headers() {
    let mut master = specimen(State::PreOp);
    assert_eq!(
        coe(&mut master, &sdo(0x40, 0x2FFF, 0, &[])),
        [0, 0x20, 0x80, 0xFF, 0x2F, 0, 0, 0, 2, 6]
    );

    master.download(0, 0x2000, 0, &[7; 49]).unwrap();
    coe(&mut master, &sdo(0x40, 0x2000, 0, &[]));
    assert_eq!(coe(&mut master, &segment(2, 0x60, &[])), [0, 0x30, 0x0D, 7, 0, 0, 0, 0, 0, 0]);

    let first = coe(&mut master, &[0, 0x80, 1, 0, 0, 0, 1, 0]);
    assert_eq!((&first[2..8], &first[56..]), (&[0x82, 0, 4, 0, 1, 0][..], &[0x08, 0x30][..]));
    assert_eq!(drain(&mut master)[0][2..8], [0x82, 0, 3, 0, 0x09, 0x30]);
}

#[test]
fn m20_foe_fills_the_bootstrap_mailbox_counts_past_255_and_ends_with_an_empty_packet() {
    let full = BOOT_MAILBOX - 12;
    round_trip(&mut specimen(State::Boot), &pattern(300 * full), full);
}
