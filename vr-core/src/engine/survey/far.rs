//! A look at the paths that a run is unlikely to draw, to see whether they would change its mean.
//!
//! No sample shows a region that it never reached. So before a run, a few hundred [far points](crate::integrand::far) are
//! spread evenly over many deviations. With the ratio of the two densities as weights, those whose outputs lie well outside
//! the run's own range estimate what the run has missed. Each family does so by itself, but sees it clearly only if it points
//! there. They take no part in the estimate itself.

use std::ops::RangeInclusive;

use super::{Jump, Output, Surveyed};
use crate::integrand::Layout;
use crate::integrand::far::{Family, golden, place_far, unit};
use crate::random::Stream;
use crate::{Real, Result};

/// The points of each [`Family`].
const POINTS_EACH: usize = 112;
/// The distances reach this many deviations, or twice as many where a shift may have moved the paths away.
const REACH: f64 = 7.5;
/// An output is out of a run's range if it lies beyond it by this share of its width.
const MARGIN: f64 = 0.75;

/// How far out a point lies, and the chance that it stands for.
#[derive(Clone, Copy)]
struct Position {
    distance: f64,
    weight: f64,
}

impl Position {
    /// One of a family's points, which lie evenly on a stretch of this length.
    fn on_stretch(distance: f64, length: f64) -> Self {
        Self { distance, weight: distance.normal_pdf() * length / POINTS_EACH as f64 }
    }
}

/// The direction among the leading normals in which the weight grows, which is away from any shift.
fn against_the_shift(layout: &Layout, problem: &Surveyed) -> Result<Option<Vec<f64>>> {
    const LEADING: usize = 32;
    let count = layout.dimension().min(LEADING);
    // A unit step in each normal, and last no step at all.
    let channels = problem.channels(count + 1, &|point, normals| {
        normals
            .iter_mut()
            .enumerate()
            .for_each(|(normal, z)| *z = f64::from(normal == point && point < count));
    })?;
    let log_weight = |point: usize| Real::ln(channels[point * layout.channels()]);
    let slopes: Vec<f64> =
        (0..count).map(|normal| log_weight(normal) - log_weight(count)).collect();
    Ok(unit(slopes))
}

/// The outputs and the controls at the far points. The way back from a shift is one more family. A model's rare jumps
/// come last.
#[derive(Debug, Default)]
pub(in crate::engine) struct FarPoints {
    weights: Vec<f64>,
    /// For each point, every channel.
    channels: Vec<f64>,
}

impl FarPoints {
    /// At the most.
    pub(super) fn count(layout: &Layout) -> usize {
        POINTS_EACH * (layout.far.families().len() + 1)
    }

    pub(super) fn new(layout: &Layout, problem: &Surveyed) -> Result<Self> {
        let reach = if layout.is_weighted { 2.0 * REACH } else { REACH };
        let channels = Vec::with_capacity(Self::count(layout) * layout.channels());
        let mut this = Self { weights: Vec::new(), channels };
        if layout.is_weighted
            && let Some(unit) = against_the_shift(layout, problem)?
        {
            let position = |turn| {
                Position::on_stretch(reach * (turn as f64 + 0.5) / POINTS_EACH as f64, reach)
            };
            this.add_family(problem, &|_| unit.clone(), &position)?;
        }
        let far = &layout.far;
        for family in far.families() {
            let direction = |turn: usize| problem.0.direction(family, (turn, POINTS_EACH));
            let first = this.weights.len();
            let position = |turn: usize| match family {
                // In the middle of the tail that makes the jump.
                Family::RareJumps => {
                    let chance = far.rare_jump(turn, POINTS_EACH).chance;
                    let share = far.rare_jumps.len() as f64 / POINTS_EACH as f64;
                    Position { distance: -(chance / 2.0).normal_quantile(), weight: share * chance }
                }
                _ => {
                    let uniform = golden(0.0, (first + turn) as f64 + 0.5);
                    Position::on_stretch(reach * (2.0 * uniform - 1.0), 2.0 * reach)
                }
            };
            this.add_family(problem, &direction, &position)?;
        }
        Ok(this)
    }

    fn add_family(
        &mut self,
        problem: &Surveyed,
        direction: &dyn Fn(usize) -> Vec<f64>,
        position: &dyn Fn(usize) -> Position,
    ) -> Result<()> {
        let first = self.weights.len();
        self.weights.extend((0..POINTS_EACH).map(|turn| position(turn).weight));
        self.channels.extend(problem.channels(POINTS_EACH, &|turn, normals| {
            let stream = Stream::new((first + turn) as u64);
            place_far(stream, &direction(turn), position(turn).distance, normals);
        })?);
        Ok(())
    }

    /// How much the points outside a run's `range` of an output would move its mean. The range is less the centre. What the
    /// controls would make up for does not count.
    pub(in crate::engine) fn unreached(&self, output: Output, range: RangeInclusive<f64>) -> f64 {
        let margin = MARGIN * (range.end() - range.start());
        let reached = range.start() - margin..=range.end() + margin;
        let mut masses = vec![0.0; self.weights.len() / POINTS_EACH];
        for point in 0..self.weights.len() {
            let [value, residual] = self.value_and_residual(output, point);
            if !reached.contains(if output.is_corrected_as_drawn { &residual } else { &value }) {
                masses[point / POINTS_EACH] += self.mass(output, point);
            }
        }
        masses.into_iter().map(f64::abs).fold(0.0, f64::max)
    }

    /// It is false if no look was taken.
    pub(in crate::engine) fn are_all_zero(&self, output: Output) -> bool {
        let is_zero = |point| self.value_and_residual(output, point)[0] == 0.0;
        !self.weights.is_empty() && (0..self.weights.len()).all(is_zero)
    }

    /// What a model's rare jumps do to an output, on average.
    pub(super) fn rare_jump(&self, output: Output) -> Option<Jump> {
        let chance: f64 = output.layout.far.rare_jumps.iter().map(|jump| jump.chance).sum();
        let first = self.weights.len().checked_sub(POINTS_EACH).filter(|_| chance > 0.0)?;
        let mass: f64 = (first..self.weights.len()).map(|point| self.mass(output, point)).sum();
        Some(Jump { size: mass / chance, chance })
    }

    /// The output less its centre, and that less the controls' part.
    fn value_and_residual(
        &self,
        Output { layout, position, coefficients, .. }: Output,
        point: usize,
    ) -> [f64; 2] {
        let channels = &self.channels[point * layout.channels() + 1..];
        let value = channels[position] - layout.centres[position];
        let controls = channels[2 * layout.outputs()..].iter().zip(layout.control_means());
        let explained: f64 = controls
            .zip(coefficients)
            .map(|((control, known), beta)| beta * (control - known))
            .sum();
        [value, value - explained]
    }

    /// What one point would add to the mean.
    fn mass(&self, output: Output, point: usize) -> f64 {
        let [_, residual] = self.value_and_residual(output, point);
        let mass = self.weights[point] * (residual - output.mean);
        // A problem may break down this far out.
        if mass.is_finite() { mass } else { 0.0 }
    }
}
