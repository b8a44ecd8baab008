use super::{Profile, Side};
use crate::Payoff;
use crate::analytic::LognormalOption;

/// A cash-or-nothing option that pays 1.
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(value = Profile::Binary(side).pay(last(s) - strike), constructor = private)]
pub struct Digital {
    pub(crate) side: Side,
    #[param(non_negative)]
    pub(crate) strike: f64,
    #[dates]
    pub(crate) maturity: f64,
}

super::call_and_put!(Digital(strike: f64, maturity: f64), "Pays 1 if `S > strike`.", "Pays 1 if `S < strike`.");

impl Digital {
    pub(crate) fn lognormal(&self) -> LognormalOption {
        LognormalOption::on_spot(Profile::Binary(self.side), self.strike, self.maturity)
    }
}
