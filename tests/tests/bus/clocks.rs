//! A plain ethercrab master sets up distributed clocks.

use std::time::{Duration, Instant};

use ecat_wire::register::DC_DIFFERENCE;
use ethercrab::subdevice_group::DcConfiguration;
use ethercrab::{DcSync, std::ethercat_now};
use slave_sim::bench::Bench;
use slave_sim::chain::Port;
use slave_sim::devices::{Coupler, Generic, Junction, Rs02};
use slave_sim::esc::{Chip, ClockStatus, Dc};
use slave_sim::{Device, Segment};

/// In nanoseconds. Clocks count in steps of 10, and each hop's measure may be a step off.
const CLOSE: u32 = 50;

fn terminal(dc: Dc) -> Generic {
    Generic::from_eeprom(Device::from(Coupler::new()).eeprom()).chip(Chip::ET1100.with_dc(dc))
}

/// Cycles in Safe-Op until all the `clocks` agree at one instant. A stall only postpones that.
async fn converges(segment: Segment, clocks: &[usize]) {
    let (bench, master) = Bench::start(segment).unwrap();
    let mut group = master.init_single_group::<16, 512>(ethercat_now).await.unwrap();
    let read = || {
        let status = bench.with(|segment| segment.status()).unwrap();
        clocks.iter().map(|&at| status.devices[at].clock.unwrap()).collect::<Vec<ClockStatus>>()
    };
    for clock in read() {
        assert!(clock.delay.abs_diff(clock.arrival.unwrap()) <= CLOSE, "{:#?}", read());
    }

    for (position, mut device) in group.iter_mut(&master).enumerate() {
        if clocks.contains(&position) {
            device.set_dc_sync(DcSync::Sync01 { sync1_period: Duration::from_micros(100) });
        }
    }
    let sync = DcConfiguration {
        // A start that a stall lets pass would never come.
        start_delay: Duration::from_secs(2),
        sync0_period: Duration::from_millis(1),
        sync0_shift: Duration::ZERO,
    };
    let group = group.into_pre_op_pdi(&master).await.unwrap();
    let group = group.configure_dc_sync(&master, sync).await.unwrap();
    let group = group.into_safe_op(&master).await.unwrap();

    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        group.tx_rx_dc(&master).await.unwrap();
        let now = read();
        let agrees = |clock: &ClockStatus| {
            let error = clock.system_time.wrapping_sub(now[0].system_time) as i32;
            error.unsigned_abs() <= CLOSE
                && clock.difference.is_some_and(|nanos| nanos.unsigned_abs() <= CLOSE)
                && (clock.sync0, clock.sync1) == (now[0].sync0, now[0].sync1)
        };
        if now[0].sync1 > 10 && now[1..].iter().all(agrees) {
            break;
        }
        assert!(Instant::now() < deadline, "{now:#?}");
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
    for &position in &clocks[1..] {
        let device = group.subdevice(&master, position).unwrap();
        let difference: u32 = device.register_read(DC_DIFFERENCE).await.unwrap();
        assert!(difference & 0x7FFF_FFFF <= CLOSE, "{difference:#X}");
    }
}

#[tokio::test]
async fn ethercrab_synchronises_a_mixed_line() {
    let mut segment = Segment::new();
    segment.push(Coupler::new()).unwrap();
    for dc in [Dc::ReceiveTimes, Dc::Bits32, Dc::Bits64] {
        segment.push(terminal(dc)).unwrap();
    }
    segment.push(Rs02::new()).unwrap();
    converges(segment, &[0, 2, 3]).await;
}

#[tokio::test]
async fn ethercrab_synchronises_a_tree() {
    let mut segment = Segment::new();
    segment.push(Coupler::new()).unwrap();
    segment.push(terminal(Dc::Bits32)).unwrap();
    let position = segment.push_on(Port { position: 0, number: 2 }, Junction::new()).unwrap();
    segment.push(Coupler::new()).unwrap();
    segment.push(terminal(Dc::Bits64)).unwrap();
    segment.push_on(Port { position, number: 2 }, Coupler::new()).unwrap();
    segment.push(Rs02::new()).unwrap();
    converges(segment, &[0, 1, 2, 3, 4, 5]).await;
}
