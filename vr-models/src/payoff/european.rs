use super::line::{Exponentials, crossing};
use super::{Profile, Side};
use crate::analytic::LognormalOption;
use crate::{Line, Maturity, Payoff, Real};

/// A European option.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
/// let price = European::call(100.0, Maturity(1.0))?.closed_form(&model)?;
/// assert!((price - 10.450584).abs() < 1e-6);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(value = side.intrinsic(last(s) - strike), preintegrated = Self::along, continuous = true, constructor = private)]
pub struct European {
    pub(crate) side: Side,
    #[param(non_negative)]
    pub(crate) strike: f64,
    #[dates]
    pub(crate) maturity: f64,
}

super::call_and_put!(European(strike: f64, maturity: Maturity => 0), "Pays `max(S - strike, 0)`.", "Pays `max(strike - S, 0)`.");

impl European {
    pub(crate) fn lognormal(&self) -> LognormalOption {
        LognormalOption::on_spot(Profile::Vanilla(self.side), self.strike, self.maturity)
    }
}

impl European {
    #[inline(always)]
    fn along<R: Real>(&self, line: &Line<R>) -> Option<R> {
        let ([value, slope], position) =
            ([line.path, line.slopes].map(|path| path.asset(0).last()), line.position);
        let sum = Exponentials::new(
            1,
            position,
            #[inline(always)]
            |_| [value, slope],
        );
        Some(
            line.path.discount(0)
                * sum.vanilla(
                    self.side,
                    self.strike,
                    crossing(value, slope, position, self.strike),
                ),
        )
    }
}
