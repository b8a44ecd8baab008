use super::Side;
use crate::{Dates, Error, Maturity, Payoff, Result};

/// An option whose strike is the average `A` of some fixings, and which is exercised on or after the last.
///
/// ```
/// use vr_models::prelude::*;
///
/// let option = AverageStrike::call(Dates::uniform(0.25, 13)?, Maturity(1.0))?.with_past_fixings([98.0, 101.0])?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(
    value = side.intrinsic(last(s) - (sum(s, fixings) + self.past_sum()) / self.count()),
    continuous = true,
    constructor = private,
    check = Self::check_maturity,
    serde,
)]
pub struct AverageStrike {
    side: Side,
    #[dates]
    fixings: Dates,
    #[dates]
    maturity: f64,
    /// Counts fixings already made in the average.
    #[param(positive, into, default = Vec::new())]
    past_fixings: Vec<f64>,
}

super::call_and_put!(AverageStrike(fixings: Dates, maturity: Maturity => 0), "Pays `max(S - A, 0)` at maturity.", "Pays `max(A - S, 0)` at maturity.");

impl AverageStrike {
    fn past_sum(&self) -> f64 {
        self.past_fixings.iter().sum()
    }

    fn count(&self) -> f64 {
        (self.fixings.len() + self.past_fixings.len()) as f64
    }

    fn check_maturity(&self) -> Result<()> {
        Error::check_count("number of fixings", self.fixings.len(), 1..=usize::MAX)?;
        super::check_not_before("maturity", self.maturity, "the last fixing", &self.fixings)
    }
}
