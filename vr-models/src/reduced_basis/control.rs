//! A trained basis as a technique, for a run of any length under further techniques.

use std::sync::Arc;

use super::{Family, Gradients, Prepared, ReducedBasis, Snapshots};
use crate::integrand::{Layout, Sample, Simulated};
use crate::process::BrownianMotion;
use crate::reduction::control::martingale::StochasticIntegrals;
use crate::reduction::{Batch, Controlled, Statistic, ValueFunction};
use crate::{Diffusion, Error, Fixed, Integrand, Model, Real, Result, Setup, VarianceReduction};

/// Each member with the output that it was chosen for.
#[derive(Clone, Debug)]
pub struct Members<P> {
    members: Vec<(P, usize)>,
    /// That of the member with the most scratch.
    layout: Option<Layout>,
}

impl<I: Simulated, F: Family> VarianceReduction<I> for &ReducedBasis<F, Snapshots> {
    type Output = Controlled<I, Members<Prepared<F>>>;

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        let record = &self.record;
        let normals = inner.simulation().layout().dimension();
        if normals != record.normals {
            let allowed = format!("{}, as in the training of the basis", record.normals);
            return Err(Error::invalid("number of normals", normals, allowed));
        }
        let member = |(point, output)| Ok((record.prepare(&self.family, point)?, output));
        let members: Vec<_> = record.members().map(member).collect::<Result<_>>()?;
        let layout = members.iter().map(|(member, _)| member.layout()).max_by_key(Layout::scratch);

        let replicates = record.outputs.iter().map(|output| output.means.len()).min().unwrap_or(0);
        let means = |replicate: usize| {
            record.outputs.iter().flat_map(|output| &output.means[replicate]).copied().collect()
        };
        Ok(Controlled::estimated(
            inner,
            Members { members, layout },
            (0..replicates).map(means).collect(),
        ))
    }
}

crate::buffers! {
    /// One evaluation of a member.
    struct Buffers { channels, scratch }
}

impl Buffers {
    fn of(layout: &Layout) -> Self {
        Self { channels: layout.channels(), scratch: layout.scratch() }
    }
}

impl<I, P: Integrand> Statistic<I> for Members<P> {
    fn scratch(&self) -> usize {
        self.layout.as_ref().map_or(0, |layout| Buffers::of(layout).total())
    }

    fn evaluate<R: Real>(&self, batch: Batch<I, R>, values: &mut [R]) {
        let Some(layout) = &self.layout else { return };
        let Buffers { channels, scratch } = Buffers::of(layout).cut(batch.scratch);
        for ((member, output), value) in self.members.iter().zip(values) {
            let mut sample = Sample::new(channels, layout);
            let failed = member
                .evaluate(&batch.normals[..layout.dimension()], &mut sample, scratch)
                .is_err();
            *value = if failed { f64::NAN.into() } else { sample.outputs()[*output] };
        }
    }
}

impl<I, F, V, const N: usize, const D: usize> VarianceReduction<I>
    for &ReducedBasis<F, Gradients<V>>
where
    I: Simulated<Model: Model<Shape = Fixed<N, D>, Driver = BrownianMotion> + Diffusion<N, D>>,
    V: ValueFunction<N>,
{
    type Output = Controlled<I, StochasticIntegrals<V>>;

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        Ok(StochasticIntegrals::wrap(inner, Arc::clone(&self.controls.0)))
    }
}
