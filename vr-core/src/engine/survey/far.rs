//! A look at the paths that a run is unlikely to draw, to see whether they would change its mean.
//!
//! No sample shows a region that it never reached. So before a run, a few hundred points are placed far out:
//! each is an ordinary draw, whose component along one direction is replaced by a distance spread evenly over
//! many deviations. With the ratio of the two densities as weights, the points whose outputs lie well outside
//! the run's own range estimate what the run has missed. They take no part in the estimate itself.

use std::ops::RangeInclusive;

use super::{ONE_POINT, Surveyed};
use crate::integrand::Layout;
use crate::random::{Stream, rough_normals};
use crate::{Integrand, Real};

/// The points of each [`Family`].
const POINTS_EACH: usize = 112;
const POINTS: usize = FAMILIES.len() * POINTS_EACH;

/// The distances reach this many deviations, or twice as many where a shift may have moved the paths away.
const REACH: f64 = 7.5;
/// The normals that are tried one at a time.
const SINGLE_NORMALS: usize = 16;
/// An output is out of a run's range if it lies beyond it by this share of its width.
const MARGIN: f64 = 0.75;

/// A kind of direction. Each estimates the whole by itself, but sees it clearly only if it points there.
#[derive(Clone, Copy)]
enum Family {
    /// The first normal, which under a path construction is the broad shape of the path.
    First,
    /// All the normals of one factor alike, over the whole path or an early part: its end, if they are in time order.
    Drift,
    /// One of the next few normals.
    Single,
}

const FAMILIES: [Family; 3] = [Family::First, Family::Drift, Family::Single];

/// Where the points lie.
#[derive(Clone, Copy)]
struct Design {
    dimension: usize,
    factors: usize,
    reach: f64,
}

impl Design {
    fn new(layout: &Layout) -> Self {
        let reach = if layout.is_weighted { 2.0 * REACH } else { REACH };
        Self {
            dimension: layout.dimension(),
            factors: layout.factors.min(layout.dimension()),
            reach,
        }
    }

    /// Multiples of the golden ratio spread any evenly spaced choice of the points evenly.
    fn distance(self, point: usize) -> f64 {
        let uniform = ((point as f64 + 0.5) * 0.618_033_988_749_894_9).fract();
        self.reach * (2.0 * uniform - 1.0)
    }

    fn weight(self, point: usize) -> f64 {
        self.distance(point).normal_pdf() * 2.0 * self.reach / POINTS_EACH as f64
    }

    /// The normals that a point's direction moves, all alike.
    fn moved(self, point: usize) -> impl ExactSizeIterator<Item = usize> + Clone {
        /// Every other point spans the whole path, and the rest these parts of it.
        const EARLY_PARTS: [usize; 4] = [1, 2, 1, 8];
        let turn = point % POINTS_EACH;
        let (first, count) = match FAMILIES[point / POINTS_EACH] {
            Family::First => (0, 1),
            Family::Drift => {
                let part = EARLY_PARTS[turn / self.factors % EARLY_PARTS.len()];
                (turn % self.factors, (self.dimension / self.factors).div_ceil(part))
            }
            Family::Single => (
                (1 + turn * (self.dimension.min(SINGLE_NORMALS) - 1) / POINTS_EACH)
                    % self.dimension,
                1,
            ),
        };
        (0..count).map(move |step| first + step * self.factors)
    }

    fn place(self, point: usize, normals: &mut [f64]) {
        rough_normals(Stream::new(point as u64), normals);
        let moved = self.moved(point);
        let entry = (moved.len() as f64).sqrt().recip();
        let along: f64 = moved.clone().map(|normal| entry * normals[normal]).sum();
        let change = entry * (self.distance(point) - along);
        moved.for_each(|normal| normals[normal] += change);
    }
}

/// An ordinary draw, but for one innermost normal, which is in the middle of the tail that has this chance.
fn place_jump(
    problem: &Surveyed,
    (normal, chance): (usize, f64),
    point: usize,
    normals: &mut [f64],
) {
    let mut direction = vec![0.0; normals.len()];
    let Some(entry) = direction.get_mut(normal) else { return };
    *entry = 1.0;
    problem.integrand.express(&mut direction);
    place_along(&direction, -(chance / 2.0).normal_quantile(), point, normals);
}

/// An ordinary draw, with its component along a unit vector replaced.
fn place_along(unit: &[f64], distance: f64, point: usize, normals: &mut [f64]) {
    rough_normals(Stream::new((POINTS + point) as u64), normals);
    let along: f64 = unit.iter().zip(&*normals).map(|(entry, normal)| entry * normal).sum();
    normals.iter_mut().zip(unit).for_each(|(normal, entry)| *normal += (distance - along) * entry);
}

/// One of a layout's path directions on one factor, among the outer normals.
fn on_factor(in_time: &[f64], factor: usize, design: Design, problem: &Surveyed) -> Vec<f64> {
    let mut direction = vec![0.0; design.dimension];
    let of_factor = direction.iter_mut().skip(factor).step_by(design.factors);
    of_factor.zip(in_time).for_each(|(entry, &own)| *entry = own);
    problem.integrand.express(&mut direction);
    direction
}

/// Whether [`Family::Drift`] already looks along a path direction.
fn is_the_drift(in_time: &[f64], design: Design, problem: &Surveyed) -> bool {
    const LEAST_COSINE: f64 = 0.999;
    let direction = on_factor(in_time, 0, design, problem);
    direction.iter().step_by(design.factors).sum::<f64>()
        > LEAST_COSINE * (in_time.len() as f64).sqrt()
}

