use super::Side;
use crate::{Maturity, Payoff};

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
#[payoff(value = side.intrinsic(last(s) - strike), continuous = true, constructor = private, serde)]
pub struct European {
    pub(crate) side: Side,
    pub(crate) strike: f64,
    #[dates]
    pub(crate) maturity: f64,
}

super::call_and_put!(European(strike: f64, maturity: Maturity => 0), "Pays `max(S - strike, 0)`.", "Pays `max(strike - S, 0)`.");
