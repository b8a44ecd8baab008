use super::Side;
use crate::{Maturity, Payoff};

/// A European option on the highest of the model's assets.
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(value = side.intrinsic(best(last(s)) - strike), continuous = true, constructor = private, serde)]
pub struct BestOf {
    side: Side,
    strike: f64,
    #[dates]
    maturity: f64,
}

super::call_and_put!(
    BestOf(strike: f64, maturity: Maturity => 0),
    "Pays `max(highest - strike, 0)`.",
    "Pays `max(strike - highest, 0)`."
);

/// A European option on the lowest of the model's assets.
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(value = side.intrinsic(worst(last(s)) - strike), continuous = true, constructor = private, serde)]
pub struct WorstOf {
    side: Side,
    strike: f64,
    #[dates]
    maturity: f64,
}

super::call_and_put!(
    WorstOf(strike: f64, maturity: Maturity => 0),
    "Pays `max(lowest - strike, 0)`.",
    "Pays `max(strike - lowest, 0)`."
);
