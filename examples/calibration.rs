//! Fits Heston's model to 50 calls by Gauss-Newton, on a reduced basis's prices and derivatives. The quotes are Fourier's.

use std::error::Error;
use std::time::Instant;

use clap::Parser;
use nalgebra::{DMatrix, DVector};
use vr_examples::papers::uniform_points;
use vr_examples::{Format, Row, fourier};
use vr_models::prelude::{Estimate, European, Greedy, Heston, Maturity, Pricer};
use vr_models::reduced_basis::{Family, ReducedBasis, Snapshots};

const SPOT: f64 = 100.0;
const RATE: f64 = 0.03;
const NAMES: [&str; 5] = ["variance", "speed", "level", "vol_of_variance", "correlation"];
const TRUTH: [f64; 5] = [0.035, 1.6, 0.055, 0.35, -0.65];
/// The region that the basis is trained on. The fit starts in its middle, and stays inside.
const REGION: [[f64; 2]; 5] = [[0.02, 0.07], [1.0, 3.0], [0.02, 0.07], [0.15, 0.45], [-0.8, -0.3]];
const MATURITIES: [f64; 5] = [0.25, 0.5, 1.0, 1.5, 2.0];
const STRIKES: u32 = 10;
const STEPS: usize = 48;

const MOST_ITERATIONS: usize = 20;
/// The fit ends when no parameter moves by more than this share of its range.
const SETTLED: f64 = 1e-3;

#[derive(Parser)]
struct Arguments {
    #[command(flatten)]
    format: Format,
}

/// The maturity and the strike of each call. The strikes reach about a deviation to each side.
fn calls() -> Vec<(f64, f64)> {
    let strike = |maturity: f64, index: u32| {
        SPOT * (0.05 * maturity.sqrt() * (f64::from(index) - 4.5)).exp()
    };
    let of_maturity =
        |maturity: f64| (0..STRIKES).map(move |index| (maturity, strike(maturity, index)));
    MATURITIES.into_iter().flat_map(of_maturity).collect()
}

fn quote(&(maturity, strike): &(f64, f64)) -> f64 {
    const REACH: f64 = 400.0;
    let forward = SPOT * (RATE * maturity).exp();
    SPOT * (1.0
        - fourier::capped(fourier::heston(TRUTH, maturity), forward, strike, REACH) / forward)
}

/// The best point, and the iterations that it took.
fn gauss_newton(
    basis: &ReducedBasis<impl Family, Snapshots>,
    quotes: &DVector<f64>,
) -> Result<(Vec<f64>, usize), Box<dyn Error>> {
    let mut point = REGION.map(|[low, high]| low.midpoint(high)).to_vec();
    for iteration in 1..=MOST_ITERATIONS {
        let prices =
            DVector::from_iterator(quotes.len(), basis.query(&point)?.iter().map(Estimate::value));
        let derivatives = basis.derivatives(&point)?;
        let jacobian = DMatrix::from_fn(quotes.len(), point.len(), |call, axis| {
            derivatives[call][axis].value()
        });
        let step = jacobian.svd(true, true).solve(&(quotes - prices), 0.0)?;

        let mut is_settled = true;
        for ((value, change), [low, high]) in point.iter_mut().zip(&step).zip(REGION) {
            let next = (*value + change).clamp(low, high);
            is_settled &= (next - *value).abs() <= SETTLED * (high - low);
            *value = next;
        }
        if is_settled {
            return Ok((point, iteration));
        }
    }
    Err("the fit did not settle".into())
}

fn main() -> Result<(), Box<dyn Error>> {
    let Arguments { format } = Arguments::parse();
    let calls = calls();
    let quotes = DVector::from_iterator(calls.len(), calls.iter().map(quote));
    let book = calls.iter().map(|&(maturity, strike)| European::call(strike, Maturity(maturity)));
    let book = book.collect::<Result<Vec<_>, _>>()?;
    let family = |point: &[f64]| {
        let model = Heston::builder()
            .spot(SPOT)
            .rate(RATE)
            .variance(point[0])
            .speed(point[1])
            .level(point[2]);
        let model = model.vol_of_variance(point[3]).correlation(point[4]).build()?;
        Ok(Pricer::new(model, book.clone()).steps(STEPS))
    };

    eprintln!("training, which takes under half a minute");
    let started = Instant::now();
    let greedy = Greedy::new(uniform_points(&REGION, 80, 0))?.with_size(30)?.with_paths(4000)?;
    let basis = greedy.with_threads(1)?.snapshots(family)?;
    let training = started.elapsed();
    let (found, iterations) = gauss_newton(&basis, &quotes)?;
    let fitting = started.elapsed() - training;

    let row =
        |axis: usize| Row::new(NAMES[axis]).with("fitted", found[axis]).with("truth", TRUTH[axis]);
    format.print(&Vec::from_iter((0..found.len()).map(row)));
    let prices = basis.query(&found)?;
    let worst = prices
        .iter()
        .zip(&quotes)
        .map(|(price, quote)| (price.value() - quote).abs())
        .fold(0.0, f64::max);
    format.remark(format_args!(
        "{iterations} iterations took {fitting:.2?}, after {training:.1?} of training. The worst price is off by {worst:.4}."
    ));
    Ok(())
}
