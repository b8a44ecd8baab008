//! The line through each path: its direction in the normals, and the slopes of the inputs along it.

use crate::Real;
use crate::numerics::{dot, outer};

/// Keeps the ratio of two assets that have underflowed finite.
const UNDERFLOW: f64 = 1e-300;

#[derive(Clone, Debug)]
pub(super) enum Line {
    /// Every factor is log-linear, so every path has the same slopes.
    Fixed {
        unit: Vec<f64>,
        slopes: Vec<f64>,
    },
    /// A second path, one deviation along the line, gives the slopes of the inputs that are read.
    Measured {
        unit: Vec<f64>,
        is_read: Vec<bool>,
    },
    ByPath(ByPath),
}

/// A direction for each path, for assets whose logarithms add up the noise of their steps.
///
/// The scheme gives the deviation `σᵢ` of each step, or else a second path with every step's own noise raised. The direction is
/// `uᵢ ∝ σᵢ wᵢ`, where `wᵢ` is the weight of the dates still to come, and a date's slope is `Σ σᵢ uᵢ` up to it.
#[derive(Clone, Debug)]
pub(super) struct ByPath {
    /// The unit mix of the factors that is the assets' own noise.
    pub(super) mix: Vec<f64>,
    pub(super) source: Source,
    pub(super) assets: usize,
    /// Each asset that is read, with its `wᵢ`.
    pub(super) to_come: Vec<(usize, Vec<f64>)>,
    pub(super) observed_nodes: Vec<usize>,
}

/// Where the deviations come from.
#[derive(Clone, Copy, Debug)]
pub(super) enum Source {
    /// For the one asset that is read.
    Scheme,
    /// It adds this to the own noise of each step.
    SecondPath { nudge: f64 },
}

