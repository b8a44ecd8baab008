//! A look at a problem far outside the paths that a run draws.
//!
//! It spreads far points among the leading normals, where a shift can follow them.

use super::Landscape;

use crate::internal::{Family, golden, place_far, unit};
use crate::random::Stream;
use crate::{Integrand, Real, Result, Setup};

pub(in crate::reduction) use crate::internal::LEADING;

pub(in crate::reduction) const POINTS: usize = 512;

/// Most distances lie within this many deviations, past which the chance is 10⁻¹⁷.
const NEAR: f64 = 8.5;
/// One point in this many goes further, up to where the normal density underflows.
const FAR_ONE_IN: usize = 8;
const FAR: f64 = 34.0;
/// Points within this distance show an output's usual value.
const CENTRAL: f64 = 1.5;
/// A trial of a thousand paths reaches the shell between these distances, and hardly passes it.
const SHELL: [f64; 2] = [2.5, 3.5];
/// A difference under this share of a value, or within this many times a known bias, is rounding.
const SAME_VALUE: f64 = 1e-10;
const NOISE_MARGIN: f64 = 4.0;

/// One point's direction and distance.
pub(super) struct Ray {
    /// In the leading normals.
    unit: Vec<f64>,
    pub(super) distance: f64,
}

impl Ray {
    /// Its point, without the ordinary noise about it.
    pub(super) fn tip(&self) -> impl Iterator<Item = f64> {
        self.unit.iter().map(|entry| entry * self.distance)
    }
}

/// The outputs on rays in many directions.
pub(in crate::reduction) struct Scout {
    pub(super) rays: Vec<Ray>,
    /// For each ray, the outputs and then their squares.
    values: Vec<f64>,
    /// The usual value of each output, and the least difference from it that is not rounding.
    pub(in crate::reduction) centres: Vec<f64>,
    resolutions: Vec<f64>,
    /// The payoff that each output belongs to.
    payoffs: Vec<usize>,
}

impl Scout {
    pub(in crate::reduction) fn new(landscape: &Landscape, setup: &mut Setup) -> Result<Self> {
        setup.note_revised_samples();
        let stream = setup.stream();
        let rays = rays(landscape, stream.child(u64::MAX));
        let place = |index: usize, point: &mut [f64]| {
            let Ray { unit, distance } = &rays[index];
            place_far(stream.child(index as u64), unit, *distance, point);
        };
        let values = setup.evaluate_with_squares(&landscape.problem, POINTS, place)?;

        let layout = &landscape.layout;
        let outputs = 0..layout.outputs();
        let payoffs = outputs.clone().map(|output| layout.payoff_of(output)).collect();
        let mut scout =
            Self { rays, values, centres: Vec::new(), resolutions: Vec::new(), payoffs };
        scout.centres = outputs.map(|output| scout.central_median(output)).collect();
        let resolution = |(output, centre): (usize, &f64)| {
            SAME_VALUE * centre.abs() + NOISE_MARGIN * layout.bias(output)
        };
        scout.resolutions = scout.centres.iter().enumerate().map(resolution).collect();
        Ok(scout)
    }

    pub(in crate::reduction) fn outputs(&self) -> usize {
        self.payoffs.len()
    }

    /// Each ray with one channel's value there. Rays on which the problem broke down are left out.
    fn channel(&self, channel: usize) -> impl Iterator<Item = (&Ray, f64)> {
        let values = self.values[channel..].iter().step_by(2 * self.outputs()).copied();
        self.rays.iter().zip(values).filter(|(_, value)| value.is_finite())
    }

    fn central_median(&self, output: usize) -> f64 {
        let central = self.channel(output).filter(|(ray, _)| ray.distance.abs() < CENTRAL);
        let mut values: Vec<f64> = central.map(|(_, value)| value).collect();
        values.sort_by(f64::total_cmp);
        values.get(values.len() / 2).copied().unwrap_or(0.0)
    }

    /// How far a value of an output is from the usual one.
    pub(super) fn size(&self, output: usize, value: f64) -> f64 {
        let size = (value - self.centres[output]).abs();
        if size.is_finite() && size > self.resolutions[output] { size } else { 0.0 }
    }

