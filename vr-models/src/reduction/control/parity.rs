use super::Controlled;
use super::linear::{Holding, Holdings, LinearControls, controlled};
use crate::integrand::Simulated;
use crate::model::Forward;
use crate::payoff::{Asian, Basket, European, Profile, Spread};
use crate::reduction::for_collections;
use crate::{Payoff, Result, Setup, VarianceReduction};

/// Put-call parity as a control: the option's discounted underlying, negated for a put.
///
/// With [`Fit::fixed([1.0])`](crate::Fit::fixed) a call is priced through its put, and a put through
/// its call. That helps in the money and hurts out of it; the default fit finds the best mix.
///
/// - **Assumes** known [`Forward`]s, which are those of the scheme and of the discrete fixings.
/// - **Error:** that of the residual.
/// - **Cost:** one multiplication for each fixing.
/// - **Choose it** for options in the money, under any model. A geometric Asian gets the arithmetic
///   average.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
/// let pricer = Pricer::new(model, European::call(80.0, Maturity(1.0))?);
/// assert!(pricer.with(Parity).run(Stop::paths(5000))?.variance_reduction() > Some(30.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Parity;

/// Options on a linear function of the assets: a [`European`], [`Asian`], [`Basket`] or [`Spread`],
/// or a tuple, array or vector of these.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no put-call parity",
    note = "`Parity` serves `European`, `Asian`, `Basket` and `Spread`; `DiscountedAssets` serves any payoff"
)]
pub trait LinearUnderlying {
    #[doc(hidden)]
    fn underlyings(&self) -> Result<Vec<Holdings>>;
}

fn paid_with(
    payoff: &impl Payoff,
    terms: impl IntoIterator<Item = Holding>,
) -> Result<Vec<Holdings>> {
    let payment = payoff.payments().first().copied().unwrap_or(0.0);
    Ok(vec![Holdings { terms: terms.into_iter().collect(), payment }])
}

fn at_maturity(payoff: &impl Payoff, sign: f64, weights: &[f64]) -> Result<Vec<Holdings>> {
    paid_with(
        payoff,
        weights.iter().enumerate().map(|(asset, weight)| Holding {
            date: 0,
            asset,
            weight: sign * weight,
        }),
    )
}

impl LinearUnderlying for European {
    fn underlyings(&self) -> Result<Vec<Holdings>> {
        at_maturity(self, self.side.sign(), &[1.0])
    }
}

impl LinearUnderlying for Basket {
    fn underlyings(&self) -> Result<Vec<Holdings>> {
        at_maturity(self, self.side.sign(), &self.weights)
    }
}

impl LinearUnderlying for Spread {
    fn underlyings(&self) -> Result<Vec<Holdings>> {
        at_maturity(self, self.side.sign(), &[1.0, -1.0])
    }
}

impl LinearUnderlying for Asian {
    fn underlyings(&self) -> Result<Vec<Holdings>> {
        let sign = match self.profile {
            Profile::Vanilla(side) | Profile::Binary(side) => side.sign(),
            Profile::Straddle => 1.0,
        };
        let share = self.count().recip();
        let left = self.fixings.len();
        let weight = |date: usize| {
            if self.strike.is_some() { share } else { f64::from(date + 1 == left) - share }
        };
        paid_with(
            self,
            (0..left).map(|date| Holding { date, asset: 0, weight: sign * weight(date) }),
        )
    }
}

for_collections!(LinearUnderlying, underlyings() -> Holdings);

impl<I: Simulated<Model: Forward<I::Scheme>, Payoffs: LinearUnderlying>> VarianceReduction<I>
    for Parity
{
    type Output = Controlled<I, LinearControls>;

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        let simulation = inner.simulation();
        let controls = simulation
            .bindings()
            .iter()
            .cloned()
            .zip(simulation.payoffs().underlyings()?)
            .collect();
        controlled(inner, controls)
    }
}
