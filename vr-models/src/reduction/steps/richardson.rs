use crate::integrand::Simulation;
use crate::internal::StepUse;
use crate::{Calendar, Model, Payoffs, Result, Scheme, Setup, VarianceReduction};

/// Extrapolates the bias of the time steps away. Each sample is `2 fine - coarse`, where `coarse` is the payoff on the
/// pricer's steps, and `fine` that on the same Brownian path with each step halved.
///
/// Unlike most techniques, it changes the mean: towards that of the continuous model.
///
/// - **Assumes** a bias of the scheme's [order](crate::Structure::order), which is 1 for those here. At an order `p`, the
///   sample is `fine + (fine - coarse) / (2ᵖ - 1)`. Of a bias of another order it removes only a part, or turns the sign: [`StepBias`](super::StepBias)
///   at two numbers of steps shows the order.
/// - **Error:** that of the new samples, whose variance is about the same unless the payoff jumps. The bias that is
///   left is not in it.
/// - **Cost:** three times the steps.
/// - **Choose it**, first in the stack, when the bias is over the error that you want. For Greeks, pass it to
///   [`Greeks::under`](crate::greeks::Greeks::under).
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = BlackScholes::builder().spot(100.0).rate(0.3).vol(0.4).build()?;
/// let option = European::call(100.0, Maturity(1.0))?;
/// let truth = option.closed_form(&model)?;
/// // Eight steps alone are 0.5 too low.
/// let pricer = Pricer::new(model, option).scheme(Euler).steps(8).with(Richardson);
/// let estimate = pricer.with(Pca).with(Sobol).run(Stop::std_error(5e-3))?;
/// assert!((estimate.value() - truth).abs() < 0.04);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Richardson;

/// The engine prepares the rest of the stack on each grid, and joins the two.
impl<M: Model, S: Scheme<M>, P: Payoffs> VarianceReduction<Simulation<M, S, P>> for Richardson {
    type Output = Simulation<M, S, P>;

    fn request(&self, calendar: &mut Calendar) -> Result<()> {
        calendar.use_steps(StepUse::Extrapolated)
    }

    fn keeps_jumps(&self) -> bool {
        true
    }

    fn wrap(&self, simulation: Self::Output, _: &mut Setup) -> Result<Self::Output> {
        Ok(simulation)
    }
}
