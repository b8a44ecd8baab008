//! From the pilot's probes to the directions of one sort.
//!
//! Each flag is a direction of its own. The other variables are turned to the eigenvectors of their slopes' products, so that fifty
//! stocks of a basket, or an average and its spot, come to one direction that matters most.

use nalgebra::DMatrix;

use super::key::Direction;
use crate::Result;
use crate::numerics::eigen::Eigen;
use crate::numerics::inner_product;

/// A probe moves a variable up by this many deviations.
const NUDGE: f64 = 0.5;
/// A spread under this share of a variable's size is rounding.
const CONSTANT: f64 = 1e-12;
/// A weight or an effect under this share of the largest is left out.
const NEGLIGIBLE: f64 = 1e-4;

/// One number of the state, on the pilot's paths.
#[derive(Clone, Debug)]
pub(super) struct Variable {
    pub(super) slot: usize,
    pub(super) samples: Vec<f64>,
    pub(super) deviation: f64,
    mean: f64,
    kind: Kind,
}

#[derive(Clone, Copy, Debug)]
enum Kind {
    /// With these two values only.
    Flag([f64; 2]),
    Count,
    Number,
}

/// What one probe has shown.
pub(super) struct Probe {
    pub(super) sort: usize,
    /// Of the variables' slopes.
    pub(super) products: DMatrix<f64>,
}

impl Variable {
    pub(super) fn new(slot: usize, samples: Vec<f64>) -> Self {
        let mean = samples.iter().sum::<f64>() / samples.len() as f64;
        let centred: Vec<f64> = samples.iter().map(|sample| sample - mean).collect();
        let deviation = root_mean_square(&centred);
        let ends = [f64::min, f64::max].map(|end| samples.iter().copied().fold(samples[0], end));
        let kind = if samples.iter().all(|sample| ends.contains(sample)) {
            Kind::Flag(ends)
        } else if samples.iter().all(|sample| sample.fract() == 0.0) {
            Kind::Count
        } else {
            Kind::Number
        };
        let varies = deviation.is_finite() && deviation > CONSTANT * mean.abs();
        Self { slot, samples, deviation: if varies { deviation } else { 0.0 }, mean, kind }
    }

    /// How far a probe moves it on one path, so that it stays a value that it can have.
    pub(super) fn nudge(&self, path: usize) -> f64 {
        match self.kind {
            Kind::Flag([low, high]) if self.samples[path] == low => high - low,
            Kind::Flag([low, high]) => low - high,
            Kind::Count => (NUDGE * self.deviation).ceil(),
            Kind::Number => NUDGE * self.deviation,
        }
    }

    fn alone(&self, effect: f64) -> Direction {
        let (centre, deviation, is_flag) = match self.kind {
            Kind::Flag([low, high]) => (low.midpoint(high), (high - low) / 2.0, true),
            _ => (self.mean, self.deviation, false),
        };
        Direction { terms: vec![(self.slot, 1.0)], centre, deviation, effect, is_flag }
    }
}

fn root_mean_square(values: &[f64]) -> f64 {
    (inner_product(values, values) / values.len() as f64).sqrt()
}

/// The `probes` are of sorts like this one. The last so many variables are the user's `keys`, which stand for the first so many.
pub(super) fn directions(
    sort: usize,
    variables: &[Variable],
    probes: &[&Probe],
    [replaced, keys]: [usize; 2],
) -> Result<Vec<Direction>> {
    let (own, keys) = variables.split_at(variables.len() - keys);
    let products = pooled(sort, probes, own.len());
    let replaced = replaced.min(own.len());
    let matters = |&index: &usize| own[index].deviation > 0.0 && products[(index, index)] > 0.0;
    let (flags, numbers): (Vec<usize>, Vec<usize>) = (replaced..own.len())
        .filter(matters)
        .partition(|&index| matches!(own[index].kind, Kind::Flag(_)));

    let mut directions: Vec<Direction> =
        flags.iter().map(|&flag| own[flag].alone(products[(flag, flag)].sqrt())).collect();
    let Eigen { values, vectors } =
        Eigen::new(products.select_rows(&numbers).select_columns(&numbers))?;
    let numbers: Vec<&Variable> = numbers.iter().map(|&index| &own[index]).collect();
    for (value, vector) in
        values.iter().zip(vectors.column_iter()).take(super::key::DIGITS as usize)
    {
        directions.push(mixed(&numbers, vector.as_slice(), value.max(0.0).sqrt()));
    }
    let of_the_model: f64 = products.diagonal().iter().take(replaced).sum();
    let of_each_key =
        (of_the_model.max(products.trace() / own.len() as f64) / keys.len() as f64).sqrt();
    directions
        .extend(keys.iter().filter(|key| key.deviation > 0.0).map(|key| key.alone(of_each_key)));

    let largest = directions.iter().map(|own| own.effect).fold(0.0, f64::max);
    directions.retain(|own| own.effect > NEGLIGIBLE * largest);
    Ok(directions)
}

/// The nearer probes count for more. Where none has seen anything, every variable counts alike.
fn pooled(sort: usize, probes: &[&Probe], variables: usize) -> DMatrix<f64> {
    let probes: Vec<&&Probe> = probes.iter().filter(|probe| probe.products.trace() > 0.0).collect();
    let (Some(first), Some(last)) = (probes.first(), probes.last()) else {
        return DMatrix::identity(variables, variables);
    };
    let spacing = ((last.sort - first.sort) as f64 / (probes.len() - 1) as f64).max(1.0);
    let weighted = |probe: &&&Probe| {
        let distance = probe.sort.abs_diff(sort) as f64 / spacing;
        &probe.products / (probe.products.trace() * (1.0 + distance.powi(4)))
    };
    probes.iter().map(weighted).fold(DMatrix::zeros(variables, variables), |sum, own| sum + own)
}

/// The sum of some variables, each in its own deviations, with these weights. A unit of it has this `slope`.
fn mixed(variables: &[&Variable], weights: &[f64], slope: f64) -> Direction {
    let mut centred = vec![0.0; variables[0].samples.len()];
    let (mut terms, mut centre) = (Vec::new(), 0.0);
    for (variable, weight) in
        variables.iter().zip(weights).filter(|(_, weight)| weight.abs() > NEGLIGIBLE)
    {
        let weight = weight / variable.deviation;
        terms.push((variable.slot, weight));
        centre += weight * variable.mean;
        centred
            .iter_mut()
            .zip(&variable.samples)
            .for_each(|(sum, sample)| *sum += weight * (sample - variable.mean));
    }
    let deviation = root_mean_square(&centred);
    Direction { terms, centre, deviation, effect: slope * deviation, is_flag: false }
}