/// A batch beside its second path.
#[derive(Clone, Copy)]
pub(super) struct Pair<'a, R> {
    pub(super) normals: &'a [R],
    /// The assets on each: at every node if the direction is by path, and else at the dates.
    pub(super) assets: [&'a [R]; 2],
    pub(super) discounts: [&'a [R]; 2],
    /// The scheme's, if there is no second path.
    pub(super) deviations: &'a [R],
}

crate::buffers! {
    pub(super) struct Working {
        /// `u`, for each step.
        direction,
        /// For each asset that is read: `σᵢ` for each step, and then the slope at that step's end.
        deviations,
    }
}

#[inline(always)]
fn log_ratio<R: Real>([before, after]: [&[R]; 2], index: usize) -> R {
    ((after[index] + UNDERFLOW) / (before[index] + UNDERFLOW)).ln()
}

impl Line {
    /// What the second path adds to the normals, if there is one.
    pub(super) fn shift(&self) -> Option<Vec<f64>> {
        match self {
            Self::Fixed { .. } | Self::ByPath(ByPath { source: Source::Scheme, .. }) => None,
            Self::Measured { unit, .. } => Some(unit.clone()),
            Self::ByPath(own @ ByPath { source: Source::SecondPath { nudge }, .. }) => {
                Some(outer(&vec![*nudge; own.steps()], &own.mix))
            }
        }
    }

    /// The asset and the mix whose deviations it takes from the scheme, if it does.
    pub(super) fn own_noise(&self) -> Option<(usize, &[f64])> {
        match self {
            Self::ByPath(ByPath { source: Source::Scheme, mix, to_come, .. }) => {
                to_come.first().map(|&(asset, _)| (asset, &mix[..]))
            }
            _ => None,
        }
    }

    /// Moves the normals some way along the line that was last found.
    #[inline(always)]
    pub(super) fn translate<R: Real>(
        &self,
        normals: &[R],
        direction: &[R],
        distance: R,
        moved: &mut [R],
    ) {
        match self {
            Self::Fixed { unit, .. } | Self::Measured { unit, .. } => {
                for ((moved, &normal), &entry) in moved.iter_mut().zip(normals).zip(unit) {
                    *moved = distance.mul_add(entry, normal);
                }
            }
            Self::ByPath(ByPath { mix, .. }) => {
                let rest = direction.len() * mix.len()..moved.len();
                moved[rest.clone()].copy_from_slice(&normals[rest]);
                let steps = moved.chunks_exact_mut(mix.len()).zip(normals.chunks_exact(mix.len()));
                for ((moved, normals), &entry) in steps.zip(direction) {
                    let own = distance * entry;
                    for ((moved, &normal), &weight) in moved.iter_mut().zip(normals).zip(mix) {
                        *moved = own.mul_add(weight, normal);
                    }
                }
            }
        }
    }

    pub(super) fn working(&self) -> Working {
        match self {
            Self::ByPath(own) => {
                Working { direction: own.steps(), deviations: own.steps() * own.to_come.len() }
            }
            _ => Working { direction: 0, deviations: 0 },
        }
    }

    /// Writes each input's slope, and returns where the path lies on its line.
    pub(super) fn find<R: Real>(
        &self,
        pair: Pair<R>,
        working: Working<&mut [R]>,
        slopes: &mut [R],
    ) -> R {
        let unit = match self {
            Self::Fixed { unit, slopes: fixed } => {
                broadcast(fixed, slopes);
                unit
            }
            Self::Measured { unit, is_read } => {
                measure(pair, is_read, slopes);
                unit
            }
            Self::ByPath(own) => return own.find(pair, working, slopes),
        };
        R::vectorize(
            #[inline(always)]
            || dot(pair.normals, unit),
        )
    }
}

fn broadcast<R: Real>(numbers: &[f64], lanes: &mut [R]) {
    R::vectorize(
        #[inline(always)]
        || lanes.iter_mut().zip(numbers).for_each(|(lane, &number)| *lane = number.into()),
    );
}

fn measure<R: Real>(pair: Pair<R>, is_read: &[bool], slopes: &mut [R]) {
    R::vectorize(
        #[inline(always)]
        || {
            for (input, (slope, &is_read)) in slopes.iter_mut().zip(is_read).enumerate() {
                *slope = match input.checked_sub(pair.assets[0].len()) {
                    _ if !is_read => R::zero(),
                    Some(payment) => log_ratio(pair.discounts, payment),
                    None => log_ratio(pair.assets, input),
                };
            }
        },
    );
}

impl ByPath {
    fn steps(&self) -> usize {
        self.to_come.first().map_or(0, |(_, weights)| weights.len())
    }

    fn find<R: Real>(&self, pair: Pair<R>, working: Working<&mut [R]>, slopes: &mut [R]) -> R {
        let Working { direction, deviations } = working;
        R::vectorize(
            #[inline(always)]
            || {
                self.weigh_steps(pair, direction, deviations);
                let scale = R::one() / (dot(direction, direction) + UNDERFLOW).sqrt();
                let mut position = R::zero();
                for (entry, normals) in
                    direction.iter_mut().zip(pair.normals.chunks_exact(self.mix.len()))
                {
                    *entry *= scale;
                    position = dot(normals, &self.mix).mul_add(*entry, position);
                }

                slopes.fill(R::zero());
                for ((asset, _), deviations) in
                    self.to_come.iter().zip(deviations.chunks_mut(direction.len()))
                {
                    let mut slope = R::zero();
                    for (deviation, &entry) in deviations.iter_mut().zip(&*direction) {
                        slope = deviation.mul_add(entry, slope);
                        *deviation = slope;
                    }
                    for (row, &node) in
                        self.observed_nodes.iter().enumerate().filter(|&(_, &node)| node > 0)
                    {
                        slopes[row * self.assets + asset] = deviations[node - 1];
                    }
                }
                position
            },
        )
    }

    /// Writes each `σᵢ`, and the direction before it is scaled.
    #[inline(always)]
    fn weigh_steps<R: Real>(&self, pair: Pair<R>, direction: &mut [R], deviations: &mut [R]) {
        direction.fill(R::zero());
        for ((asset, weights), deviations) in
            self.to_come.iter().zip(deviations.chunks_mut(direction.len()))
        {
            let mut moved_before = R::zero();
            for (step, (deviation, entry)) in deviations.iter_mut().zip(&mut *direction).enumerate()
            {
                *deviation = match self.source {
                    Source::Scheme => pair.deviations[step],
                    Source::SecondPath { nudge } => {
                        let moved = log_ratio(pair.assets, (step + 1) * self.assets + asset);
                        (moved - std::mem::replace(&mut moved_before, moved)) * nudge.recip()
                    }
                };
                *entry = deviation.mul_add(weights[step], *entry);
            }
        }
    }
}
