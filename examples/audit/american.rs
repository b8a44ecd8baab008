//! A drawn problem's first trade as an American option.

use vr_examples::free_boundary::FreeBoundary;
use vr_models::prelude::*;

use crate::problem::Problem;
use crate::reference::Known;

/// It is slow, so only one ordinary problem in this many has one.
const ONE_IN: u64 = 16;
const DATES: usize = 4;
const TRAINING_PATHS: u64 = 2048;
const PATHS: u64 = 1 << 12;

pub struct AnyTime {
    terms: FreeBoundary,
    seed: u64,
}

impl AnyTime {
    pub fn of(problem: &Problem) -> Option<Self> {
        let Problem { market, book, seed, .. } = problem;
        let terms = FreeBoundary {
            spot: market.spot,
            rate: market.rate.first(),
            dividend: market.dividend.first(),
            vol: market.vol.first(),
            sign: book[0].sign,
            strike: book[0].strike,
            maturity: book[0].maturity,
        };
        (problem.is_ordinary && (seed / 2).is_multiple_of(ONE_IN))
            .then_some(Self { terms, seed: *seed })
    }

    pub fn known(&self) -> Known {
        let [value, change] = self.terms.price();
        Known { value, error: change + 3e-5 * value }
    }

    pub fn bracket(&self) -> Result<Bracket> {
        let FreeBoundary { spot, rate, dividend, vol, sign, strike, maturity } = self.terms;
        let model =
            BlackScholes::builder().spot(spot).rate(rate).dividend(dividend).vol(vol).build()?;
        let option = if sign > 0.0 { Bermudan::call } else { Bermudan::put };
        let bermudan = |dates| {
            Ok(Pricer::new(model.clone(), option(strike, dates)?).seed(self.seed).threads(1))
        };
        let training = LongstaffSchwartz::new().with_paths(TRAINING_PATHS)?;
        American::new(Maturity(maturity))?
            .with_dates(DATES)?
            .with_training(training)
            .run(bermudan, Stop::paths(PATHS))
    }

    pub fn code(&self) -> String {
        format!("// `American` from {DATES} dates, with seed {}, for {:?}", self.seed, self.terms)
    }
}
