//! Fits a local volatility to a file of option quotes, and prices them all under it.
//!
//! `cargo run --release --example surface -- quotes.csv`

mod file;
mod number;
mod picture;
mod simulation;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use file::Market;
use simulation::Priced;
use vr_examples::quotes::{Chain, Listed};
use vr_examples::{Format, Row};
use vr_models::market::FittedQuote;
use vr_models::prelude::*;

/// Fits a local volatility to option quotes, reports its misses, draws the smiles, and prices every quote in one run
#[derive(Parser)]
struct Options {
    /// A CSV file with the columns spot, expiry (in years), forward, discount, strike and vol, and perhaps bid_vol and
    /// ask_vol. With none, a made-up chain is used
    file: Option<PathBuf>,
    /// Where to draw the smiles
    #[arg(long, default_value = "target/smiles.svg")]
    picture: PathBuf,
    /// The standard error that is wanted of each simulated volatility, in points
    #[arg(long, default_value_t = 0.085)]
    tolerance: f64,
    /// The seed of the run
    #[arg(long, default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    format: Format,
}

type Failure = Box<dyn std::error::Error>;

/// A point of volatility.
const POINT: f64 = 0.01;

fn made_up() -> Result<Market> {
    let chain = Chain::index()?;
    Ok(Market { quotes: chain.listed(1)?.iter().map(Listed::quote).collect(), carry: chain.carry })
}

fn row(position: usize, line: &FittedQuote, priced: &Priced) -> Row {
    let percent = |vol: Option<f64>| vol.map(|vol| vol / POINT);
    Row::new(position.to_string())
        .with("expiry", line.quote.expiry())
        .with("strike", line.quote.strike())
        .with("value", priced.value)
        .with("std_error", priced.std_error)
        .with("quoted_vol", percent(Some(line.vol)))
        .with("fitted_vol", percent(line.fitted_vol))
        .with("simulated_vol", percent(priced.vol))
        .with("warning", priced.warning.map(|warning| format!("{warning:?}")))
}

fn run(options: &Options) -> Result<(), Failure> {
    let tolerance = vr_models::Constraint::POSITIVE.check("tolerance", options.tolerance)? * POINT;
    let Market { quotes, carry } = match &options.file {
        Some(file) => file::read(&std::fs::read(file)?)?,
        None => made_up()?,
    };
    let surface = VolatilityGrid::from_quotes(&quotes, &carry)?;
    let report = surface.fit_report().ok_or("the surface has no quotes")?;
    options.format.remark(format_args!("{report}\n"));
    picture::draw(&report, &options.picture)?;
    options.format.remark(format_args!("The smiles are drawn in {}.\n", options.picture.display()));

    let priced = simulation::price(&surface, &report, &carry, tolerance, options.seed)?;
    let lines = report.quotes().iter().zip(&priced).enumerate();
    let rows: Vec<Row> =
        lines.map(|(position, (line, priced))| row(position, line, priced)).collect();
    options.format.print(&rows);
    Ok(())
}

fn main() -> ExitCode {
    let options = Options::parse();
    let Err(failure) = run(&options) else { return ExitCode::SUCCESS };
    match options.file {
        Some(file) => eprintln!("{}: {failure}", file.display()),
        None => eprintln!("{failure}"),
    }
    ExitCode::FAILURE
}

#[cfg(test)]
mod tests;
