//! Runs whose size can be multiplied, to see how time and memory grow.

use vr_models::prelude::*;

use crate::problems::{black_scholes, dates, like_assets};

/// A run at some multiple of its size, on one thread, set-up included.
pub type Multiplied = fn(usize) -> Result<Estimate>;

fn asian(steps: usize) -> vr_models::stack::Plain<BlackScholes, Asian> {
    Pricer::new(black_scholes(0.05, 0.2), Asian::call(100.0, dates(1.0, steps)).unwrap()).threads(1)
}

fn paths(count: usize) -> Stop {
    Stop::paths(count as u64)
}

/// Each with the power of the multiple that its method's memory grows as.
pub const RUNS: [(&str, i32, Multiplied); 10] = [
    ("paths", 0, |times| asian(4).run(paths(times << 18))),
    ("paths, Sobol'", 0, |times| asian(4).with(Pca).with(Sobol).run(paths(times << 18))),
    ("paths, strata", 0, |times| {
        asian(4).with(FunctionalStrata::new(100)?).run(paths(times << 18))
    }),
    ("steps", 1, |times| asian(500 * times).run(paths(1024))),
    ("steps, PCA and Sobol'", 1, |times| {
        asian(1500 * times).with(Pca).with(Sobol).run(paths(1024))
    }),
    ("steps, strata", 1, |times| {
        asian(500 * times).with(FunctionalStrata::new(100)?).run(paths(1024))
    }),
    ("steps, quantized control", 1, |times| {
        asian(500 * times)
            .with(QuantizedControl::new(Quantizer::scalars([12, 4, 2])?))
            .run(paths(1024))
    }),
    ("assets", 2, |times| {
        let option = Basket::call(100.0, vec![0.05 / times as f64; 20 * times], Maturity(1.0))?;
        Pricer::new(like_assets(20 * times, 0.3, 0.5, 0.05), option).threads(1).run(paths(1 << 15))
    }),
    ("strata", 1, |times| {
        asian(4).with(Stratification::equiprobable(2000 * times)?).run(paths(50_000 * times))
    }),
    ("strata, adaptive", 1, |times| {
        let strata =
            Stratification::equiprobable(2000 * times)?.with_allocation(Allocation::Adaptive);
        asian(4).with(strata).run(paths(200_000 * times))
    }),
];
