use ecat_wire::register::*;

use super::*;
use crate::esc::{ClockStatus, Dc};

const MILLISECOND: u64 = 1_000_000;
const SECOND: u64 = 1000 * MILLISECOND;
const HOP: u64 = 600;

/// Chips whose SYNC0 and SYNC1 are AL events.
fn line(kinds: &[Dc]) -> Bench {
    let header = sii::Header { pdi_configuration: 0x8800, ..sii::Header::default() };
    Bench::of(kinds.iter().map(|&dc| Esc::new(Chip::ET1100.with_dc(dc), image(header))))
}

impl Bench {
    fn time(&mut self, position: u16, register: u16) -> u64 {
        let (data, _) = self.send(Command::Aprd, position_address(position, register), &[0; 8]);
        u64::from_le_bytes(data.try_into().unwrap())
    }

    fn clock(&self, position: usize) -> ClockStatus {
        self.chain.esc(position).clock(self.now).unwrap()
    }

    /// Sets every system time to `time`, as a master does.
    fn set_clocks(&mut self, time: u64) {
        self.send(Command::Bwr, position_address(0, DC_RECEIVE_TIMES), &[0; 4]);
        for position in 0..self.chain.len() as u16 {
            let offset = time.wrapping_sub(self.time(position, DC_UNIT_RECEIVE_TIME));
            self.write_to(position, DC_OFFSET, &offset.to_le_bytes());
            self.write_to(position, DC_DELAY, &(u32::from(position) * HOP as u32).to_le_bytes());
        }
    }

    fn distribute(&mut self, times: usize, mut pause: impl FnMut() -> u64) {
        for _ in 0..times {
            self.now += pause();
            self.send(Command::Armw, position_address(0, DC_SYSTEM_TIME), &[0; 8]);
        }
    }

    /// How far the clock really is ahead of the first one.
    fn error(&self, position: usize) -> i32 {
        self.clock(position).system_time.wrapping_sub(self.clock(0).system_time) as i32
    }

    fn start_sync(&mut self, start: u64, cycles: [u32; 2]) {
        self.write(DC_START_TIME, &start.to_le_bytes());
        self.write(DC_SYNC0_CYCLE, cycles.map(u32::to_le_bytes).as_flattened());
        self.write(DC_ACTIVATION, &[7]);
    }
}

#[test]
fn each_kind_of_chip_has_its_own_registers() {
    for (dc, counts) in [
        (Dc::None, [0, 0, 0, 0]),
        (Dc::ReceiveTimes, [1, 0, 0, 0]),
        (Dc::Bits32, [1, 1, 0, 1]),
        (Dc::Bits64, [1, 1, 1, 1]),
    ] {
        let mut bench = line(&[dc]);
        let registers = [DC_RECEIVE_TIMES, DC_SYSTEM_TIME, DC_SYSTEM_TIME + 4, DC_START_TIME];
        assert_eq!(registers.map(|register| bench.read(register, 4).1), counts, "{dc:?}");
        assert_eq!(bench.write(DC_DIFFERENCE, &[0; 4]), 0);
        // No access to the whole block trips over a part that is absent.
        assert_eq!(bench.write(DC_RECEIVE_TIMES, &[0xFF; 256]), counts[0]);
        assert_eq!(bench.read(DC_RECEIVE_TIMES, 256).1, counts[0]);
    }
}

#[test]
fn the_seed_decides_the_clocks() {
    let clocks = |seed| {
        let mut bench = line(&[Dc::Bits64; 2]);
        bench.chain.seed_clocks(seed);
        [bench.clock(0), bench.clock(1)]
    };
    assert_eq!(clocks(1), clocks(1));
    assert_ne!(clocks(1)[0], clocks(1)[1]);
    assert_ne!(clocks(1)[1], clocks(2)[0]);
}

#[test]
fn clocks_drift_apart_until_the_time_is_distributed_at_any_pace() {
    let mut random = fastrand::Rng::with_seed(7);
    for (seed, longest_pause) in (0..).zip([MILLISECOND, 20 * MILLISECOND, 5 * SECOND]) {
        let mut bench = line(&[Dc::Bits64, Dc::None, Dc::Bits32, Dc::Bits64]);
        bench.chain.seed_clocks(seed);
        bench.set_clocks(u64::from(u32::MAX) - SECOND);
        bench.now += SECOND;
        for position in [2, 3] {
            let drift = bench.clock(position).drift_ppb - bench.clock(0).drift_ppb;
            let expected = drift - position as i32 * HOP as i32;
            assert!(drift.abs() > 500 && (bench.error(position) - expected).abs() <= 20);
        }
        bench.distribute(2000, || random.u64(..longest_pause));
        for position in [2, 3] {
            assert!(bench.error(position).abs() <= 30, "{}", bench.error(position));
            assert!(bench.clock(position).difference.unwrap().abs() <= 30);
        }
        // The drift has been learnt, and not only made up for.
        bench.now += SECOND;
        assert!(bench.error(3).abs() < 300, "{}", bench.error(3));
    }
}