    /// The rays on which an output is not as usual, with its size there.
    pub(super) fn sizes(&self, output: usize) -> impl Iterator<Item = (&Ray, f64)> {
        let sizes = self.channel(output).map(move |(ray, value)| (ray, self.size(output, value)));
        sizes.filter(|&(_, size)| size > 0.0)
    }

    /// The share of the central rays on which an output is not as usual.
    pub(super) fn ordinary_share(&self, output: usize) -> f64 {
        let is_central = |ray: &Ray| ray.distance.abs() < CENTRAL;
        let unusual = self.sizes(output).filter(|(ray, _)| is_central(ray)).count();
        unusual as f64 / self.rays.iter().filter(|ray| is_central(ray)).count() as f64
    }

    /// Whether an output, or the payoff that it belongs to, is the same on every path that could be drawn.
    pub(in crate::reduction) fn is_dead(&self, output: usize) -> bool {
        let is_constant = |output: usize| {
            let near =
                self.channel(self.outputs() + output).filter(|(ray, _)| ray.distance.abs() <= NEAR);
            near.into_iter().all(|(_, square)| square.sqrt() <= self.resolutions[output])
        };
        is_constant(output) || is_constant(self.payoffs[output])
    }

    /// Whether more of an output's variance lies beyond a small trial's reach than at its edge. Such a
    /// trial says nothing about the output, however steady it looks.
    pub(in crate::reduction) fn outgrows_trials(&self, output: usize) -> bool {
        // The logarithm of `size² · density`, at its greatest between two distances.
        let peak = |least: f64, most: f64| {
            let within =
                self.sizes(output).filter(|(ray, _)| (least..most).contains(&ray.distance.abs()));
            within
                .map(|(ray, size)| 2.0 * Real::ln(size) - ray.distance.powi(2) / 2.0)
                .fold(f64::NEG_INFINITY, f64::max)
        };
        let beyond = peak(SHELL[1], f64::INFINITY);
        beyond > peak(SHELL[0], SHELL[1]) && beyond > peak(0.0, SHELL[0]) + Real::ln(VISIBLE)
    }
}

/// Variance under this share of the ordinary paths' matters to no plan.
const VISIBLE: f64 = 1e-6;

/// Half of the rays follow the leading normals, singly or mixed. Of the rest, one in four follows one of
/// the model's own directions, and the others the first normal.
fn rays(landscape: &Landscape, stream: Stream) -> Vec<Ray> {
    const HALF: usize = POINTS / 2;
    const OF_MODEL_ONE_IN: usize = 4;
    let far = landscape.layout.far_directions();
    let dimension = landscape.dimension();
    let of_family = |family: Family, index: usize| {
        far.direction(family, (index % HALF, HALF), dimension, stream)
    };
    let of_model = |turn: usize| {
        let mut direction = far.of_model(turn)?;
        direction.resize(dimension, 0.0);
        landscape.problem.express(&mut direction);
        direction.truncate(LEADING);
        unit(direction)
    };
    let start = stream.uniforms().next().unwrap_or_default();
    let ray = |index: usize| {
        let direction = match index {
            HALF.. => Some(of_family(Family::Leading, index)),
            _ if index.is_multiple_of(OF_MODEL_ONE_IN) => of_model(index / OF_MODEL_ONE_IN),
            _ => None,
        };
        let mut unit = direction.unwrap_or_else(|| of_family(Family::First, index));
        unit.resize(dimension.min(LEADING), 0.0);
        Ray { unit, distance: spread(2.0 * golden(start, index as f64) - 1.0) }
    };
    (0..POINTS).map(ray).collect()
}

/// A distance, from a number that is uniform between -1 and 1.
fn spread(uniform: f64) -> f64 {
    let near_share = 1.0 - 1.0 / FAR_ONE_IN as f64;
    let size = match uniform.abs() - near_share {
        beyond if beyond > 0.0 => NEAR + beyond / (1.0 - near_share) * (FAR - NEAR),
        _ => uniform.abs() / near_share * NEAR,
    };
    size.copysign(uniform)
}
