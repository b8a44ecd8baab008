use super::Samples;
use crate::Warning;
use crate::estimator::sum;

/// With fewer effective samples of the variance than this, the error bar is mostly noise.
const FEW: f64 = 10.0;

/// What a run records beside its estimator, to tell whether the error bar can be trusted.
#[derive(Clone, Debug)]
pub(super) struct Tally {
    pub(super) points: u64,
    weights: Concentration,
    outputs: Vec<Spread>,
}

#[derive(Clone, Copy, Debug)]
struct Spread {
    /// Of the squared, weighted distances from the centre.
    squares: Concentration,
    /// The first sample, and the greatest distance of any other from it.
    first: f64,
    range: f64,
}

/// Kish's effective count `(Σx)² / Σx²`, with the sums scaled by the largest `x` so that they
/// neither overflow nor underflow.
#[derive(Clone, Copy, Debug)]
struct Concentration {
    scale: f64,
    sum: f64,
    squares: f64,
}

fn largest(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut chains = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        for chain in 0..8 {
            let x = term(a[chain], b[chain]);
            chains[chain] = if x > chains[chain] { x } else { chains[chain] };
        }
    }
    let rest = a_rest.iter().zip(b_rest).map(|(&a, &b)| term(a, b));
    chains.into_iter().chain(rest).fold(0.0, f64::max)
}

impl Concentration {
    fn new(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> Self {
        let scale = largest(a, b, &term).max(f64::MIN_POSITIVE);
        let scaled = |a, b| term(a, b) * scale.recip();
        Self {
            scale,
            sum: sum(a, b, scaled),
            squares: sum(a, b, |a, b| scaled(a, b) * scaled(a, b)),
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
    pub(super) fn new(samples: Samples, centres: &[f64]) -> Self {
        let weights = samples.weights();
        let spread = |(output, &centre): (usize, &f64)| {
            let column = samples.column(output);
            let first = column.first().copied().unwrap_or(0.0);
            let square = |x: f64, weight: f64| (x + centre * (1.0 - weight)).powi(2);
            let squares = Concentration::new(column, weights, square);
            Spread { squares, first, range: largest(column, column, |x, _| (x - first).abs()) }
        };
        Self {
            points: samples.len() as u64,
            weights: Concentration::new(weights, weights, |weight, _| weight),
            outputs: centres.iter().enumerate().map(spread).collect(),
        }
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

    /// `error` is the output's standard error before any control.
    pub(super) fn warning(&self, output: usize, value: f64, error: f64) -> Option<Warning> {
        let Spread { squares, range, .. } = self.outputs[output];
        let typical = squares.scale.sqrt();
        if squares.count() == 0.0 {
            Some(if value == 0.0 { Warning::NoPathPaid } else { Warning::NoVariation })
        } else if squares.count() < FEW {
            Some(Warning::FewPaths)
        } else if range > 1e-9 * typical && error <= 1e-15 * range {
            Some(Warning::NoSpread)
        } else {
            None
        }
    }
}
