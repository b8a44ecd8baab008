//! What a run records beside its estimator, to tell whether the error bar can be trusted.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::tail::Tail;
use crate::Warning;
use crate::estimator::{BLOCK, Coefficients, Fitting, Moments, Samples, sum};

/// With fewer effective samples of the variance than this, the error bar is mostly noise.
const FEW: f64 = 10.0;
/// With more than this, the variance has settled, whatever the shape of the tail.
const MANY: f64 = 40.0;
/// With fewer points than this, the samples that a tail is fitted on are no tail yet.
const ENOUGH_FOR_A_TAIL: u64 = 2048;
/// A block records its tail only above this kurtosis. A normal law has 3, and an exponential one 9.
const PEAKED: f64 = 12.0;
/// With more controls than this, a fit on each block would cost too much, and is left out.
const FITTED_CONTROLS: usize = 32;

/// Differences below these shares are rounding: of the samples against a plain path's deviation, of the
/// error against the samples' range, and of the variance that controls leave.
const ROUNDED_SAMPLES: f64 = 1e-13;
const ROUNDED_ERROR: f64 = 1e-15;
const ROUNDED_VARIANCE: f64 = 1e-14;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Tally {
    pub(super) points: u64,
    weights: Concentration,
    outputs: Vec<Spread>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Spread {
    /// Of the squared residuals about each block's mean.
    squares: Concentration,
    /// The first sample, and a bound on the distance of any other from it.
    first: f64,
    range: f64,
    /// The least and the greatest sample. A file may have only the bound.
    #[serde(default)]
    extremes: Option<[f64; 2]>,
    /// Of the residuals about each block's median, which one huge sample cannot move.
    #[serde(default, skip_serializing_if = "Tail::is_empty")]
    tail: Tail,
}

/// The variances of one output.
#[derive(Clone, Copy)]
pub(super) struct Variances {
    /// Of one plain path.
    pub(super) plain: f64,
    /// Of the estimate before its controls, and after them.
    pub(super) before: f64,
    pub(super) after: f64,
}

/// Kish's effective count `(Σx)² / Σx²`, with the sums scaled by the largest `x` so that they
/// neither overflow nor underflow.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Concentration {
    scale: f64,
    sum: f64,
    squares: f64,
}

/// The largest term, or 0. Eight independent chains let the processor compare side by side.
fn largest(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let (chunks, rest) = values.as_chunks::<8>();
    let mut chains = [0.0; 8];
    for chunk in chunks {
        for (chain, x) in chains.iter_mut().zip(chunk.map(&term)) {
            *chain = if x > *chain { x } else { *chain };
        }
    }
    chains.into_iter().chain(rest.iter().map(|&x| term(x))).fold(0.0, f64::max)
}

/// The median of up to 31 evenly spaced values.
fn rough_median(values: &[f64]) -> f64 {
    let mut some: Vec<f64> = values.iter().copied().step_by(values.len().div_ceil(31)).collect();
    let middle = some.len() / 2;
    *some.select_nth_unstable_by(middle, f64::total_cmp).1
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
        let ours = self.scale / scale;
        let theirs = other.scale / scale;
        let squares = self.squares * ours * ours + other.squares * theirs * theirs;
        *self = Self { scale, sum: self.sum * ours + other.sum * theirs, squares };
    }

    fn count(self) -> f64 {
        if self.squares > 0.0 { self.sum / self.squares * self.sum } else { 0.0 }
    }
}