/// The direction among the leading normals in which the weight grows, which is away from any shift.
fn against_the_shift(layout: &Layout, problem: &Surveyed) -> Option<Vec<f64>> {
    const LEADING: usize = 32;
    let count = layout.dimension().min(LEADING);
    // A unit step in each normal, and last no step at all.
    let channels = problem.channels(count + 1, &|point, normals| {
        normals
            .iter_mut()
            .enumerate()
            .for_each(|(normal, z)| *z = f64::from(normal == point && point < count));
    });
    let log_weight = |point: usize| Real::ln(channels[point * layout.channels()]);
    let slopes: Vec<f64> =
        (0..count).map(|normal| log_weight(normal) - log_weight(count)).collect();
    let length = slopes.iter().map(|slope| slope * slope).sum::<f64>().sqrt();
    length.is_normal().then(|| slopes.iter().map(|slope| slope / length).collect())
}

/// The outputs and the controls at the far points. The way back from a shift is one more family, and so
/// are the dates of a few payoffs, a few assets, and last a model's rare jumps.
#[derive(Debug, Default)]
pub(in crate::engine) struct FarPoints {
    weights: Vec<f64>,
    /// For each point, every channel.
    channels: Vec<f64>,
}

impl FarPoints {
    pub(super) fn new(layout: &Layout, problem: &Surveyed) -> Self {
        let design = Design::new(layout);
        let mut weights: Vec<f64> = (0..POINTS).map(|point| design.weight(point)).collect();
        let mut channels = problem.channels(POINTS, &|point, normals| design.place(point, normals));
        if let Some(unit) = layout.is_weighted.then(|| against_the_shift(layout, problem)).flatten()
        {
            let distance = |point: usize| design.reach * (point as f64 + 0.5) / POINTS_EACH as f64;
            weights.extend(
                (0..POINTS_EACH)
                    .map(|point| distance(point).normal_pdf() * design.reach / POINTS_EACH as f64),
            );
            channels.extend(problem.channels(POINTS_EACH, &|point, normals| {
                place_along(&unit, distance(point), point, normals)
            }));
        }
        for in_time in
            layout.path_directions.iter().filter(|in_time| !is_the_drift(in_time, design, problem))
        {
            weights.extend((0..POINTS_EACH).map(|point| design.weight(point)));
            channels.extend(problem.channels(POINTS_EACH, &|point, normals| {
                let direction = on_factor(in_time, point % design.factors, design, problem);
                place_along(&direction, design.distance(point), point, normals);
            }));
        }
        for own in &layout.asset_directions {
            let mut direction = own.clone();
            direction.resize(design.dimension, 0.0);
            problem.integrand.express(&mut direction);
            weights.extend((0..POINTS_EACH).map(|point| design.weight(point)));
            channels.extend(problem.channels(POINTS_EACH, &|point, normals| {
                place_along(&direction, design.distance(point), point, normals)
            }));
        }
        if !layout.rare_jumps.is_empty() {
            let share = layout.rare_jumps.len() as f64 / POINTS_EACH as f64;
            let arrival =
                |point: usize| layout.rare_jumps[point * layout.rare_jumps.len() / POINTS_EACH];
            weights.extend((0..POINTS_EACH).map(|point| share * arrival(point).1));
            channels.extend(problem.channels(POINTS_EACH, &|point, normals| {
                place_jump(problem, arrival(point), point, normals)
            }));
        }
        Self { weights, channels }
    }

    /// How much the points outside a run's `range` of an output would move its `mean`. Both are less the centre.
    /// What the controls would make up for under these coefficients does not count.
    pub(in crate::engine) fn unreached(
        &self,
        layout: &Layout,
        output: usize,
        range: RangeInclusive<f64>,
        mean: f64,
        coefficients: &[f64],
    ) -> f64 {
        let margin = MARGIN * (range.end() - range.start());
        let reached = range.start() - margin..=range.end() + margin;
        let mut masses = vec![0.0; self.weights.len() / POINTS_EACH];
        for point in (0..self.weights.len())
            .filter(|&point| !reached.contains(&self.value(layout, output, point)))
        {
            masses[point / POINTS_EACH] += self.mass(layout, output, point, mean, coefficients);
        }
        masses.into_iter().map(f64::abs).fold(0.0, f64::max)
    }

    /// The least error that a model's rare jumps leave. Points that are spread evenly may all draw the same number of
    /// them, but `n` points cannot find their chance to better than `1 / n`.
    pub(in crate::engine) fn floor_of_arrivals(
        &self,
        layout: &Layout,
        output: usize,
        mean: f64,
        coefficients: &[f64],
        points: u64,
    ) -> f64 {
        let chance: f64 = layout.rare_jumps.iter().map(|&(_, chance)| chance).sum();
        let Some(first) = self.weights.len().checked_sub(POINTS_EACH).filter(|_| chance > 0.0)
        else {
            return 0.0;
        };
        let mass: f64 = (first..self.weights.len())
            .map(|point| self.mass(layout, output, point, mean, coefficients))
            .sum();
        ONE_POINT * mass.abs() / (chance * points as f64).max(1.0)
    }

    fn value(&self, layout: &Layout, output: usize, point: usize) -> f64 {
        self.channels[point * layout.channels() + 1 + output] - layout.centres[output]
    }

    /// What one point would add to the mean.
    fn mass(
        &self,
        layout: &Layout,
        output: usize,
        point: usize,
        mean: f64,
        coefficients: &[f64],
    ) -> f64 {
        let controls = self.channels[point * layout.channels() + 1 + 2 * layout.outputs()..]
            .iter()
            .zip(layout.control_means());
        let explained: f64 = controls
            .zip(coefficients)
            .map(|((control, known), beta)| beta * (control - known))
            .sum();
        let mass = self.weights[point] * (self.value(layout, output, point) - mean - explained);
        // A problem may break down this far out.
        if mass.is_finite() { mass } else { 0.0 }
    }
}
