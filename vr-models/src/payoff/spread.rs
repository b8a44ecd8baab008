use super::Side;
use crate::{Maturity, Payoff};

/// A European option on the first asset less the second. At strike 0 it is an exchange option.
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(value = side.intrinsic(last(s[0] - s[1]) - strike), continuous = true, constructor = private, serde)]
pub struct Spread {
    pub(crate) side: Side,
    strike: f64,
    #[dates]
    maturity: f64,
}

super::call_and_put!(
    Spread(strike: f64, maturity: Maturity => 0),
    "Pays `max(S₀ - S₁ - strike, 0)`.",
    "Pays `max(strike - S₀ + S₁, 0)`."
);
