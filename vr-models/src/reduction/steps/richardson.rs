use super::twin::Twin;
use crate::integrand::Simulation;
use crate::process::BrownianMotion;
use crate::reduction::{Batch, Conditioned, Statistic};
use crate::{Calendar, Integrand, Model, Payoffs, Real, Result, Scheme, Setup, VarianceReduction};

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

/// The extrapolated outputs.
#[derive(Clone, Debug)]
pub struct Extrapolation<I> {
    twin: Twin<I>,
    buffers: Buffers,
}

crate::buffers! {
    struct Buffers { excess, working }
}

impl<M: Model<Driver = BrownianMotion>, S: Scheme<M>, P: Payoffs>
    VarianceReduction<Simulation<M, S, P>> for Richardson
{
    type Output = Conditioned<Simulation<M, S, P>, Extrapolation<Simulation<M, S, P>>>;

    fn request(&self, calendar: &mut Calendar) -> Result<()> {
        calendar.halve_steps();
        Ok(())
    }

    fn keeps_jumps(&self) -> bool {
        true
    }

    fn wrap(&self, fine: Simulation<M, S, P>, _: &mut Setup) -> Result<Self::Output> {
        let twin = Twin::of(&fine)?;
        let buffers = Buffers { excess: fine.layout().outputs(), working: twin.scratch() };
        Ok(Conditioned::new(fine, Extrapolation { twin, buffers }))
    }
}

impl<I: Integrand> Statistic<I> for Extrapolation<I> {
    fn scratch(&self) -> usize {
        self.buffers.total()
    }

    fn evaluate<R: Real>(&self, batch: Batch<I, R>, values: &mut [R]) {
        let Buffers { excess, working } = self.buffers.cut(batch.scratch);
        if self.twin.excess(batch.normals, values, excess, working).is_err() {
            // The run then ends with an error.
            excess.fill(f64::NAN.into());
        }
        values.iter_mut().zip(excess).for_each(|(value, &mut excess)| *value -= excess);
    }
}
