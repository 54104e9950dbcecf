//! The software ESC against captures of an EK1100, an EL2828 and an EL2889, which have no firmware.

use std::collections::HashMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use ecat_wire::frame::{Addressing, Datagram, Frame};
use ecat_wire::register::*;
use pcap_file::pcapng::{Block, PcapNgReader};
use slave_sim::chain::Chain;
use slave_sim::esc::{Chip, Dc, Esc};

/// The receive times, the system time and its difference.
const TIMES: [u16; 4] = [DC_RECEIVE_TIMES, DC_SYSTEM_TIME, DC_UNIT_RECEIVE_TIME, DC_DIFFERENCE];

fn line(folder: &Path) -> Chain {
    let mut chain = Chain::new();
    for (name, fmmus, sync_managers, dc) in [
        ("ek1100", 8, 8, Dc::Bits64),
        ("el2828", 3, 4, Dc::ReceiveTimes),
        ("el2889", 3, 4, Dc::Bits64),
    ] {
        let mut chip = Chip::ET1100.with_dc(dc);
        (chip.fmmus, chip.sync_managers) = (fmmus, sync_managers);
        chain.push(Esc::new(chip, fs::read(folder.join(format!("eeprom/{name}.bin"))).unwrap()));
    }
    chain
}

/// ADP, IRQ, working counter and data, less what the software ESC does not model.
fn comparable(datagram: &Datagram<&[u8]>) -> (u16, u16, u16, Vec<u8>) {
    let mut data = datagram.data().to_vec();
    if datagram.command().addressing() != Some(Addressing::Logical) {
        match datagram.ado() {
            offset if TIMES.contains(&offset) => data.clear(),
            // The make of each chip, and a busy EEPROM.
            TYPE | FEATURES | SII_CONTROL => data.clear(),
            // The PDI watchdog, which has expired on the coupler.
            DL_STATUS => data[0] &= !0x02,
            _ => {}
        }
    }
    (datagram.adp(), datagram.irq(), datagram.working_counter(), data)
}

#[test]
#[ignore = "needs captures of real hardware in $ECAT_REAL_DATA"]
fn replies_equal_those_of_real_chips() {
    let folder = PathBuf::from(std::env::var_os("ECAT_REAL_DATA").expect("ECAT_REAL_DATA is set"));
    for name in ["ek1100-el2828-el2889", "write-alias", "distributed-clocks"] {
        let file = File::open(folder.join(format!("captures/ethercrab-{name}.pcapng"))).unwrap();
        let mut capture = PcapNgReader::new(file).unwrap();
        let mut chain = line(&folder);
        let mut ours = HashMap::new();
        let mut compared = 0;
        while let Some(block) = capture.next_block() {
            let (Block::EnhancedPacket(packet), _) = block.unwrap() else {
                continue;
            };
            let frame = Frame::new_checked(&packet.data).unwrap();
            if frame.is_returned() {
                for real in frame.datagrams() {
                    let expected = comparable(&real);
                    assert_eq!(ours[&real.index()], expected, "{name}: {real:02X?}");
                    compared += 1;
                }
            } else {
                let mut reply = packet.data.to_vec();
                chain.process_frame(0, &mut reply).unwrap();
                let reply = Frame::new_checked(reply).unwrap();
                ours.extend(reply.datagrams().map(|reply| (reply.index(), comparable(&reply))));
            }
        }
        assert!(compared > 500, "{name}: only {compared} datagrams");
    }
}
