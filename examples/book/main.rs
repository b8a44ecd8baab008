//! Prices the trades of a JSON file on shared paths.
//!
//! `cargo run --release --example book -- examples/book/trades.json`

mod dates;
mod file;

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use file::Desk;
use indicatif::{ProgressBar, ProgressStyle};
use vr_examples::{Format, Row};
use vr_models::Progress;
use vr_models::prelude::*;

/// Prices the trades of a JSON file, and their total
#[derive(Parser)]
struct Options {
    /// A market and its trades, as in examples/book/trades.json
    file: PathBuf,
    /// The paths that all trades share
    #[arg(long, default_value_t = 1 << 17)]
    paths: u64,
    /// The seed of the run
    #[arg(long, default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    format: Format,
}

type Failure = Box<dyn std::error::Error>;

fn price(Desk { market, names, trades }: Desk, paths: u64, seed: u64) -> Result<Vec<Row>, Failure> {
    let bar = ProgressBar::new(paths)
        .with_style(ProgressStyle::with_template("{bar:40} {human_pos} of {human_len} paths")?);
    let show = |progress: &Progress| {
        bar.set_position(progress.paths());
        ControlFlow::Continue(())
    };
    let pricer = Pricer::new(market, Book::new(trades).with_total()).seed(seed).with(Auto);
    let estimates = pricer.run_all(Stop::paths(paths).watch(show));
    bar.finish_and_clear();

    let row = |(name, estimate): (String, Estimate)| match estimate.warning() {
        Some(warning) => Row::of(name, &estimate).with("warning", format!("{warning:?}")),
        None => Row::of(name, &estimate),
    };
    Ok(names.into_iter().chain(["total".into()]).zip(estimates?).map(row).collect())
}

fn main() -> ExitCode {
    let Options { file, paths, seed, format } = Options::parse();
    let desk = std::fs::read(&file).map_err(Failure::from).and_then(|bytes| file::read(&bytes));
    match desk.and_then(|desk| price(desk, paths, seed)) {
        Ok(rows) => {
            format.print(&rows);
            ExitCode::SUCCESS
        }
        Err(failure) => {
            eprintln!("{}: {failure}", file.display());
            ExitCode::FAILURE
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = include_str!("trades.json");

    fn rows(bytes: &[u8]) -> String {
        format!("{:?}", price(file::read(bytes).unwrap(), 256, 0).unwrap())
    }

    #[test]
    fn the_sample_reads_alike_however_it_was_saved() {
        let windows = format!("\u{feff}{}", SAMPLE.replace('\n', "\r\n"));
        let utf_16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let expected = rows(SAMPLE.as_bytes());
        assert_eq!(expected.matches("std_error").count(), 21);
        for bytes in [windows.as_bytes(), &utf_16] {
            assert_eq!(rows(bytes), expected);
        }
        let unmarked = file::read(&utf_16[2..]).err().unwrap();
        assert!(unmarked.to_string().ends_with("save it as UTF-8"), "{unmarked}");
    }

    #[test]
    fn a_bad_trade_is_named_with_its_field() {
        for (right, wrong, expected) in [
            (
                r#""strike": 55"#,
                r#""strik": 55"#,
                r#"trade 1, "Alder call": payoff.european.strik: unknown field"#,
            ),
            (
                r#""strike": 55"#,
                r#""strike": "55""#,
                r#"trade 1, "Alder call": payoff.european.strike: invalid type"#,
            ),
            (
                r#""strike": 55"#,
                r#""strike": 55, "strike": 5"#,
                "trades[0].payoff.european: `strike` is given twice",
            ),
            (
                r#""maturity": "2027-12-17""#,
                r#""maturity": "2027-02-30""#,
                r#"trade 1, "Alder call": payoff.european.maturity: "#,
            ),
            (
                r#""maturity": "2027-12-17""#,
                r#""maturity": "2020-01-01""#,
                "must be on or after today",
            ),
            (r#""coupon": 0.02"#, r#""coupon": -1"#, "payoff.worst_of_auto_call: `coupon` is -1.0"),
            (r#""stocks": ["Alder"]"#, r#""stocks": ["Elm"]"#, "one of: Alder, Birch, Cedar"),
        ] {
            let message =
                file::read(SAMPLE.replacen(right, wrong, 1).as_bytes()).err().unwrap().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }
}
