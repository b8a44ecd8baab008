use super::Side;
use crate::{Maturity, Payoff};

/// A European option on an index `I = Σ weightᵢ Sᵢ`, with one weight for each of the model's assets.
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(value = side.intrinsic(total(weights[asset] * last(s)) - strike), continuous = true, constructor = private, serde)]
pub struct Basket {
    pub(crate) side: Side,
    pub(crate) strike: f64,
    #[param(finite, into)]
    pub(crate) weights: Vec<f64>,
    #[dates]
    pub(crate) maturity: f64,
}

super::call_and_put!(
    Basket(strike: f64, weights: impl Into<Vec<f64>>, maturity: Maturity => 0),
    "Pays `max(I - strike, 0)`.",
    "Pays `max(strike - I, 0)`."
);
