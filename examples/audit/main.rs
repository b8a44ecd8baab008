//! Draws random problems, half of them at odd scales. It checks that no result is wrong with a tight error bar, and that
//! ordinary ones seldom warn.
//!
//! `cargo run --release --example audit`; add `--first N --problems 1 --show` to see one problem.

mod american;
mod beside;
mod checks;
mod declared;
mod derived;
mod draw;
mod exercise;
mod gap;
mod market;
mod problem;
mod reference;
mod report;
mod stack;
mod trade;

use std::process::ExitCode;
use std::time::{Duration, Instant};

use clap::Parser;
use rayon::prelude::*;
use report::Report;
use vr_examples::Format;

/// A problem that takes longer is named, though it does not fail.
const SLOW: Duration = Duration::from_secs(10);

#[derive(Parser)]
struct Options {
    /// How many problems to draw
    #[arg(long, default_value_t = 5000)]
    problems: u64,
    /// The number of the first
    #[arg(long, default_value_t = 0)]
    first: u64,
    /// Print each problem as code, with its results
    #[arg(long)]
    show: bool,
    #[command(flatten)]
    format: Format,
}

fn audit(numbers: std::ops::Range<u64>, show: bool) -> Report {
    let one = |number: u64| {
        let started = Instant::now();
        let report = checks::all(&draw::problem(number), show);
        if started.elapsed() > SLOW {
            eprintln!("// Problem {number} took {:.0?}", started.elapsed());
        }
        report
            .failures
            .iter()
            .for_each(|failure| eprintln!("// Problem {number} FAILED {failure}\n"));
        report
    };
    numbers.into_par_iter().map(one).reduce(Report::default, Report::merge)
}

fn main() -> ExitCode {
    let Options { problems, first, show, format } = Options::parse();
    let report = audit(first..first.saturating_add(problems), show);
    format.print(&report.rows());
    report.refusals.iter().for_each(|(cause, count)| eprintln!("{count:>6} refused for {cause}"));
    if report.passes() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
