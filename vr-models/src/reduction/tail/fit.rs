//! The normal law that is closest to some weighted points in the tail, as far as it differs from the standard one by more than noise.
//!
//! A few hundred points cannot show a covariance in many dimensions. So the law has one axis along its mean, and one variance for all the
//! other normals. Only those that stand out get their own, and only correlations that stand out turn the axes.

use std::ops::Range;

use nalgebra::DMatrix;

use crate::numerics::eigen::Eigen;
use crate::numerics::rotation::Rotation;
use crate::numerics::{inner_product, normalized};
use crate::reduction::search::weights::Weights;
use crate::{Real, Result};

/// Correlations are sought among at most so many leading normals, each of which needs this many points.
const BLOCK: usize = 64;
const POINTS_A_NORMAL: f64 = 4.0;
/// An estimate within this many of its errors is noise.
const SIGNIFICANT: f64 = 3.0;
/// Noise spreads the eigenvalues of a correlation by `(1 ± √(size / points))²`. This widens that, for points that are not normal.
const MARGIN: f64 = 1.25;
/// Variances within this share of each other are alike.
const ALIKE: f64 = 0.03;
/// The least variance of an axis.
const NARROWEST: f64 = 0.01;

#[derive(Clone, Debug)]
pub(super) struct Fitted {
    /// The length of its mean, which lies along the first axis.
    pub(super) mean: f64,
    /// In the order of the axes, from the first. All others have a variance of 1.
    pub(super) bands: Vec<Band>,
    /// The first turns the axes that follow the mean's, and the second then turns all of them.
    pub(super) spreads: Turn,
    pub(super) along: Turn,
}

/// Axes with one variance.
#[derive(Clone, Debug)]
pub(super) struct Band {
    pub(super) axes: Range<usize>,
    pub(super) variance: f64,
    /// One that is wide enough to keep the weights bounded.
    pub(super) safe_variance: f64,
}

/// A rotation of some of the normals.
#[derive(Clone, Debug)]
pub(super) struct Turn {
    pub(super) normals: Range<usize>,
    pub(super) rotation: Rotation,
}

impl Turn {
    fn new(first: usize, directions: DMatrix<f64>) -> Self {
        let size = if directions.ncols() == 0 { 0 } else { directions.nrows() };
        Self { normals: first..first + size, rotation: Rotation::new(directions) }
    }
}

impl Fitted {
    pub(super) fn new(mut points: Vec<Vec<f64>>, weights: &Weights) -> Result<Self> {
        let dimension = points[0].len();
        let mean = shrunk_mean(&points, weights);
        let length = inner_product(&mean, &mean).sqrt();
        let first = usize::from(length > 0.0);
        let along = Turn::new(0, DMatrix::from_column_slice(mean.len(), first, &mean));
        for point in &mut points {
            along.rotation.invert(&mut point[along.normals.clone()]);
            point[0] -= length;
        }

        let mut variances = vec![0.0; dimension];
        for (point, share) in points.iter().zip(&weights.shares) {
            variances.iter_mut().zip(point).for_each(|(sum, x)| *sum += share * x * x);
        }
        let common = pool(&mut variances[first..], weights.effective);
        let size = BLOCK.min((weights.effective / POINTS_A_NORMAL) as usize);
        let block = first..dimension.min(first + size);
        let axes = turned_axes(&points, weights, block.clone(), common, &mut variances[block])?;

        let mut bands = Vec::new();
        if first == 1 {
            // Points beyond a threshold are narrow along the mean, but a law like them would miss those that lie further out.
            // And a loss that bends in the other directions may do so in this one too, and come back on the far side.
            let variance = variances[0].max(1.0);
            let safe_variance = variances.iter().copied().fold(variance, f64::max);
            bands.push(Band { axes: 0..1, variance, safe_variance });
        }
        let mut next = first;
        for alike in variances[first..].chunk_by(|a, b| a == b) {
            let variance = alike[0].max(NARROWEST);
            let axes = next..next + alike.len();
            next = axes.end;
            bands.extend((variance != 1.0).then_some(Band {
                axes,
                variance,
                safe_variance: variance.max(1.0),
            }));
        }
        Ok(Self { mean: length, bands, spreads: Turn::new(first, axes), along })
    }

    /// Whether it differs from the standard law at all.
    pub(super) fn is_a_change(&self) -> bool {
        !self.bands.is_empty()
    }
}

/// The errors at which one of so many estimates stands out. The largest of them goes `√(2 ln count)` by chance.
fn significant_among(count: usize) -> f64 {
    (2.0 * SIGNIFICANT + 2.0 * Real::ln(count.max(1) as f64)).sqrt()
}

