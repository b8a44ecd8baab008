//! The whole change of variables that aims a run at a tail.
//!
//! A [`Tilt`] puts half of the paths beyond the threshold, and what is left of the variance is which half. So the normals are
//! rearranged until the first one is nearly the tilt's quadratic `Q`, which Sobol' points then stratify:
//!
//! 1. The first normal is drawn closer to 0, where the threshold is.
//! 2. It is turned with the second into the position along the mean, and the score of the length of the widest or narrowest axes.
//! 3. Those axes keep their direction, and take that length.

use std::ops::Range;
use std::sync::Arc;

use super::fit::Band;
use super::proposal::Proposal;
use super::tilt::Tilt;
use crate::integrand::{ErasedKernel, Kernel, Layout, Sample};
use crate::internal::rough_normals;
use crate::random::Stream;
use crate::reduction::transform::Transform;
use crate::{Integrand, Real, Result};

/// The map of step 1 has a slope at 0 of this many times the share of the paths that `Q` puts on the wrong side of the threshold, and at
/// least the second number. It is half way to 1 at the square. No weight of its own then passes 20.
const SLOPE_FOR_MISPLACED: f64 = 9.0;
const LEAST_SLOPE: f64 = 0.5;
const NARROW_SQUARE: f64 = 6.0;
/// It is lost in the rounding of any normal that is drawn.
const NUDGE: f64 = 1e-80;
/// The logarithm of a weight of 0.
const NEVER: f64 = -1e4;

#[derive(Clone, Debug)]
pub struct Aim(Arc<Aligned>);

/// What a plan needs to know of an aim.
#[derive(Clone, Copy)]
pub(crate) struct Outline {
    /// The multiplications of its rotations, for each path.
    pub(crate) products: usize,
    /// Whether the other tail has rare goals too.
    pub(crate) leaves_a_tail: bool,
}

#[derive(Debug)]
struct Aligned {
    proposal: Proposal,
    leaves_a_tail: bool,
    /// The slope of step 1.
    narrowing: f64,
    /// Whether the first axis is along a mean.
    has_mean: bool,
    length: Option<Length>,
    /// How many of the first normals are its own, and not those of an axis.
    own: Own,
}

crate::buffers! {
    struct Own { level, across, strength, kind, region }
}

/// The length of some axes, from a normal score, by Marsaglia and Tsang's cube with their acceptance as a weight.
#[derive(Debug)]
struct Length {
    axes: Vec<Range<usize>>,
    /// They give an ordinary direction to normals that are all 0, as in the look for jumps before a run.
    nudges: Vec<f64>,
    /// Their `d`: half the number of axes, less a third.
    shape: f64,
    /// The logarithm of the constant in that weight.
    log_scale: f64,
    /// The cosine and the sine of the turn of step 2.
    turn: [f64; 2],
}

impl Aim {
    /// There is none if the proposal changes nothing.
    pub(super) fn new(proposal: Proposal, leaves_a_tail: bool) -> Option<Self> {
        let tilt = proposal.tilt.as_ref();
        let has_mean = tilt.is_some_and(|tilt| tilt.law.mean > 0.0);
        let length = tilt.and_then(Length::new);
        let own = Own {
            level: usize::from(tilt.is_some()),
            across: usize::from(has_mean && length.is_some()),
            strength: usize::from(tilt.is_some_and(Tilt::is_a_mixture)),
            kind: usize::from(tilt.is_some() && proposal.regions.is_some()),
            region: usize::from(proposal.regions.is_some()),
        };
        let narrowing = (SLOPE_FOR_MISPLACED * proposal.misplaced).clamp(LEAST_SLOPE, 1.0);
        (own.total() > 0).then(|| {
            Self(Arc::new(Aligned { proposal, leaves_a_tail, narrowing, has_mean, length, own }))
        })
    }

    /// That which the pilot of a problem's [`Tail`](super::Tail) has found.
    pub(crate) fn of(layout: &Layout) -> Option<Self> {
        layout.derivation()?.aim.as_ref()?.downcast_ref().cloned()
    }

    pub(crate) fn outline(&self) -> Outline {
        let turns =
            self.0.proposal.tilt.iter().flat_map(|tilt| [&tilt.law.spreads, &tilt.law.along]);
        let products = turns.map(|turn| turn.rotation.scratch() * turn.normals.len()).sum();
        Outline { products, leaves_a_tail: self.0.leaves_a_tail }
    }

    /// The normals that it takes beyond the problem's.
    fn added(&self) -> usize {
        self.0.own.total() - usize::from(self.0.has_mean)
    }

    fn buffers(&self, normals: usize) -> Buffers {
        Buffers { draws_and_weight: normals + 1, working: self.0.proposal.scratch() }
    }
}

impl Length {
    fn new(Tilt { law, .. }: &Tilt) -> Option<Self> {
        let mut bands: Vec<&Band> = law.bands.iter().skip(usize::from(law.mean > 0.0)).collect();
        bands.sort_by(|a, b| b.variance.total_cmp(&a.variance));
        // Of the widest few, or of the narrowest few, those whose length has most to do with `Q`.
        let choices =
            (1..=bands.len()).flat_map(|taken| [&bands[..taken], &bands[bands.len() - taken..]]);
        let chosen = choices.max_by(|a, b| covariance(a).abs().total_cmp(&covariance(b).abs()))?;
        let (count, with_length) = (count(chosen), covariance(chosen));
        let with_mean = law.mean * law.bands[0].variance.sqrt();
        let size = (with_mean * with_mean + with_length * with_length).sqrt();

        let half = count as f64 / 2.0;
        let shape = half - 1.0 / 3.0;
        let log_density = (half - 0.5) * Real::ln(shape) - shape - log_gamma_of_half(count);
        let mut nudges = vec![0.0; count];
        rough_normals(Stream::new(0), &mut nudges);
        Some(Self {
            nudges: nudges.into_iter().map(|normal| NUDGE * normal).collect(),
            axes: chosen.iter().map(|band| band.axes.clone()).collect(),
            shape,
            log_scale: log_density + Real::ln(std::f64::consts::TAU) / 2.0,
            turn: [with_mean / size, with_length / size],
        })
    }

