//! What every change of measure shares.

use crate::integrand::{Erased, Layout, Sample};
use crate::internal::rough_normals;
use crate::random::Stream;
use crate::reduction::transform::{Transform, Transformed};
use crate::{Integrand, Real, Result, Setup};

/// A map of the normals, with the likelihood ratio that undoes it.
///
/// Implement it, and return `Weighted::new` from
/// [`VarianceReduction::wrap`](crate::VarianceReduction::wrap), to add such a technique.
pub trait ChangeOfMeasure: Send + Sync {
    /// Writes the draws over a copy of the normals, and returns the logarithm of the standard normal
    /// density over the draws' own. Mark it `#[inline(always)]`.
    fn apply<R: Real>(&self, normals: &[R], draws: &mut [R]) -> R;
}

/// An integrand sampled under another measure.
pub type Weighted<I, C> = Transformed<I, Reweighting<C>>;

impl<I: Integrand, C: ChangeOfMeasure> Weighted<I, C> {
    /// `inner` at the draws of `change`, times their likelihood ratio.
    pub fn new(inner: I, change: C) -> Self {
        Self { transform: Reweighting::new(&inner.layout(), change), inner }
    }

    pub(crate) fn change(&self) -> &C {
        &self.transform.change
    }
}

crate::reduction::forward_sequential!(Weighted<C>);

#[derive(Clone, Debug)]
pub struct Reweighting<C> {
    change: C,
    /// Weights would only add noise to a problem with no randomness.
    is_idle: bool,
    /// Unless it is empty, the constant part of each output, which is left unweighted.
    levels: Vec<f64>,
}

crate::buffers! {
    struct Buffers { draws }
}

impl<C> Reweighting<C> {
    fn new(inner: &Layout, change: C) -> Self {
        Self { change, is_idle: inner.is_certain(), levels: Vec::new() }
    }
}

impl<C: ChangeOfMeasure + Clone> Reweighting<C> {
    /// As [`new`](Self::new), but an output such as a note's price is weighted only in its distance from its typical value, where
    /// a few paths show that to be far steadier. A weight would make noise of the whole nominal.
    pub(crate) fn about_levels(inner: Erased, change: C, setup: &mut Setup) -> Result<Self> {
        const PATHS: usize = 64;
        /// The factor by which the variance must fall.
        const FAR_STEADIER: f64 = 25.0;
        let layout = inner.layout();
        let whole = Self::new(&layout, change);
        if whole.is_idle || layout.centres().iter().all(|&centre| centre == 0.0) {
            return Ok(whole);
        }
        let mut variances = |transform: Self| {
            let place =
                |path: usize, normals: &mut [f64]| rough_normals(Stream::new(path as u64), normals);
            let values = setup
                .aside(|setup| setup.evaluate(&Transformed { inner, transform }, PATHS, place))?;
            let variance = |output: usize| {
                let own = values[output..].iter().step_by(layout.outputs());
                let mean = own.clone().sum::<f64>() / PATHS as f64;
                own.map(|value| (value - mean).powi(2)).sum::<f64>()
            };
            Ok::<_, crate::Error>(Vec::from_iter((0..layout.outputs()).map(variance)))
        };
        let of_whole = variances(whole.clone())?;
        let of_distances = variances(Self { levels: layout.centres().into(), ..whole.clone() })?;
        let level = |(output, &centre): (usize, &f64)| {
            if FAR_STEADIER * of_distances[output] < of_whole[output] { centre } else { 0.0 }
        };
        let levels: Vec<f64> = layout.centres().iter().enumerate().map(level).collect();
        if levels.iter().all(|&level| level == 0.0) {
            return Ok(whole);
        }
        setup.note_revised_samples();
        Ok(Self { levels, ..whole })
    }
}

/// Weights each output's distance from a level, so that a constant part gets no noise.
pub(super) fn weigh_about<R: Real>(levels: &[f64], log_weight: R, sample: &mut Sample<R>) {
    let add_levels = |sample: &mut Sample<R>, sign: f64| {
        // Any pending weight comes first.
        sample.channels();
        R::vectorize(
            #[inline(always)]
            || {
                for (output, level) in sample.outputs_mut().iter_mut().zip(levels) {
                    *output = *output + sign * level;
                }
            },
        );
    };
    add_levels(sample, -1.0);
    sample.add_log_weight(log_weight);
    add_levels(sample, 1.0);
}

impl<C: ChangeOfMeasure> Transform for Reweighting<C> {
    fn layout(&self, inner: Layout) -> Layout {
        let own = Buffers { draws: inner.dimension() };
        inner.with_scratch(own.total()).weighted()
    }

    fn evaluate<R: Real>(
        &self,
        inner: &impl Integrand,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let (Buffers { draws }, scratch) = Buffers { draws: normals.len() }.take(scratch);
        if self.is_idle {
            return inner.evaluate(normals, sample, scratch);
        }
        let log_weight = apply(&self.change, normals, draws);
        inner.evaluate(draws, sample, scratch)?;
        if self.levels.is_empty() {
            sample.add_log_weight(log_weight);
        } else {
            weigh_about(&self.levels, log_weight, sample);
        }
        Ok(())
    }
}

fn apply<R: Real>(change: &impl ChangeOfMeasure, normals: &[R], draws: &mut [R]) -> R {
    draws.copy_from_slice(normals);
    R::vectorize(
        #[inline(always)]
        || change.apply(normals, draws),
    )
}
