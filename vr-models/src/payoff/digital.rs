use super::Functional;
use super::line::{chance, crossing};
use super::{Profile, Side};
use crate::{Line, Maturity, Payoff, Real};

/// A cash-or-nothing option that pays 1.
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(value = Profile::Binary(side).pay(last(s) - strike), preintegrated = Self::along, constructor = private, serde)]
pub struct Digital {
    pub(crate) side: Side,
    pub(crate) strike: f64,
    #[dates]
    pub(crate) maturity: f64,
}

super::call_and_put!(Digital(strike: f64, maturity: Maturity => 0), "Pays 1 if `S > strike`.", "Pays 1 if `S < strike`.");

impl Digital {
    #[inline(always)]
    fn along<R: Real>(&self, line: &Line<R>) -> Option<R> {
        let last = line.path.asset(0).last();
        let slope = line.slopes.asset(0).last();
        let edge = crossing(last, slope, line.position, self.strike);
        // An asset that the line does not move pays as it stands.
        let paid = R::select(slope.greater(0.0), chance(self.side, edge), self.terminal(&[last]));
        Some(line.path.discount(0) * paid)
    }
}
