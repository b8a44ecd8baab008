//! Runs each technique at its stated limit on a book of 1,000 trades. Each must finish within 4 GB, or be refused within a second.
//!
//! `cargo run --release --example limits`; on Linux, `ulimit -v 4000000` first makes that cap real.

use std::process::ExitCode;
use std::time::{Duration, Instant};

use clap::Parser;
use peak_alloc::PeakAlloc;
use vr_examples::problems::{black_scholes, call, dates, like_assets, paths};
use vr_examples::{Format, Row};
use vr_models::prelude::*;
use vr_models::stack::{Plain, Runnable};

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

const TRADES: usize = 1000;
const MOST_BYTES: f64 = 4e9;
const LATEST_REFUSAL: Duration = Duration::from_secs(1);

#[derive(Parser)]
struct Options {
    /// Run only the cases whose names contain this
    #[arg(long, default_value = "")]
    only: String,
    #[command(flatten)]
    format: Format,
}

fn calls() -> Vec<European> {
    (0..TRADES).map(|trade| call(50.0 + 0.1 * trade as f64)).collect()
}

fn book(steps: usize) -> Plain<BlackScholes, Vec<European>> {
    Pricer::new(black_scholes(0.05, 0.2), calls()).steps(steps)
}

fn run(pricer: Pricer<impl Runnable>, log2_paths: u32) -> Result<()> {
    pricer.run_all(paths(log2_paths)).map(drop)
}

type Case = (&'static str, fn() -> Result<()>);

const CASES: &[Case] = &[
    ("2²⁰ steps", || run(book(1 << 20).with(Antithetic), 6)),
    ("1,024 threads", || run(book(1).threads(1024), 18)),
    ("1,000 assets", || run(Pricer::new(like_assets(TRADES, 0.2, 0.3, 0.05), calls()), 10)),
    ("Sobol', 21,201 dimensions", || run(book(21_201).with(Bridge).with(Sobol), 10)),
    ("Sobol', 65,536 replicates", || run(book(16).with(Sobol.with_replicates(1 << 16)?), 20)),
    ("Sobol', 1,024 replicates", || run(book(16).with(Pca).with(Sobol.with_replicates(1024)?), 16)),
    ("Latin hypercubes of 1,024", || run(book(1024).with(LatinHypercube.with_size(1024)?), 12)),
    ("2²⁰ strata", || run(book(4).with(Stratification::equiprobable(1 << 20)?), 22)),
    ("8,192 strata", || run(book(4).with(Stratification::equiprobable(8192)?), 19)),
    ("2²⁰ product strata", || run(book(4).with(ProductStrata::new([1024, 1024])?), 22)),
    ("100,000 functional strata", || run(book(20).with(FunctionalStrata::new(100_000)?), 22)),
    ("2,000 adaptive strata", || {
        run(book(20).with(FunctionalStrata::new(2000)?.with_allocation(Allocation::Adaptive)), 19)
    }),
    ("2²² quantizer cells", || {
        run(book(20).with(QuantizedControl::new(Quantizer::scalars([128, 128, 64, 4])?)), 12)
    }),
    ("a quantized control each", || {
        run(book(20).with(QuantizedControl::new(Quantizer::scalars([12, 4])?)), 12)
    }),
    ("those on Sobol' points", || {
        run(book(20).with(QuantizedControl::new(Quantizer::scalars([12, 4])?)).with(Sobol), 12)
    }),
    ("1,024 Greeks", || run(book(1).with(Greeks::new(vec![Greek::first("spot"); 1024])), 10)),
    ("64 Greeks", || run(book(1).with(Greeks::new(vec![Greek::first("spot"); 64])), 10)),
    ("2¹⁸ sensitivities", || risk(259)),
    ("100,000 sensitivities", || risk(96)),
    ("a shift", || run(book(256).with(OptimalShift), 12)),
    ("a mixture of shifts", || run(book(256).with(Pca).with(ShiftMixture).with(Sobol), 12)),
    ("a rotation", || run(book(256).with(GradientRotation).with(Sobol), 12)),
    ("Auto", || run(book(256).with(Auto), 14)),
    ("a reduced basis", || {
        let family = |point: &[f64]| Ok(Pricer::new(black_scholes(0.05, point[0]), calls()));
        let trial = (0..1 << 16).map(|point| [0.1 + 1e-6 * f64::from(point)]);
        Greedy::new(trial)?.with_size(256)?.with_paths(1 << 20)?.snapshots(family).map(drop)
    }),
    ("2²⁴ training paths", || {
        let put = Pricer::new(black_scholes(0.05, 0.2), Bermudan::put(100.0, dates(1.0, TRADES))?);
        LongstaffSchwartz::new().with_paths(1 << 24)?.train(&put).map(drop)
    }),
];

/// Of every trade, to so many pieces of a volatility and to four other parameters.
fn risk(pieces: usize) -> Result<()> {
    let piece = |piece: usize| (piece as f64 / pieces as f64, 0.2 + 1e-4 * piece as f64);
    let model = BlackScholes::builder()
        .spot(100.0)
        .rate(0.05)
        .vol(Curve::new((0..pieces).map(piece))?)
        .build()?;
    run(Pricer::new(model, calls()).with(Risk::all()), 10)
}

fn main() -> ExitCode {
    let Options { only, format } = Options::parse();
    let mut rows = Vec::new();
    let mut has_passed = true;
    for (name, case) in CASES.iter().filter(|(name, _)| name.contains(&only)) {
        HEAP.reset_peak_usage();
        let started = Instant::now();
        let result = case();
        let (time, bytes) = (started.elapsed(), HEAP.peak_usage() as f64);
        let is_right = match &result {
            Ok(()) => bytes <= MOST_BYTES,
            Err(error) => matches!(error, Error::LimitExceeded { .. }) && time <= LATEST_REFUSAL,
        };
        has_passed &= is_right;
        let outcome = result.map_or_else(|error| error.to_string(), |()| "finished".into());
        rows.push(
            Row::new(*name)
                .with("seconds", time.as_secs_f64())
                .with("gigabytes", bytes / 1e9)
                .with("passed", is_right)
                .with("outcome", outcome),
        );
    }
    format.print(&rows);
    if has_passed { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
