//! One codebook: points for some coordinates, and the search for the nearest.

use serde::{Deserialize, Serialize};

use super::kd_tree::KdTree;
use super::scalar;
use crate::checks::check_length;
use crate::internal::Job;
use crate::{Constraint, Error, InstructionSet, Lanes, Real, Result};

/// The most coordinates in a block.
pub(super) const DIMENSIONS: usize = 32;
/// The most points in a block of several coordinates.
pub(super) const POINTS: usize = 1 << 16;

/// How the nearest point is found. Both ways find the same one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Search {
    /// Compare with every point, on SIMD lanes.
    Scan,
    /// Descend a kd-tree, path by path.
    Tree,
}

impl Search {
    /// The faster one, as measured by `benchmark nearest`.
    pub fn fastest(dimension: usize, size: usize) -> Self {
        if size as f64 > 550.0 * 1.6f64.powi(dimension.min(64) as i32 - 1) {
            Self::Tree
        } else {
            Self::Scan
        }
    }
}

/// The part of a block that is saved.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Codebook {
    /// The weight of each coordinate in the squared distance.
    pub(super) variances: Vec<f64>,
    /// Point by point, in standard coordinates.
    pub(super) points: Vec<f64>,
    pub(super) weights: Vec<f64>,
    pub(super) inertias: Vec<f64>,
}

#[derive(Clone, Debug)]
pub(super) struct Block {
    pub(super) codebook: Codebook,
    pub(super) finder: Finder,
}

#[derive(Clone, Debug)]
pub(super) enum Finder {
    /// For each point, its products with the variances, then minus half its squared length.
    Scan(Vec<f64>),
    /// With the square roots of the variances.
    Tree(KdTree, Vec<f64>),
}

impl Block {
    pub(super) fn scalar(size: usize) -> Result<Self> {
        let points = scalar::optimal_points(size)?;
        let (weights, inertias) =
            scalar::cells(&points).iter().map(|cell| (cell.probability, cell.variance)).unzip();
        Self::new(Codebook { variances: vec![1.0], points, weights, inertias })
    }

    pub(super) fn new(codebook: Codebook) -> Result<Self> {
        /// The weights add up to 1 within this.
        const TOTAL_WEIGHT_SLACK: f64 = 1e-9;
        let Codebook { variances, points, weights, inertias } = &codebook;
        Error::check_count("dimension", variances.len(), 1..=DIMENSIONS)?;
        Error::check_count("points", weights.len(), 1..=POINTS)?;
        check_length(
            "points",
            points.len(),
            "coordinate of each point",
            variances.len() * weights.len(),
        )?;
        check_length("inertias", inertias.len(), "point", weights.len())?;
        Constraint::range(-40.0..=40.0).check_all("points", points)?;
        for (name, values) in
            [("variances", variances), ("weights", weights), ("inertias", inertias)]
        {
            Constraint::range(0.0..=1e100).check_all(name, values)?;
        }
        Constraint::range(1.0 - TOTAL_WEIGHT_SLACK..=1.0 + TOTAL_WEIGHT_SLACK)
            .check("sum of the weights", weights.iter().sum())?;
        Ok(Self {
            finder: Finder::new(variances, points, Search::fastest(variances.len(), weights.len())),
            codebook,
        })
    }

    pub(super) fn dimension(&self) -> usize {
        self.codebook.variances.len()
    }

    pub(super) fn size(&self) -> usize {
        self.codebook.weights.len()
    }

    pub(super) fn point(&self, index: usize) -> &[f64] {
        &self.codebook.points[index * self.dimension()..][..self.dimension()]
    }
}

impl Finder {
    pub(super) fn new(variances: &[f64], points: &[f64], search: Search) -> Self {
        let points = points.chunks(variances.len());
        match search {
            Search::Scan => {
                Self::Scan(points.flat_map(|point| scan_row(variances, point)).collect())
            }
            Search::Tree => {
                let scales: Vec<f64> = variances.iter().map(|variance| variance.sqrt()).collect();
                let scaled: Vec<f64> = points
                    .flat_map(|point| point.iter().zip(&scales).map(|(x, scale)| x * scale))
                    .collect();
                Self::Tree(KdTree::new(scales.len(), &scaled), scales)
            }
        }
    }

    /// The index of the nearest point to each query. They are given one after another.
    pub(super) fn nearest_to_each(&self, dimension: usize, queries: &[f64]) -> Vec<usize> {
        InstructionSet::Detected.run(Nearest { finder: self, dimension, queries })
    }

    /// The index of the nearest point in each lane.
    pub(super) fn nearest<R: Real>(&self, query: &[R]) -> R {
        R::vectorize(
            #[inline(always)]
            || match self {
                Self::Scan(rows) => scan((0..).zip(rows.chunks_exact(query.len() + 1)), query),
                Self::Tree(tree, scales) => R::from_fn(|lane| {
                    let mut scaled = [0.0; DIMENSIONS];
                    scaled
                        .iter_mut()
                        .zip(query.iter().zip(scales))
                        .for_each(|(scaled, (x, scale))| *scaled = x.lane(lane) * scale);
                    tree.nearest(&scaled[..query.len()]) as f64
                }),
            },
        )
    }
}

struct Nearest<'a> {
    finder: &'a Finder,
    dimension: usize,
    queries: &'a [f64],
}

impl Job for Nearest<'_> {
    type Output = Vec<usize>;

    fn run<L: Lanes>(self) -> Vec<usize> {
        let Self { finder, dimension, queries } = self;
        let mut cells = Vec::new();
        let mut query = vec![L::zero(); dimension];
        for batch in queries.chunks(dimension * L::WIDTH) {
            for (axis, x) in query.iter_mut().enumerate() {
                *x = L::from_fn(|lane| batch.get(lane * dimension + axis).copied().unwrap_or(0.0));
            }
            let found = finder.nearest(&query);
            cells.extend((0..batch.len() / dimension).map(|lane| found.lane(lane) as usize));
        }
        cells
    }
}

/// The index of the first of the nearest, among some points with their [rows](scan_row).
#[inline(always)]
pub(super) fn scan<'a, R: Real>(rows: impl Iterator<Item = (u32, &'a [f64])>, query: &[R]) -> R {
    // The nearest point has the greatest `point · query - |point|²/2`.
    let mut best = R::from(f64::NEG_INFINITY);
    let mut nearest = R::zero();
    for (index, row) in rows {
        let mut score = R::from(row[query.len()]);
        for (x, &weight) in query.iter().zip(row) {
            score = x.mul_add(weight, score);
        }
        let better = score.greater(best);
        best = R::select(better, score, best);
        nearest = R::select(better, f64::from(index), nearest);
    }
    nearest
}

pub(super) fn scan_row(variances: &[f64], point: &[f64]) -> impl Iterator<Item = f64> {
    let weighted = point.iter().zip(variances).map(|(x, variance)| x * variance);
    let square: f64 = weighted.clone().zip(point).map(|(a, b)| a * b).sum();
    weighted.chain([-square / 2.0])
}