#[test]
fn a_wrong_delay_leaves_an_error_that_the_difference_does_not_show() {
    let mut bench = line(&[Dc::Bits64; 2]);
    bench.set_clocks(0);
    bench.write_to(1, DC_DELAY, &[0; 4]);
    bench.distribute(1000, || MILLISECOND);
    assert!(bench.clock(1).difference.unwrap().abs() <= 20);
    assert!((bench.error(1) + HOP as i32).abs() <= 20);
}

#[test]
fn a_wrong_offset_is_worked_off_slowly_and_shows_as_sign_and_magnitude() {
    for (error, sign) in [(SECOND, 1), (SECOND.wrapping_neg(), 0)] {
        let mut bench = line(&[Dc::Bits64; 2]);
        bench.set_clocks(0);
        let offset = bench.time(1, DC_OFFSET).wrapping_add(error);
        bench.write_to(1, DC_OFFSET, &offset.to_le_bytes());
        bench.distribute(1000, || MILLISECOND);
        let difference = bench.time(1, DC_DIFFERENCE) as u32;
        assert_eq!(difference >> 31, sign);
        assert!((999_000_000..999_700_000).contains(&(difference & !(1 << 31))), "{difference:X}");
        bench.write_to(1, DC_SPEED_COUNTER_START, &[0, 0x10]);
        assert_eq!(bench.time(1, DC_DIFFERENCE) as u32, 0);
    }
}

#[test]
fn an_hour_of_pulses_is_counted_in_one_step() {
    for dc in [Dc::Bits32, Dc::Bits64] {
        let mut bench = line(&[dc]);
        bench.set_clocks(0);
        bench.start_sync(SECOND, [1_000_000, 2_500_000]);
        bench.now = 3600 * SECOND;
        let clock = bench.clock(0);
        let elapsed = bench.now.strict_add_signed(3600 * i64::from(clock.drift_ppb)) - SECOND;
        assert_eq!(clock.sync0, elapsed / MILLISECOND + 1);
        assert_eq!(clock.sync1, (elapsed - 2_500_000) / (3 * MILLISECOND) + 1);
        assert_eq!(
            bench.time(0, DC_START_TIME) as u32,
            (SECOND + clock.sync0 * MILLISECOND) as u32
        );
        let next = SECOND + 2_500_000 + clock.sync1 * 3 * MILLISECOND;
        assert_eq!(bench.time(0, DC_NEXT_SYNC1) as u32, next as u32);
        bench.write(DC_ACTIVATION, &[0]);
        bench.now += SECOND;
        assert_eq!(bench.clock(0).sync0, clock.sync0);
    }
}

#[test]
fn a_start_time_that_has_passed_comes_again_only_at_the_wrap() {
    for (dc, pulses) in [(Dc::Bits32, 1), (Dc::Bits64, 0)] {
        let mut bench = line(&[dc]);
        bench.set_clocks(SECOND);
        bench.start_sync(SECOND - MILLISECOND, [0, 0]);
        bench.now = 4 * SECOND;
        assert_eq!(bench.clock(0).sync0, 0);
        bench.now = 60 * SECOND;
        assert_eq!(bench.clock(0).sync0, pulses);
    }
}

#[test]
fn a_pulse_is_an_al_event_until_the_firmware_reads_its_status() {
    let mut bench = line(&[Dc::Bits64]);
    bench.set_clocks(0);
    bench.start_sync(MILLISECOND, [1_000_000, 300_000]);
    for (event, time) in [(AlEvent::SYNC0, 1_000_000), (AlEvent::SYNC1, 1_300_000)] {
        let due = bench.pdi().deadline().unwrap();
        bench.pdi().advance_to(due - 1);
        assert!(!bench.has_event(event));
        bench.pdi().advance_to(due);
        assert!(bench.has_event(event));
        assert_eq!(bench.pdi_read(DC_SYSTEM_TIME, 8), u64::to_le_bytes(time));
    }
    assert_eq!(bench.pdi().deadline(), None);
    assert_eq!(bench.read(DC_SYNC0_STATUS, 2).0, [1, 1]);
    assert_eq!(bench.pdi_read(DC_SYNC0_STATUS, 1), [1]);
    assert!(!bench.has_event(AlEvent::SYNC0) && bench.has_event(AlEvent::SYNC1));
    assert!(bench.pdi().deadline().is_some());
}

#[test]
fn the_master_cannot_start_a_sync_unit_that_it_gave_to_the_firmware() {
    let mut bench = line(&[Dc::Bits64]);
    bench.write(DC_UNIT_CONTROL, &[1]);
    assert_eq!(bench.write(DC_ACTIVATION, &[3]), 0);
    bench.pdi().write(DC_ACTIVATION, &[3]);
    assert_eq!(bench.read(DC_ACTIVATION, 1).0, [3]);
}

#[test]
fn a_power_cycle_restarts_the_clock_and_keeps_its_drift() {
    let mut bench = line(&[Dc::Bits64]);
    bench.now = SECOND;
    bench.set_clocks(77 * SECOND);
    let drift = bench.clock(0).drift_ppb;
    bench.chain.power_cycle(0);
    assert_eq!((bench.time(0, DC_SYSTEM_TIME), bench.clock(0).drift_ppb), (0, drift));
}
