use crate::integrand::Simulation;
use crate::internal::StepUse;
use crate::{Calendar, Model, Payoffs, Result, Scheme, Setup, VarianceReduction};

/// Measures the bias of the time steps, and puts it in the error bar.
///
/// Each step is halved, and each path is also valued on its twin with the pricer's own steps. The price is the finer
/// one, whose bias is the mean of `coarse - fine`. Its size is the estimate's [`bias`](crate::Estimate::bias). The
/// signed biases follow the prices as further outputs, with error bars, and no tolerance waits for them.
///
/// - **Assumes** a bias of the scheme's [order](crate::Structure::order), which is 1 for those here. At an order `p`, it
///   divides by `2ᵖ - 1`. Steps far longer than the model's own time scale can hide some from both grids.
/// - **Error:** the root of the squared statistical error plus the squared bias. A run to a tolerance under the bias
///   stops, and says so.
/// - **Cost:** three times the steps.
/// - **Choose it**, first in the stack, under any scheme that is not exact. [`Richardson`](super::Richardson) removes
///   the bias instead.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = BlackScholes::builder().spot(100.0).rate(0.3).vol(0.4).build()?;
/// let option = European::call(100.0, Maturity(1.0))?;
/// let truth = option.closed_form(&model)?;
/// let pricer = Pricer::new(model, option).scheme(Euler).steps(8).with(StepBias);
/// let estimates = pricer.with(Pca).with(Sobol).run_all(Stop::paths(1 << 16))?;
/// let [price, bias] = [&estimates[0], &estimates[1]];
/// assert!(bias.value() < -0.2 && price.interval().contains(&truth));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct StepBias;

/// The engine prepares the rest of the stack on each grid, and joins the two.
impl<M: Model, S: Scheme<M>, P: Payoffs> VarianceReduction<Simulation<M, S, P>> for StepBias {
    type Output = Simulation<M, S, P>;

    fn request(&self, calendar: &mut Calendar) -> Result<()> {
        calendar.use_steps(StepUse::Measured)
    }

    fn keeps_jumps(&self) -> bool {
        true
    }

    fn wrap(&self, simulation: Self::Output, _: &mut Setup) -> Result<Self::Output> {
        Ok(simulation)
    }
}
