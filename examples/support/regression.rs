//! A regression suite as a model validator would write it: three derived payoffs with their Greeks, and a Bermudan.
#![allow(missing_docs)]

use vr_models::prelude::*;

use crate::problems::{black_scholes, dates};

#[derive(Clone, Debug, Payoff)]
#[payoff(value = notional * max(mean(s) - 100.0, 0.0), constructor = new)]
pub struct AverageCall {
    notional: f64,
    #[dates]
    dates: Dates,
}

#[derive(Clone, Debug, Payoff)]
#[payoff(value = if minimum(s) <= 85.0 { notional * max(100.0 - last(s), 0.0) } else { 0.0 }, constructor = new)]
pub struct KnockInPut {
    notional: f64,
    #[dates]
    dates: Dates,
}

#[derive(Clone, Debug, Payoff)]
#[payoff(value = notional * max(sum(clamp(s - previous(s), -3.0, 4.0)), 0.0), constructor = new)]
pub struct CappedGains {
    notional: f64,
    #[dates]
    dates: Dates,
}

/// What a later version of the suite may have changed.
#[derive(Clone, Copy, Debug)]
pub struct Suite {
    /// Of the knock-in put alone.
    pub notional: f64,
    pub vol: f64,
    pub seed: u64,
    pub takes_sobol_points: bool,
}

impl Suite {
    pub fn new(seed: u64) -> Self {
        Self { notional: 1.0, vol: 0.2, seed, takes_sobol_points: false }
    }

    /// On one thread.
    pub fn run(self) -> Result<Baseline> {
        let stop = Stop::paths(8192);
        let model = black_scholes(0.05, self.vol);
        let months = dates(1.0, 12);
        let trades = [
            ("average", Trade::new(AverageCall::new(1.0, months.clone())?)),
            ("knock-in", Trade::new(KnockInPut::new(self.notional, months.clone())?)),
            ("gains", Trade::new(CappedGains::new(1.0, months)?)),
        ];
        let mut baseline = Baseline::new();
        for (name, trade) in trades {
            let greeks = Greeks::new([Greek::first("spot"), Greek::first("vol")]);
            let pricer = Pricer::new(model.clone(), trade).seed(self.seed).threads(1).with(greeks);
            let estimates = match self.takes_sobol_points {
                true => pricer.with(Pca).with(Sobol).run_all(stop)?,
                false => pricer.run_all(stop)?,
            };
            baseline.add_each(
                ["price", "delta", "vega"].map(|own| format!("{name}/{own}")),
                &estimates,
            )?;
        }

        let bermudan =
            Pricer::new(model, Bermudan::put(100.0, dates(1.0, 4))?).seed(self.seed).threads(1);
        let training = LongstaffSchwartz::new().with_paths(if self.takes_sobol_points {
            4096
        } else {
            2048
        })?;
        baseline.add("bermudan", &training.run(&bermudan, stop)?);
        Ok(baseline)
    }
}
