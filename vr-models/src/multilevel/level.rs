use crate::integrand::{Layout, Noise, Sample, Sequential, Simulation};
use crate::internal::{Merge, StepUse};
use crate::process::BrownianMotion;
use crate::{
    Calendar, Error, Integrand, Model, Payoffs, Real, Result, Scheme, Setup, TimeGrid,
    VarianceReduction,
};

/// One level of a [`Multilevel`](super::Multilevel) estimate: the problem with its steps halved this many
/// times, less the one before on the same Brownian path. Level 0 is the problem itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Level(pub(super) u32);

/// A problem on a grid, less the same on every other node.
#[derive(Clone, Debug)]
pub struct Coupled<I> {
    fine: I,
    coarse: Option<(I, Merge)>,
    buffers: Buffers,
}

crate::buffers! {
    struct Buffers { coarse_normals, coarse_outputs }
}

impl<M: Model<Driver = BrownianMotion>, S: Scheme<M>, P: Payoffs>
    VarianceReduction<Simulation<M, S, P>> for Level
{
    type Output = Coupled<Simulation<M, S, P>>;

    fn request(&self, calendar: &mut Calendar) -> Result<()> {
        calendar.use_steps(StepUse::Unchecked)
    }

    fn wrap(&self, base: Simulation<M, S, P>, _: &mut Setup) -> Result<Self::Output> {
        let Some(coarse_level) = self.0.checked_sub(1) else {
            let buffers = Buffers { coarse_normals: 0, coarse_outputs: 0 };
            return Ok(Coupled { fine: base, coarse: None, buffers });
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
        let merge = coarse
            .noise()
            .merge_from(fine.grid())
            .ok_or_else(|| Error::internal("a halved grid has lost a node"))?;
        let buffers = Buffers {
            coarse_normals: coarse.layout().dimension(),
            coarse_outputs: base.layout().outputs(),
        };
        Ok(Coupled { fine, coarse: Some((coarse, merge)), buffers })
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
        let Some((coarse, merge)) = &self.coarse else {
            return self.fine.evaluate(normals, sample, scratch);
        };
        let (Buffers { coarse_normals, coarse_outputs }, scratch) = self.buffers.take(scratch);
        merge.apply(normals, coarse_normals);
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
