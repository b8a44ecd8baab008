use super::twin::Twin;
use crate::integrand::{Layout, Noise, Sample, Sequential, Simulated, Simulation};
use crate::process::BrownianMotion;
use crate::{Calendar, Integrand, Model, Payoffs, Real, Result, Scheme, Setup, VarianceReduction};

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

/// A problem whose outputs are followed by their biases.
#[derive(Clone, Debug)]
pub struct Measured<I> {
    fine: I,
    layout: Layout,
    twin: Twin<I>,
    buffers: Buffers,
}

crate::buffers! {
    struct Buffers { channels, working }
}

impl<M: Model<Driver = BrownianMotion>, S: Scheme<M>, P: Payoffs>
    VarianceReduction<Simulation<M, S, P>> for StepBias
{
    type Output = Measured<Simulation<M, S, P>>;

    fn request(&self, calendar: &mut Calendar) -> Result<()> {
        calendar.halve_steps();
        Ok(())
    }

    fn keeps_jumps(&self) -> bool {
        true
    }

    fn wrap(&self, fine: Simulation<M, S, P>, _: &mut Setup) -> Result<Self::Output> {
        let twin = Twin::of(&fine)?;
        let layout = fine.layout();
        let buffers = Buffers { channels: layout.channels(), working: twin.scratch() };
        Ok(Measured { fine, layout, twin, buffers })
    }
}

impl<I: Integrand> Integrand for Measured<I> {
    fn layout(&self) -> Layout {
        let prices = self.layout.outputs();
        let layout =
            self.layout.clone().with_outputs(prices, 0.0, false).with_scratch(self.buffers.total());
        (0..prices).fold(layout, |layout, price| layout.with_bias_in(price, prices + price))
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let (Buffers { channels, working }, scratch) = self.buffers.take(scratch);
        let mut fine = Sample::new(channels, &self.layout);
        self.fine.evaluate(normals, &mut fine, scratch)?;
        sample.inherit(&mut fine);
        let prices = self.layout.outputs();
        self.twin.excess(normals, fine.outputs(), &mut sample.outputs_mut()[prices..], working)?;
        sample.square_from(prices);
        Ok(())
    }
}

#[diagnostic::do_not_recommend]
impl<I: Sequential> Sequential for Measured<I> {
    type Driver = I::Driver;

    fn noise(&self) -> &Noise<I::Driver> {
        self.fine.noise()
    }
}

#[diagnostic::do_not_recommend]
impl<I: Simulated> Simulated for Measured<I> {
    type Model = I::Model;
    type Scheme = I::Scheme;
    type Payoffs = I::Payoffs;

    fn simulation(&self) -> &Simulation<I::Model, I::Scheme, I::Payoffs> {
        self.fine.simulation()
    }
}
