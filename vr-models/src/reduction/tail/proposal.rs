//! What a tail is sampled from: a tilt, shifts to the regions that it does not reach, or an even mixture of the two.

use super::tilt::Tilt;
use crate::integrand::{Layout, Sample};
use crate::reduction::importance::Mixture;
use crate::reduction::transform::Transform;
use crate::{Integrand, Real, Result};

#[derive(Clone, Debug, Default)]
pub(super) struct Proposal {
    pub(super) tilt: Option<Tilt>,
    /// Their shifts are on the tilt's axes.
    pub(super) regions: Option<Mixture>,
    /// The share of its paths that their weights would put on the wrong side of the threshold.
    pub(super) misplaced: f64,
}

impl Proposal {
    pub(super) fn of(tilt: Option<Tilt>) -> Self {
        Self { tilt, ..Self::default() }
    }

    pub(super) fn scratch(&self) -> usize {
        self.tilt.as_ref().map_or(0, Tilt::scratch)
    }

    /// Turns standard normals into a draw. Three more pick the tilt's component, whether to take the tilt at all, and the region.
    ///
    /// It returns the logarithms of the weight, and of that which the tilt alone would have.
    pub(super) fn draw<R: Real>(
        &self,
        [strength, kind, region]: [R; 3],
        draws: &mut [R],
        scratch: &mut [R],
    ) -> [R; 2] {
        let Some(tilt) = &self.tilt else {
            let Some(regions) = &self.regions else { return [R::zero(); 2] };
            regions.draw(region, draws);
            return [regions.log_weight(draws), R::zero()];
        };
        let region = R::vectorize(
            #[inline(always)]
            || {
                let is_tilted = kind.less(0.0) | self.regions.is_none().into();
                tilt.stretch(strength, is_tilted, draws);
                // The lowest pick is no shift.
                R::select(is_tilted, f64::NEG_INFINITY, region)
            },
        );
        let of_regions = self.regions.as_ref().map(|regions| {
            regions.draw(region, draws);
            regions.log_weight(draws)
        });
        let log_weights = R::vectorize(
            #[inline(always)]
            || {
                let of_tilt = tilt.log_weight(draws);
                let Some(of_regions) = of_regions else { return [of_tilt; 2] };
                // The harmonic mean of the two weights.
                let ratio = (-(of_tilt - of_regions).abs()).exp();
                [of_tilt.min(of_regions) - ratio.ln_1p() + std::f64::consts::LN_2, of_tilt]
            },
        );
        tilt.turn(draws, scratch);
        log_weights
    }
}

/// A problem on a tilt's axes, but only where that would give a weight above a limit. It is 0 elsewhere.
pub(super) struct Uncovered<'a> {
    pub(super) tilt: &'a Tilt,
    pub(super) log_limit: f64,
}

crate::buffers! {
    struct Buffers { draws, working }
}

impl Transform for Uncovered<'_> {
    fn layout(&self, inner: Layout) -> Layout {
        let own = Buffers { draws: inner.dimension(), working: self.tilt.scratch() };
        inner.with_scratch(own.total())
    }

    fn express(&self, direction: &mut [f64]) {
        for turn in [&self.tilt.law.along, &self.tilt.law.spreads] {
            turn.rotation.invert(&mut direction[turn.normals.clone()]);
        }
    }

    fn evaluate<R: Real>(
        &self,
        inner: &impl Integrand,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let (own, scratch) =
            Buffers { draws: normals.len(), working: self.tilt.scratch() }.take(scratch);
        own.draws.copy_from_slice(normals);
        self.tilt.turn(own.draws, own.working);
        inner.evaluate(own.draws, sample, scratch)?;
        R::vectorize(
            #[inline(always)]
            || {
                let is_uncovered = self.tilt.log_weight(normals).greater(self.log_limit);
                for output in sample.outputs_mut() {
                    *output = R::select(is_uncovered, *output, 0.0);
                }
            },
        );
        Ok(())
    }
}