impl Spread {
    /// Of one output of a block, less these multiples of the controls. `room` holds the residuals.
    fn new(samples: Samples, output: usize, coefficients: &[f64], room: &mut [f64]) -> Self {
        let column = samples.column(output);
        let residuals = &mut room[..column.len()];
        residuals.copy_from_slice(column);

        for (control, beta) in coefficients.iter().enumerate() {
            for (residual, value) in residuals.iter_mut().zip(samples.control(control)) {
                *residual -= beta * value;
            }
        }
        let mean = sum(residuals, residuals, |x, _| x) / column.len() as f64;
        let squares = Concentration::new(residuals, |x| (x - mean) * (x - mean));

        // The effective count of the squares is the samples over their kurtosis.
        let mut tail = Tail::default();
        if squares.sum > 0.0
            && squares.count() * PEAKED < samples.len() as f64
            && column.len() == samples.len()
        {
            let typical = rough_median(residuals);
            residuals.iter_mut().for_each(|residual| *residual -= typical);
            tail = Tail::new(residuals);
        }
        let first = column[0];
        let below = largest(column, |x| first - x);
        let above = largest(column, |x| x - first);
        Self {
            squares,
            first,
            range: below.max(above),
            extremes: Some([first - below, first + above]),
            tail,
        }
    }

    fn extremes(&self) -> [f64; 2] {
        self.extremes.unwrap_or([self.first - self.range, self.first + self.range])
    }
}

impl Tally {
    pub(super) fn new(samples: Samples, fitting: &Fitting) -> Self {
        // The variance that matters is the one left by the controls, so fit them on this block.
        let fitted;
        let coefficients = match fitting {
            Fitting::Known(known) => Some(known),
            Fitting::SameSample if (1..=FITTED_CONTROLS).contains(&samples.controls()) => {
                fitted = Moments::new(samples).summary().as_ref().map(Coefficients::fitted);
                fitted.as_ref()
            }
            _ => None,
        };
        let mut room = [0.0; BLOCK];
        let spread = |output: usize| {
            let own = coefficients.map_or(&[][..], |all| all.of(output));
            Spread::new(samples, output, own, &mut room)
        };
        Self {
            points: samples.len() as u64,
            weights: Concentration::new(samples.weights(), |weight| weight),
            outputs: (0..samples.outputs()).map(spread).collect(),
        }
    }

    pub(super) fn merge(&mut self, later: &Self) {
        self.points += later.points;
        self.weights.merge(later.weights);
        for (ours, theirs) in self.outputs.iter_mut().zip(&later.outputs) {
            ours.squares.merge(theirs.squares);
            let [least, greatest] = ours.extremes();
            let [their_least, their_greatest] = theirs.extremes();
            ours.extremes = Some([least.min(their_least), greatest.max(their_greatest)]);
            ours.range = ours.range.max((theirs.first - ours.first).abs() + theirs.range);
            ours.tail.merge(&theirs.tail);
        }
    }

    pub(super) fn effective_points(&self) -> f64 {
        self.weights.count()
    }

    /// What the samples of one output say against its error bar. They may have been added up in so few `groups`.
    pub(super) fn warning(
        &self,
        output: usize,
        value: f64,
        variances: Variances,
        groups: Option<f64>,
    ) -> Option<Warning> {
        /// For normal samples, `count` is about a third of the groups. So it takes a smaller share than that to warn.
        const FEW_OF_THE_GROUPS: f64 = 0.125;
        let few = groups.map_or(FEW, |groups| FEW.min(FEW_OF_THE_GROUPS * groups));
        let Spread { squares, range, ref tail, .. } = self.outputs[output];
        let Variances { plain, before, after } = variances;
        if range == 0.0 && plain == 0.0 {
            Some(if value == 0.0 { Warning::NoPathPaid } else { Warning::NoVariation })
        } else if range <= ROUNDED_SAMPLES * plain.sqrt()
            || before.sqrt() <= ROUNDED_ERROR * range
            || after <= ROUNDED_VARIANCE * before
        {
            Some(Warning::NoSpread)
        } else if squares.count() < few {
            Some(Warning::FewPaths)
        } else {
            (self.points >= ENOUGH_FOR_A_TAIL && squares.count() < MANY && tail.is_heavy())
                .then_some(Warning::HeavyTail)
        }
    }

    pub(super) fn range(&self, output: usize) -> f64 {
        let [least, greatest] = self.outputs[output].extremes();
        greatest - least
    }

    /// The least and the greatest sample of an output, less its centre.
    pub(super) fn extremes(&self, output: usize) -> RangeInclusive<f64> {
        let [least, greatest] = self.outputs[output].extremes();
        least..=greatest
    }
}