    /// Scales the axes to the length of a score, and returns the logarithm of its weight.
    #[inline(always)]
    fn impose<R: Real>(&self, score: R, draws: &mut [R]) -> R {
        let root = score.mul_add((9.0 * self.shape).sqrt().recip(), 1.0);
        let is_possible = root.greater(0.0);
        let root = R::select(is_possible, root, 1.0);
        let cube = root * root * root;
        for (axis, nudge) in self.axes.iter().cloned().flatten().zip(&self.nudges) {
            draws[axis] = draws[axis] + *nudge;
        }
        let mut square = R::zero();
        for axes in &self.axes {
            square += crate::numerics::dot(&draws[axes.clone()], &draws[axes.clone()]);
        }
        let scale = (cube * (2.0 * self.shape) / square.max(NUDGE.powi(3))).sqrt();
        for axes in &self.axes {
            draws[axes.clone()].iter_mut().for_each(|draw| *draw *= scale);
        }
        let log_weight = (cube.ln() - cube + 1.0).mul_add(self.shape, score * score * 0.5);
        R::select(is_possible, log_weight + self.log_scale, NEVER)
    }
}

fn count(bands: &[&Band]) -> usize {
    bands.iter().map(|band| band.axes.len()).sum()
}

/// That of `Q` with the score of the length of some bands.
fn covariance(bands: &[&Band]) -> f64 {
    let excess: f64 = bands.iter().map(|band| band.axes.len() as f64 * (band.variance - 1.0)).sum();
    excess / (2.0 * count(bands) as f64).sqrt()
}

/// `ln Γ(count / 2)`, with the same bits on every system.
fn log_gamma_of_half(count: usize) -> f64 {
    let of_odd = if count % 2 == 1 { Real::ln(std::f64::consts::PI) / 2.0 } else { 0.0 };
    let factors = (1..count.saturating_sub(1)).rev().step_by(2);
    of_odd + factors.map(|twice| Real::ln(twice as f64 / 2.0)).sum::<f64>()
}

/// Step 1, with the logarithm of its weight.
#[inline(always)]
fn narrowed<R: Real>(normal: R, narrowing: f64) -> [R; 2] {
    let square = normal * normal;
    let share = square / (square + NARROW_SQUARE);
    let draw = normal * share.mul_add(1.0 - narrowing, narrowing);
    let slope = (share * share.mul_add(-2.0, 3.0)).mul_add(1.0 - narrowing, narrowing);
    [draw, (square - draw * draw).mul_add(0.5, slope.ln())]
}

/// From its normals to the problem's, which the logarithm of their weight follows.
impl Kernel for Aligned {
    fn run<R: Real>(&self, inputs: &[&[R]], outputs: &mut [R], scratch: &mut [R]) {
        let (own, of_axes) = inputs[0].split_at(self.own.total());
        let own = self.own.view(own);
        let [level, across, strength, kind, region] =
            [own.level, own.across, own.strength, own.kind, own.region]
                .map(|own| own.first().copied().unwrap_or(R::zero()));
        let Some((log_weight, draws)) = outputs.split_last_mut() else { return };
        draws[usize::from(self.has_mean)..].copy_from_slice(of_axes);
        let of_order = R::vectorize(
            #[inline(always)]
            || {
                if self.own.level == 0 {
                    return R::zero();
                }
                let [level, log_weight] = narrowed(level, self.narrowing);
                let [cosine, sine] = self.length.as_ref().map_or([1.0, 0.0], |length| length.turn);
                if self.has_mean {
                    draws[0] = level * cosine - across * sine;
                }
                match &self.length {
                    Some(length) => {
                        log_weight + length.impose(level * sine + across * cosine, draws)
                    }
                    None => log_weight,
                }
            },
        );
        let [of_proposal, _] = self.proposal.draw([strength, kind, region], draws, scratch);
        *log_weight = R::vectorize(
            #[inline(always)]
            || of_order + of_proposal,
        );
    }

    #[inline(never)]
    fn erased(&self) -> ErasedKernel<'_> {
        ErasedKernel::widened(self)
    }
}

crate::buffers! {
    struct Buffers { draws_and_weight, working }
}

impl Transform for Aim {
    fn layout(&self, inner: Layout) -> Layout {
        let normals = inner.dimension();
        inner
            .with_dimension(normals + self.added())
            .with_scratch(self.buffers(normals).total())
            .weighted()
    }

    fn evaluate<R: Real>(
        &self,
        inner: &impl Integrand,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let count = normals.len() - self.added();
        let (own, scratch) = self.buffers(count).take(scratch);
        self.0.call(&[normals], own.draws_and_weight, own.working);
        inner.evaluate(&own.draws_and_weight[..count], sample, scratch)?;
        sample.add_log_weight(own.draws_and_weight[count]);
        Ok(())
    }
}
