use super::{Profile, Side};
use crate::{Maturity, Payoff};

/// A cash-or-nothing option that pays 1.
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(value = Profile::Binary(side).pay(last(s) - strike), constructor = private, serde)]
pub struct Digital {
    pub(crate) side: Side,
    pub(crate) strike: f64,
    #[dates]
    pub(crate) maturity: f64,
}

super::call_and_put!(Digital(strike: f64, maturity: Maturity => 0), "Pays 1 if `S > strike`.", "Pays 1 if `S < strike`.");
