use super::Controlled;
use crate::integrand::Simulated;
use crate::reduction::statistic::BoundPayoff;
use crate::{Calendar, Constraint, Payoff, Result, Setup, VarianceReduction};

/// Another payoff of known price on the same paths: the estimate is `X̄ - β (Ȳ - price)`.
///
/// - **Assumes** that the price is the control's mean under the scheme in use. With an inexact
///   scheme, a continuous-time price moves the result by `β` times the control's own bias.
/// - **Error:** that of the residual, with allowance for the fitted `β` (see [`Fit`](crate::Fit)).
/// - **Cost:** one more payoff a path. Its dates join the grid.
/// - **Choose it** when a similar contract has a closed form. The variance falls by `1 / (1 - ρ²)`
///   for a correlation `ρ`. Add several to fit them jointly.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
/// let vanilla = European::call(100.0, Maturity(1.0))?;
/// let price = vanilla.closed_form(&model)?;
/// let option = Barrier::call(100.0, Knock::DownAndOut(85.0), Dates::uniform(1.0, 12)?)?;
/// let estimate = Pricer::new(model, option).with(Control::new(vanilla, price)?).run(Stop::paths(5000))?;
/// assert!(estimate.variance_reduction() > Some(20.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Control<P> {
    payoff: P,
    price: f64,
}

impl<P: Payoff> Control<P> {
    /// A payoff and its discounted price.
    ///
    /// # Errors
    /// If the price is not finite.
    pub fn new(payoff: P, price: f64) -> Result<Self> {
        Ok(Self { payoff, price: Constraint::FINITE.check("price", price)? })
    }
}

impl<I: Simulated, P: Payoff> VarianceReduction<I> for Control<P> {
    type Output = Controlled<I, BoundPayoff<P>>;

    fn request(&self, calendar: &mut Calendar) -> Result<()> {
        calendar.add(&self.payoff)
    }

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        let statistic = BoundPayoff::new(&inner, &self.payoff)?;
        Ok(Controlled::new(inner, statistic, [self.price]))
    }
}
