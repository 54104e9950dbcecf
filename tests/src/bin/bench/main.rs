//! The benchmarks: `cargo run --release -p tests --bin bench -- [--quick] [NAME...]`.
//!
//! Each figure stands beside a baseline from the same run. All run in a private network.

mod capture;
mod in_process;
mod round_trip;
mod usage;

use std::process::ExitCode;

use clap::Parser;
use tests::Sandbox;

/// Prints a table of measures, each beside its baseline and its target
#[derive(Parser)]
struct Args {
    /// Run only these
    #[arg(value_parser = BENCHMARKS.map(|(name, _)| name))]
    names: Vec<String>,
    /// Only show that the benchmarks run. The figures then mean nothing
    #[arg(long)]
    quick: bool,
    /// This process is in its private network already
    #[arg(long, hide = true)]
    inside: bool,
}

/// How much work a benchmark does.
#[derive(Clone, Copy)]
struct Scale {
    quick: bool,
}

impl Scale {
    fn pick<T>(self, full: T, quick: T) -> T {
        if self.quick { quick } else { full }
    }
}

type Benchmark = fn(Scale);

const BENCHMARKS: [(&str, Benchmark); 5] = [
    ("round-trip", round_trip::run),
    ("cycle", in_process::cycle),
    ("growth", in_process::growth),
    ("check", capture::run),
    ("idle-simulator", usage::idle_simulator),
];

/// Prints one line of the table.
fn row(measure: &str, figure: &str, baseline: &str, target: &str, met: bool) {
    println!(
        "| {measure} | {figure} | {baseline} | {target} | {} |",
        if met { "yes" } else { "**no**" }
    );
}

fn main() -> ExitCode {
    let args = Args::parse();
    if !args.inside {
        let programs = tests::binary("slave-sim");
        let sandbox = Sandbox::new();
        let mut inside = sandbox.command(std::env::current_exe().expect("this program's path"));
        inside.arg("--inside").args(std::env::args_os().skip(1));
        inside.env("ECAT_BIN_DIR", programs.parent().expect("a program is in a folder"));
        let succeeded = inside.status().expect("nsenter is installed").success();
        return if succeeded { ExitCode::SUCCESS } else { ExitCode::FAILURE };
    }
    println!("| Measure | Figure | Baseline | Target | Met |\n|---|---|---|---|---|");
    for (name, benchmark) in BENCHMARKS {
        if args.names.is_empty() || args.names.iter().any(|wanted| wanted == name) {
            benchmark(Scale { quick: args.quick });
        }
    }
    ExitCode::SUCCESS
}
