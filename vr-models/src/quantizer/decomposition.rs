//! The best way to share a number of cells among Karhunen-Loève coordinates.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use super::scalar;
use crate::numerics::normal_cell::NormalCell;
use crate::process::KarhunenLoeve;
use crate::{Error, Result};

/// What a product quantizer minimizes, over cells of probability `pᵢ` and local inertia `σᵢ²`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Criterion {
    /// `Σ pᵢ σᵢ²`, the squared quantization error. It bounds the variance of a 1-Lipschitz payoff under
    /// proportional allocation.
    Distortion,
    /// `(Σ pᵢ σᵢ)²`, the same bound under [`Allocation::Lipschitz`](crate::reduction::Allocation).
    #[default]
    Lipschitz,
}

/// The number of points on each leading Karhunen-Loève coordinate.
///
/// ```
/// use vr_models::prelude::*;
///
/// let best = Decomposition::best(&BrownianMotion, 1.0, 100, Criterion::Lipschitz)?;
/// assert_eq!(best.sizes(), [12, 4, 2]);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Decomposition {
    sizes: Vec<usize>,
    value: f64,
}

const LEVEL: usize = 100_000;

impl Decomposition {
    /// The best one with at most `level` cells, by an exhaustive search with bounds.
    ///
    /// # Errors
    /// If the level is 0 or above 100,000, or the process has no expansion on this horizon.
    pub fn best(
        process: &impl KarhunenLoeve,
        horizon: f64,
        level: usize,
        criterion: Criterion,
    ) -> Result<Self> {
        let expansion = process.expansion(horizon, Self::terms(level)?)?;
        Self::of_spectrum(expansion.eigenvalues(), expansion.total_variance(), level, criterion)
    }

    /// The most coordinates that a level can use.
    pub(crate) fn terms(level: usize) -> Result<usize> {
        Error::check_count("level", level, 1..=LEVEL).map(|()| level.ilog2() as usize)
    }

    /// The eigenvalues decrease, and number at least [`terms`](Self::terms).
    pub(crate) fn of_spectrum(
        eigenvalues: &[f64],
        total: f64,
        level: usize,
        criterion: Criterion,
    ) -> Result<Self> {
        // For each choice on the later coordinates, the first takes all the cells that are left.
        let mut candidates = Vec::new();
        let mut tails = vec![Vec::new()];
        while let Some(tail) = tails.pop() {
            let room = level / tail.iter().product::<usize>();
            let fits = |size: &usize| {
                room / size >= *tail.first().unwrap_or(size) && size <= tail.last().unwrap_or(size)
            };
            tails.extend((2..).take_while(fits).map(|size| [&tail[..], &[size]].concat()));
            candidates
                .extend((room > 1).then(|| [&[room.min(scalar::LARGEST)], &tail[..]].concat()));
        }
        let mut judge = Judge { eigenvalues, total, criterion, known: HashMap::new() };
        let mut ranked = candidates
            .into_iter()
            .map(|sizes| Ok((judge.bound(&sizes, 1)?, sizes)))
            .collect::<Result<Vec<_>>>()?;
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut best = Self { sizes: Vec::new(), value: total };
        for (rough, sizes) in ranked {
            if rough < best.value && judge.bound(&sizes, 0)? < best.value {
                let value = judge.value(&sizes)?;
                best = if value < best.value { Self { sizes, value } } else { best };
            }
        }
        Ok(best)
    }

    /// The points on each coordinate, in decreasing order, leaving out those with one.
    pub fn sizes(&self) -> &[usize] {
        &self.sizes
    }

    /// The value of the criterion.
    pub fn value(&self) -> f64 {
        self.value
    }
}

struct Judge<'a> {
    eigenvalues: &'a [f64],
    total: f64,
    criterion: Criterion,
    /// The cells of each scalar quantizer met so far, and its own value of the criterion.
    known: HashMap<usize, (Vec<NormalCell>, f64)>,
}

impl Judge<'_> {
    fn scalar(&mut self, size: usize) -> Result<&(Vec<NormalCell>, f64)> {
        Ok(match self.known.entry(size) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(slot) => {
                let cells = scalar::cells(&scalar::optimal_points(size)?);
                let value =
                    self.criterion.of(cells.iter().map(|cell| (cell.probability, cell.variance)));
                slot.insert((cells, value))
            }
        })
    }

    fn rest(&self, coordinates: usize) -> f64 {
        (self.total - self.eigenvalues[..coordinates].iter().sum::<f64>()).max(0.0)
    }

    /// The sum of the coordinates' own values, which is the distortion and by Minkowski's inequality
    /// at most the other criterion. The first `unsolved` take a floor that holds for any cells.
    fn bound(&mut self, sizes: &[usize], unsolved: usize) -> Result<f64> {
        let mut sum = self.rest(sizes.len());
        for (index, &size) in sizes.iter().enumerate() {
            let own =
                if index < unsolved { 0.5 / (size * size) as f64 } else { self.scalar(size)?.1 };
            sum += self.eigenvalues[index] * own;
        }
        Ok(sum)
    }

    fn value(&mut self, sizes: &[usize]) -> Result<f64> {
        let mut cells = vec![(1.0, self.rest(sizes.len()))];
        for (&size, scale) in sizes.iter().zip(self.eigenvalues) {
            let own = self.scalar(size)?.0.iter();
            cells = own
                .flat_map(|own| {
                    cells.iter().map(move |(p, inertia)| {
                        (p * own.probability, inertia + scale * own.variance)
                    })
                })
                .collect();
        }
        Ok(self.criterion.of(cells.into_iter()))
    }
}

impl Criterion {
    /// From each cell's probability and inertia.
    fn of(self, cells: impl Iterator<Item = (f64, f64)>) -> f64 {
        match self {
            Self::Distortion => cells.map(|(p, inertia)| p * inertia).sum(),
            Self::Lipschitz => cells.map(|(p, inertia)| p * inertia.sqrt()).sum::<f64>().powi(2),
        }
    }
}
