//! The same Brownian path on every other node.

use crate::integrand::{Layout, Sample, Sequential, Simulation};
use crate::process::BrownianMotion;
use crate::{Integrand, Model, Payoffs, Real, Result, Scheme, TimeGrid};

/// A simulation's coarser twin.
#[derive(Clone, Debug)]
pub(super) struct Twin<I> {
    coarse: I,
    layout: Layout,
    factors: usize,
    halves: Vec<bool>,
    /// The bias of the fine path, as a share of its gap from the coarse one: `1 / (2^order - 1)`.
    share: f64,
    buffers: Buffers,
}

crate::buffers! {
    struct Buffers { normals, channels, working }
}

impl<M: Model<Driver = BrownianMotion>, S: Scheme<M>, P: Payoffs> Twin<Simulation<M, S, P>> {
    pub(super) fn of(fine: &Simulation<M, S, P>) -> Result<Self> {
        let coarse = fine.coarser()?;
        let layout = coarse.layout();
        let buffers = Buffers {
            normals: layout.dimension(),
            channels: layout.channels(),
            working: layout.scratch(),
        };
        let halves = halves(coarse.grid(), fine.grid());
        let share = (fine.structure().order.exp2() - 1.0).recip();
        Ok(Self { coarse, layout, share, factors: fine.noise().factors(), halves, buffers })
    }
}

impl<I: Integrand> Twin<I> {
    pub(super) fn scratch(&self) -> usize {
        self.buffers.total()
    }

    /// Writes the bias of each of the fine path's outputs, from how much higher it is on its twin.
    pub(super) fn excess<R: Real>(
        &self,
        fine_normals: &[R],
        fine: &[R],
        excess: &mut [R],
        scratch: &mut [R],
    ) -> Result<()> {
        let Buffers { normals, channels, working } = self.buffers.cut(scratch);
        merge_halves(&self.halves, self.factors, fine_normals, normals);
        let mut sample = Sample::new(channels, &self.layout);
        self.coarse.evaluate(normals, &mut sample, working)?;
        for ((excess, &coarse), &fine) in excess.iter_mut().zip(sample.outputs()).zip(fine) {
            *excess = (coarse - fine) * self.share;
        }
        Ok(())
    }
}

/// Whether the fine grid has a node inside each step of the coarse one.
pub(crate) fn halves(coarse: &TimeGrid, fine: &TimeGrid) -> Vec<bool> {
    let node = |time: f64| fine.times().partition_point(|&own| own < time);
    coarse.intervals().map(|(start, end)| node(end) - node(start) > 1).collect()
}

/// Writes the normals of the coarse steps: `(Z₁ + Z₂) / √2` from the two halves of each.
pub(crate) fn merge_halves<R: Real>(
    halves: &[bool],
    factors: usize,
    mut fine: &[R],
    coarse: &mut [R],
) {
    R::vectorize(
        #[inline(always)]
        || {
            for (merged, &is_halved) in coarse.chunks_exact_mut(factors).zip(halves) {
                for (factor, merged) in merged.iter_mut().enumerate() {
                    *merged = match is_halved {
                        true => {
                            (fine[factor] + fine[factors + factor])
                                * std::f64::consts::FRAC_1_SQRT_2
                        }
                        false => fine[factor],
                    };
                }
                fine = &fine[if is_halved { 2 * factors } else { factors }..];
            }
        },
    );
}
