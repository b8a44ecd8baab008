use crate::integrand::{Layout, Noise, Sample, Sequential, Simulation};
use crate::process::BrownianMotion;
use crate::reduction::steps::twin::{halves, merge_halves};
use crate::{Integrand, Model, Payoffs, Real, Result, Scheme, Setup, TimeGrid, VarianceReduction};

/// One level of a [`Multilevel`](super::Multilevel) estimate: the problem with its steps halved this many
/// times, less the one before on the same Brownian path. Level 0 is the problem itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Level(pub(super) u32);

/// A problem on a grid, less the same on every other node.
#[derive(Clone, Debug)]
pub struct Coupled<I> {
    fine: I,
    coarse: Option<I>,
    factors: usize,
    buffers: Buffers,
    /// Whether each coarse step is halved.
    halves: Vec<bool>,
}

crate::buffers! {
    struct Buffers { coarse_normals, coarse_outputs }
}

impl<M: Model<Driver = BrownianMotion>, S: Scheme<M>, P: Payoffs>
    VarianceReduction<Simulation<M, S, P>> for Level
{
    type Output = Coupled<Simulation<M, S, P>>;

    fn wrap(&self, base: Simulation<M, S, P>, _: &mut Setup) -> Result<Self::Output> {
        let factors = base.noise().factors();
        let outputs = base.layout().outputs();
        let coupled = |fine, coarse, halves: Vec<bool>| {
            let buffers =
                Buffers { coarse_normals: halves.len() * factors, coarse_outputs: outputs };
            Coupled { fine, coarse, factors, buffers, halves }
        };
        let Some(coarse_level) = self.0.checked_sub(1) else {
            return Ok(coupled(base, None, Vec::new()));
        };

        let coarse_grid =
            (0..coarse_level).try_fold(base.grid().clone(), |grid, _| grid.halved())?;
        let on = |grid: &TimeGrid| {
            Simulation::on_grid(
                base.model().clone(),
                base.scheme().clone(),
                base.payoffs().clone(),
                grid,
            )
        };
        let fine = on(&coarse_grid.halved()?)?;
        let coarse = on(&coarse_grid)?;
        let halves = halves(&coarse_grid, fine.grid());
        Ok(coupled(fine, Some(coarse), halves))
    }
}

impl<I: Integrand> Integrand for Coupled<I> {
    fn layout(&self) -> Layout {
        let fine = self.fine.layout();

        if self.coarse.is_some() {
            fine.with_scratch(self.buffers.total()).uncentred()
        } else {
            fine
        }
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let Some(coarse) = &self.coarse else {
            return self.fine.evaluate(normals, sample, scratch);
        };
        let (Buffers { coarse_normals, coarse_outputs }, scratch) = self.buffers.take(scratch);
        merge_halves(&self.halves, self.factors, normals, coarse_normals);
        coarse.evaluate(coarse_normals, sample, scratch)?;
        coarse_outputs.copy_from_slice(&sample.outputs()[..coarse_outputs.len()]);

        self.fine.evaluate(normals, sample, scratch)?;
        for (output, &coarse) in sample.outputs_mut().iter_mut().zip(&*coarse_outputs) {
            *output -= coarse;
        }
        sample.square_from(0);
        Ok(())
    }
}

impl<I: Sequential> Sequential for Coupled<I> {
    type Driver = I::Driver;

    fn noise(&self) -> &Noise<I::Driver> {
        self.fine.noise()
    }
}
