//! Whole runs of characters at once must give what single steps give.

use super::*;

/// What the master and the far end see of channel 1 under seeded traffic. A neighbour that is wired
/// `Cross` makes the terminal step a character at a time.
fn story(seed: u64, looped: bool, neighbour: Wiring) -> Vec<impl PartialEq + fmt::Debug + use<>> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let lines = ["rs232 230400 8N1", "rs422 9600 7E1", "rs232 115200 8O2", "rs485 57600 8N1"];
    let far_end = FarEnd::new();
    let wiring = if looped { Wiring::Loopback } else { far_end.wiring() };
    let mut terminal = Terminal::new([rng.choice(lines).unwrap(), lines[0]], [wiring, neighbour]);
    terminal.stored[0].optimise = rng.bool();
    terminal.write(0, 0b100, &[]);
    // A master that seldom accepts lets the receive FIFO overrun.
    let (mut control, accepts) = (0, rng.choice([1, 2, 100]).unwrap());
    let turn = |_| {
        let status = terminal.uarts.channel(0).status().bits();
        if rng.u8(..4) > 0 {
            control = control & !1 | !status & 1;
        }
        if rng.u8(..accepts) == 0 {
            control = control & !2 | status & 2;
        }
        let bytes: Vec<_> = (0..rng.usize(1..=32)).map(|_| rng.u8(..)).collect();
        terminal.write(0, control, &bytes);
        match rng.u8(..40) {
            0 => far_end.send_error(LineError::Parity),
            1..20 => far_end.send(&bytes),
            _ => {}
        }
        let longest = rng.choice([MS / 10, 2 * MS, 30 * MS]).unwrap();
        terminal.wait(rng.u64(1..longest));
        let channel = terminal.uarts.channel(0);
        (
            terminal.seen(0),
            channel.status(),
            channel.levels(),
            channel.deadline(),
            far_end.take_timed(),
        )
    };
    (0..300).map(turn).collect()
}

#[test]
fn runs_equal_steps() {
    for seed in 0..40 {
        for looped in [false, true] {
            let [runs, steps] =
                [Wiring::Loopback, Wiring::Cross].map(|neighbour| story(seed, looped, neighbour));
            for (turn, (run, step)) in runs.iter().zip(&steps).enumerate() {
                assert_eq!(run, step, "seed {seed}, looped {looped}, turn {turn}");
            }
        }
    }
}
