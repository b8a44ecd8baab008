//! Draws random problems at odd scales, and checks that no result is wrong with a tight error bar.
//!
//! `cargo run --release --example audit`; add `--first N --problems 1 --show` to see one problem.

mod beside;
mod checks;
mod draw;
mod exercise;
mod market;
mod problem;
mod reference;
mod trade;

use std::process::ExitCode;

use checks::Report;
use clap::Parser;
use rayon::prelude::*;
use vr_examples::Format;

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

/// A shorter audit may draw only hard problems.
const FEWEST_TO_JUDGE: u64 = 150;

fn audit(numbers: std::ops::Range<u64>, show: bool) -> Report {
    let one = |number: u64| {
        let report = checks::all(&draw::problem(number), show);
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
    // An audit that passed by warning or refusing would show nothing.
    let all = report.total();
    let is_mostly_right = all.warned < all.within / 3 && all.refused < all.within / 15;
    let is_long = problems >= FEWEST_TO_JUDGE;
    let has_passed =
        report.failures.is_empty() && (!is_long || is_mostly_right && all.within > 1000);
    if has_passed { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
