use serde::{Deserialize, Serialize};

use super::Samples;
use crate::Warning;
use crate::estimator::{Coefficients, Fitting, Moments, sum};
use crate::sampler::BLOCK;

/// With fewer effective samples of the variance than this, the error bar is mostly noise.
const FEW: f64 = 10.0;
/// With more controls than this, a fit on each block would cost too much, and is left out.
const FITTED_CONTROLS: usize = 32;

/// What a run records beside its estimator, to tell whether the error bar can be trusted.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Tally {
    pub(super) points: u64,
    weights: Concentration,
    outputs: Vec<Spread>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Spread {
    /// Of the squared residuals about each block's mean.
    squares: Concentration,
    /// The first sample, and the greatest distance of any other from it.
    first: f64,
    range: f64,
}

/// Kish's effective count `(Σx)² / Σx²`, with the sums scaled by the largest `x` so that they
/// neither overflow nor underflow.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Concentration {
    scale: f64,
    sum: f64,
    squares: f64,
}

fn largest(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let ((chunks, rest), mut chains) = (values.as_chunks::<8>(), [0.0; 8]);
    for chunk in chunks {
        for (chain, x) in chains.iter_mut().zip(chunk.map(&term)) {
            *chain = if x > *chain { x } else { *chain };
        }
    }
    chains.into_iter().chain(rest.iter().map(|&x| term(x))).fold(0.0, f64::max)
}

impl Concentration {
    fn new(values: &[f64], term: impl Fn(f64) -> f64) -> Self {
        let scale = largest(values, &term).max(f64::MIN_POSITIVE);
        let scaled = |x, _| term(x) * scale.recip();
        Self {
            scale,
            sum: sum(values, values, scaled),
            squares: sum(values, values, |x, y| scaled(x, y).powi(2)),
        }
    }

    fn merge(&mut self, other: Self) {
        let scale = self.scale.max(other.scale);
        let (ours, theirs) = (self.scale / scale, other.scale / scale);
        let squares = self.squares * ours * ours + other.squares * theirs * theirs;
        *self = Self { scale, sum: self.sum * ours + other.sum * theirs, squares };
    }

    fn count(self) -> f64 {
        if self.squares > 0.0 { self.sum / self.squares * self.sum } else { 0.0 }
    }
}

impl Tally {
    pub(super) fn new(samples: Samples, fitting: &Fitting) -> Self {
        // The variance that matters is the one left by the controls, so fit them on this block.
        let fit = matches!(fitting, Fitting::SameSample)
            && (1..=FITTED_CONTROLS).contains(&samples.controls());
        let fitted = fit
            .then(|| Moments::new(samples).summary())
            .flatten()
            .map(|own| Coefficients::fitted(&own));
        let known = if let Fitting::Known(known) = fitting { Some(known) } else { None };
        let mut residuals = [0.0; BLOCK];
        let spread = |output: usize| {
            let (column, residuals) = (samples.column(output), &mut residuals[..samples.len()]);
            residuals.copy_from_slice(column);
            for (control, beta) in
                known.or(fitted.as_ref()).iter().flat_map(|all| all.of(output)).enumerate()
            {
                let values = samples.column(2 * samples.outputs() + control);
                residuals
                    .iter_mut()
                    .zip(values)
                    .for_each(|(residual, value)| *residual -= beta * value);
            }
            let (first, mean) =
                (column[0], sum(residuals, residuals, |x, _| x) / samples.len() as f64);
            let squares = Concentration::new(residuals, |x| (x - mean) * (x - mean));
            Spread { squares, first, range: largest(column, |x| (x - first).abs()) }
        };
        let (weights, outputs) =
            (Concentration::new(samples.weights(), |weight| weight), 0..samples.outputs());
        Self { points: samples.len() as u64, weights, outputs: outputs.map(spread).collect() }
    }

    pub(super) fn merge(&mut self, later: &Self) {
        self.points += later.points;
        self.weights.merge(later.weights);
        for (ours, theirs) in self.outputs.iter_mut().zip(&later.outputs) {
            ours.squares.merge(theirs.squares);
            ours.range = ours.range.max((theirs.first - ours.first).abs() + theirs.range);
        }
    }

    pub(super) fn effective_points(&self) -> f64 {
        self.weights.count()
    }

    /// `variances` are those of one plain path, of the estimate before its controls, and after them.
    pub(super) fn warning(
        &self,
        output: usize,
        value: f64,
        [plain, before, after]: [f64; 3],
    ) -> Option<Warning> {
        let Spread { squares, range, .. } = self.outputs[output];
        if range == 0.0 && plain == 0.0 {
            Some(if value == 0.0 { Warning::NoPathPaid } else { Warning::NoVariation })
        } else if range <= 1e-13 * plain.sqrt()
            || before.sqrt() <= 1e-15 * range
            || after <= 1e-14 * before
        {
            Some(Warning::NoSpread)
        } else {
            (squares.count() < FEW).then_some(Warning::FewPaths)
        }
    }
}
