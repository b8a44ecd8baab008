//! Recovers a local volatility's level and slope from option prices, with a reduced basis as the pricer.

use std::error::Error;

use argmin::core::{CostFunction, Executor, State};
use argmin::solver::neldermead::NelderMead;
use indicatif::{ProgressBar, ProgressStyle};
use vr_examples::papers::{hyperbolic, uniform_points};
use vr_models::prelude::{Euler, European, Maturity, Pca, Pricer, Sobol, Stop};
use vr_models::reduced_basis::{Family, Greedy, ReducedBasis, Snapshots};

const TRUTH: [f64; 2] = [0.12, 0.8];
const STRIKES: [f64; 4] = [85.0, 95.0, 105.0, 120.0];

struct Misfit<'a, F> {
    basis: &'a ReducedBasis<F, Snapshots>,
    market: Vec<f64>,
    bar: &'a ProgressBar,
}

impl<F: Family> CostFunction for Misfit<'_, F> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, argmin::core::Error> {
        self.bar.inc(1);
        let prices = self.basis.query(point)?;
        Ok(prices
            .iter()
            .zip(&self.market)
            .map(|(price, quote)| (price.value() - quote).powi(2))
            .sum())
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let strip = STRIKES
        .iter()
        .map(|&strike| European::call(strike, Maturity(1.0)))
        .collect::<Result<Vec<_>, _>>()?;
    let family =
        |point: &[f64]| Ok(Pricer::new(hyperbolic(point)?, strip.clone()).scheme(Euler).steps(50));
    let quotes = family(&TRUTH)?.with(Pca).with(Sobol).seed(1).run_all(Stop::paths(1 << 20))?;

    let style = ProgressStyle::with_template("{msg:12} {bar:40} {pos}/{len}")?;
    let bar = ProgressBar::new_spinner().with_message("training");
    bar.enable_steady_tick(std::time::Duration::from_millis(100));
    let trial = uniform_points(&[[0.06, 0.16], [0.5, 1.5]], 100, 0);
    let basis = Greedy::new(trial)?.with_size(12)?.snapshots(family)?;
    bar.finish_and_clear();

    let bar = ProgressBar::new(200).with_style(style).with_message("calibrating");
    let misfit = Misfit {
        basis: &basis,
        market: quotes.iter().map(|quote| quote.value()).collect(),
        bar: &bar,
    };
    let simplex = NelderMead::new(vec![vec![0.08, 1.2], vec![0.1, 1.2], vec![0.08, 1.0]])
        .with_sd_tolerance(1e-10)?;
    let outcome = Executor::new(misfit, simplex).configure(|state| state.max_iters(100)).run()?;
    let queries = bar.position();
    bar.finish_and_clear();

    let found = outcome.state().get_best_param().ok_or("the optimizer found nothing")?;
    println!(
        "a = {:.4} and b = {:.3} after {queries} queries; the truth is {TRUTH:?}",
        found[0], found[1]
    );
    for ((strike, quote), price) in STRIKES.iter().zip(&quotes).zip(basis.query(found)?) {
        println!(
            "strike {strike}: quote {:.4}, model {:.4} ± {:.4}",
            quote.value(),
            price.value(),
            price.std_error()
        );
    }
    Ok(())
}