/// The weighted mean, without its last zeros. An entry that stands out is kept. The rest are drawn to their common mean by James and
/// Stein's rule, so that a sum of many like terms gets one shift, and a long path none in its details.
fn shrunk_mean(points: &[Vec<f64>], weights: &Weights) -> Vec<f64> {
    let dimension = points[0].len();
    let mut mean = vec![0.0; dimension];
    let mut squares = vec![0.0; dimension];
    for (point, share) in points.iter().zip(&weights.shares) {
        for ((mean, square), x) in mean.iter_mut().zip(&mut squares).zip(point) {
            *mean += share * x;
            *square += share * x * x;
        }
    }
    let noise =
        |axis: usize| (squares[axis] - mean[axis] * mean[axis]).max(1.0) / weights.effective;
    let noises: Vec<f64> = (0..dimension).map(noise).collect();

    let mut sorted = mean.clone();
    sorted.sort_by(f64::total_cmp);
    let median = sorted[dimension / 2];
    let limit = significant_among(dimension).powi(2);
    let is_ordinary = |&axis: &usize| (mean[axis] - median).powi(2) <= limit * noises[axis];
    let ordinary: Vec<usize> = (0..dimension).filter(is_ordinary).collect();
    let count = ordinary.len() as f64;
    let average =
        |term: &dyn Fn(usize) -> f64| ordinary.iter().map(|&axis| term(axis)).sum::<f64>() / count;

    let noise = average(&|axis| noises[axis]);
    let common = average(&|axis| mean[axis]);
    let common = if common.abs() > SIGNIFICANT * (noise / count).sqrt() { common } else { 0.0 };
    let spread = average(&|axis| (mean[axis] - common).powi(2));
    let is_spread = spread > noise * (1.0 + SIGNIFICANT * (2.0 / count).sqrt());
    let kept = if is_spread { 1.0 - noise / spread } else { 0.0 };
    for &axis in &ordinary {
        mean[axis] = common + kept * (mean[axis] - common);
    }
    mean.truncate(mean.iter().rposition(|&entry| entry != 0.0).map_or(0, |last| last + 1));
    mean
}

/// Gives the variances that do not stand out their mean, which it returns. Any that may well be 1 is taken for that.
fn pool(variances: &mut [f64], points: f64) -> f64 {
    let of_many = significant_among(variances.len());
    let is_noise = |ratio: f64, count: usize| {
        let errors = if count == 1 { of_many } else { SIGNIFICANT };
        Real::ln(ratio).abs() <= errors * (2.0 / (count as f64 * points)).sqrt()
    };
    let mut sorted = variances.to_vec();
    sorted.sort_by(f64::total_cmp);
    let Some(&median) = sorted.get(sorted.len() / 2) else { return 1.0 };
    sorted.retain(|own| is_noise(own / median, 1));
    let common = sorted.iter().sum::<f64>() / sorted.len() as f64;
    let common = if sorted.is_empty() || is_noise(common, sorted.len()) { 1.0 } else { common };
    for own in variances {
        if is_noise(*own / median, 1) {
            *own = common;
        } else if is_noise(*own, 1) {
            *own = 1.0;
        }
    }
    common
}

/// The axes of a block of normals whose variances are not the `common` one, if any of their correlations stand out. The block's
/// `variances` then become those of the axes, and the common one for the rest.
fn turned_axes(
    points: &[Vec<f64>],
    weights: &Weights,
    block: Range<usize>,
    common: f64,
    variances: &mut [f64],
) -> Result<DMatrix<f64>> {
    let size = block.len();
    let column = |axis: usize| {
        let weighted =
            points.iter().zip(&weights.shares).map(|(point, share)| point[axis] * share.sqrt());
        normalized(weighted.collect())
    };
    let columns: Vec<Vec<f64>> = block.map(column).collect();
    let correlation =
        Eigen::new(DMatrix::from_fn(size, size, |a, b| inner_product(&columns[a], &columns[b])))?;
    let blur = MARGIN * (size as f64 / weights.effective).sqrt();
    let bulk = correlation.values.get(size / 2).copied().unwrap_or(1.0);
    let is_noise =
        |value: f64| ((1.0 - blur).powi(2)..=(1.0 + blur).powi(2)).contains(&(value / bulk));
    let spikes: Vec<usize> = (0..size).filter(|&own| !is_noise(correlation.values[own])).collect();
    if spikes.is_empty() {
        return Ok(DMatrix::zeros(size, 0));
    }

    // The rest of the correlation is a multiple of the identity, which keeps its trace.
    let rest: Vec<f64> =
        correlation.values.iter().copied().filter(|&value| is_noise(value)).collect();
    let rest = rest.iter().sum::<f64>() / rest.len() as f64;
    let covariance = DMatrix::from_fn(size, size, |a, b| {
        let of_spike = |&own: &usize| {
            (correlation.values[own] - rest)
                * correlation.vectors[(a, own)]
                * correlation.vectors[(b, own)]
        };
        (rest * f64::from(a == b) + spikes.iter().map(of_spike).sum::<f64>())
            * (variances[a] * variances[b]).sqrt()
    });
    let Eigen { values, vectors } = Eigen::new(covariance)?;
    let usual = rest * common;
    let axes: Vec<usize> =
        (0..size).filter(|&own| (values[own] / usual - 1.0).abs() > ALIKE).collect();
    variances.fill(if (usual - 1.0).abs() > blur / 2.0 { usual } else { 1.0 });
    variances.iter_mut().zip(&axes).for_each(|(variance, &own)| *variance = values[own]);
    Ok(vectors.select_columns(&axes))
}
