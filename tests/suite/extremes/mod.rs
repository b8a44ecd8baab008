//! Extreme arguments to every public constructor give finite numbers or a typed error.

mod exercise;
mod market;
mod models;
mod payoffs;
mod processes;
mod runs;
mod solvers;
mod techniques;

use std::panic::{AssertUnwindSafe, catch_unwind};

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use vr_models::TimeGrid;
use vr_models::prelude::*;
use vr_models::stack::Runnable;

use crate::support::*;

/// Hands out arguments, about one in four of them extreme, and remembers them.
struct Draw(Xoshiro256PlusPlus, Vec<String>);

impl Draw {
    fn either<T: Copy + std::fmt::Debug>(&mut self, ordinary: T, extremes: &[T]) -> T {
        let value = if self.0.random_ratio(1, 4) {
            extremes[self.0.random_range(0..extremes.len())]
        } else {
            ordinary
        };
        self.1.push(format!("{value:?}"));
        value
    }

    fn x(&mut self, ordinary: f64) -> f64 {
        let sizes = [
            0.0,
            5e-324,
            1e-300,
            1e-160,
            1e-17,
            1e-8,
            1.0 - 1e-16,
            1.0,
            40.0,
            1e9,
            1e160,
            f64::MAX,
        ];
        self.either(
            ordinary,
            &[&sizes[..], &sizes, &sizes.map(|x| -x), &[f64::NAN, f64::INFINITY, -f64::INFINITY]]
                .concat(),
        )
    }

    fn n(&mut self, ordinary: usize) -> usize {
        self.either(ordinary, &[0, 1, 2, 3, 1 << 32, 1 << 62, usize::MAX - 1, usize::MAX])
    }

    fn paths(&mut self, ordinary: usize) -> u64 {
        self.either(ordinary as u64, &[0, 1, 2, 3, 1 << 62, u64::MAX])
    }

    fn dates(&mut self) -> Result<Dates> {
        match self.either(0, &[1, 2]) {
            0 => Dates::new([self.x(0.25), self.x(0.5), self.x(1.0)]),
            1 => Dates::uniform(self.x(1.0), self.n(3)).map(Dates::with_start),
            _ => Ok(Dates::none()),
        }
    }

    fn maturity(&mut self) -> Maturity {
        Maturity(self.x(1.0))
    }

    fn curve(&mut self, ordinary: f64) -> Result<Curve> {
        Curve::new([(0.0, self.x(ordinary)), (self.x(0.5), ordinary)])
    }

    fn grid(&mut self) -> Result<TimeGrid> {
        TimeGrid::new(&[self.x(0.5), self.x(1.0)], self.n(4))
    }

    fn allocation(&mut self) -> Allocation {
        let pilot = Allocation::Pilot(self.paths(100));
        self.either(Allocation::Lipschitz, &[Allocation::Proportional, Allocation::Adaptive, pilot])
    }
}

type Case<'a> = &'a dyn Fn(&mut Draw) -> Result<Vec<f64>>;

/// Reports the first failure of each case, and any case that is always or never refused.
#[track_caller]
fn assert_survive(trials: u64, cases: &[(&str, Case)]) {
    let fault = |(name, case): &(&str, Case)| {
        let mut accepted = 0;
        for seed in 0..trials {
            let mut draw = Draw(Xoshiro256PlusPlus::seed_from_u64(seed), Vec::new());
            match catch_unwind(AssertUnwindSafe(|| case(&mut draw))) {
                Ok(Err(_)) => {}
                Ok(Ok(numbers)) if numbers.iter().all(|x| x.is_finite()) => accepted += 1,
                other => return Some(format!("{name} with {}: {other:?}", draw.1.join(", "))),
            }
        }
        (accepted == 0 || accepted == trials)
            .then(|| format!("{name} was accepted {accepted} times"))
    };
    let faults: Vec<_> = cases.iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

fn numbers(estimate: &Estimate) -> Vec<f64> {
    let text = format!("{estimate} {}", estimate.snapshot());
    assert!(!text.contains("NaN"), "{text}");
    let (low, high) = estimate.interval().into_inner();
    vec![
        estimate.value(),
        estimate.std_error(),
        low,
        high,
        estimate.plain_variance(),
        estimate.effective_paths(),
    ]
}

fn run_to(stop: Stop, pricer: Pricer<impl Runnable>) -> Result<Vec<f64>> {
    Ok(pricer.threads(1).run_all(stop)?.iter().flat_map(numbers).collect())
}

fn run(pricer: Pricer<impl Runnable>) -> Result<Vec<f64>> {
    run_to(paths(5), pricer)
}

fn lognormal(d: &mut Draw) -> Result<BlackScholes> {
    BlackScholes::builder()
        .spot(d.x(100.0))
        .rate(d.curve(0.05)?)
        .vol(d.x(0.2))
        .dividend(d.x(0.0))
        .build()
}

fn variance(d: &mut Draw) -> Result<Heston> {
    let model = heston().spot(d.x(100.0)).variance(d.x(0.04)).speed(d.x(1.5)).level(d.x(0.04));
    model.vol_of_variance(d.x(0.3)).correlation(d.x(-0.7)).rate(d.x(0.05)).build()
}

fn jumps(d: &mut Draw) -> Result<Merton> {
    merton()
        .spot(d.x(100.0))
        .vol(d.x(0.2))
        .intensity(d.x(1.0))
        .jump_mean(d.x(-0.1))
        .jump_vol(d.x(0.1))
        .build()
}

fn two_assets(d: &mut Draw) -> Result<MultiBlackScholes> {
    let (rho, model) = (
        d.x(0.5),
        MultiBlackScholes::builder().spots([d.x(100.0), 90.0]).vols([d.x(0.2), d.x(0.3)]),
    );
    let correlation = Correlation::new([[d.x(1.0), rho], [rho, 1.0]])?;
    model.correlation(correlation).rate(d.x(0.0)).dividends([d.x(0.0), 0.0]).build()
}

fn dumbbell(d: &mut Draw) -> Result<Dumbbell<2>> {
    let initial = [d.x(1.0), 1.0];
    let spring = if d.either(true, &[false]) {
        Dumbbell::fene(initial, d.x(9.0))
    } else {
        Dumbbell::hookean(initial)
    };
    spring?.with_flow([[d.x(0.0), d.x(1.0)], [0.0, 0.0]])
}

fn stress(d: &mut Draw) -> Result<KramersStress> {
    KramersStress::new([d.n(0), d.n(1)], d.maturity())
}

fn asian(d: &mut Draw) -> Result<Asian> {
    let new = d.either(
        Asian::call as fn(_, _) -> _,
        &[
            Asian::put,
            Asian::straddle,
            |_, dates| Asian::floating_call(dates),
            |_, dates| Asian::floating_put(dates),
        ],
    );
    new(d.x(100.0), d.dates()?)?.with_past_fixings([d.x(90.0)])?.with_payment(d.x(1.0))
}
