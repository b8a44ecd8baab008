//! Sampling any covariance through its Cholesky factor.

use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

use crate::internal::Driver;
use crate::{Constraint, Error, GaussianProcess, Real, Result, TimeGrid};

const STEPS: usize = 2048;

/// The Cholesky factor of a process's covariance at those nodes where it is random.
pub(super) struct Factor {
    nodes: Vec<usize>,
    cholesky: Cholesky<f64, Dyn>,
}

impl Factor {
    pub(super) fn new(covariance: &dyn Fn(f64, f64) -> f64, grid: &TimeGrid) -> Result<Self> {
        /// A covariance within this of 0, or within this share of its transpose, differs by rounding.
        const ZERO: f64 = 1e-12;
        const SYMMETRIC: f64 = 1e-10;
        /// The shares that are added to the diagonal, until one works.
        const JITTERS: [f64; 3] = [1e-14, 1e-12, 1e-10];
        Error::check_count("steps of a process given by its covariance", grid.steps(), 0..=STEPS)?;
        let times = grid.times();
        let variances: Vec<f64> = times.iter().map(|&time| covariance(time, time)).collect();
        Constraint::NON_NEGATIVE.check_all("variance at the nodes", &variances)?;
        let nodes: Vec<usize> = (0..times.len()).filter(|&node| variances[node] > 0.0).collect();
        for (&fixed, _) in times.iter().zip(&variances).filter(|(_, variance)| **variance == 0.0) {
            let row: Vec<f64> = times.iter().map(|&time| covariance(fixed, time)).collect();
            Constraint::range(-ZERO..=ZERO)
                .check_all("covariance with a node of no variance", &row)?;
        }
        let covariance = DMatrix::from_fn(nodes.len(), nodes.len(), |i, j| {
            covariance(times[nodes[i]], times[nodes[j]])
        });
        Constraint::FINITE.check_all("covariance", covariance.as_slice())?;
        let asymmetry =
            (&covariance - covariance.transpose()).iter().fold(0.0f64, |most, x| most.max(x.abs()));
        if asymmetry > SYMMETRIC * variances.iter().fold(0.0f64, |most, &x| most.max(x)) {
            return Err(Error::invalid("asymmetry of the covariance", asymmetry, "0"));
        }
        // A smooth process or two close dates make the matrix singular to rounding.
        let cholesky = JITTERS.into_iter().find_map(|jitter| {
            let mut jittered = covariance.clone();
            jittered.set_diagonal(&(covariance.diagonal() * (1.0 + jitter)));
            Cholesky::new(jittered)
        });
        let refusal = || {
            Error::invalid(
                "covariance on the grid",
                format_args!("indefinite"),
                "positive semidefinite",
            )
        };
        Ok(Self { nodes, cholesky: cholesky.ok_or_else(refusal)? })
    }

    /// The covariance's inverse times a vector over all the nodes.
    pub(super) fn solve(&self, mut vector: Vec<f64>) -> Vec<f64> {
        let solution =
            self.cholesky.solve(&DVector::from_fn(self.nodes.len(), |i, _| vector[self.nodes[i]]));
        vector.fill(0.0);
        self.nodes.iter().zip(&solution).for_each(|(&node, &x)| vector[node] = x);
        vector
    }
}

/// Each node's mean, and its loadings on the normals up to its own.
#[derive(Clone, Debug)]
pub struct DensePlan(Vec<(f64, Vec<f64>)>);

impl DensePlan {
    pub(super) fn new(process: &impl GaussianProcess, grid: &TimeGrid) -> Result<Self> {
        Self::of_moments(&|time| process.mean(time), &|s, t| process.covariance(s, t), grid)
    }

    fn of_moments(
        mean: &dyn Fn(f64) -> f64,
        covariance: &dyn Fn(f64, f64) -> f64,
        grid: &TimeGrid,
    ) -> Result<Self> {
        let Factor { nodes, cholesky } = Factor::new(covariance, grid)?;
        let means: Vec<f64> = grid.times().iter().map(|&time| mean(time)).collect();
        Constraint::FINITE.check_all("mean at the nodes", &means)?;
        let mut rows: Vec<_> = means.into_iter().map(|mean| (mean, Vec::new())).collect();
        for (index, &node) in nodes.iter().enumerate() {
            rows[node].1 = cholesky.l_dirty().row(index).iter().take(index + 1).copied().collect();
        }
        Ok(Self(rows))
    }

    /// For the driver of one factor.
    pub(crate) fn of_driver(driver: &Driver, grid: &TimeGrid) -> Result<Self> {
        Constraint::range(0.0..=0.0).check(
            "variance at time 0 of the driver of one factor",
            (driver.covariance)(0.0, 0.0),
        )?;
        Self::of_moments(&driver.mean, &driver.covariance, grid)
    }

    #[inline(always)]
    pub(crate) fn sample<R: Real>(&self, factors: usize, normals: &[R], path: &mut [R]) {
        for ((mean, row), node) in self.0.iter().zip(path.chunks_exact_mut(factors)) {
            for (factor, value) in node.iter_mut().enumerate() {
                let mut sum = R::from(*mean);
                for (normals, &loading) in normals.chunks_exact(factors).zip(row) {
                    sum = normals[factor].mul_add(loading, sum);
                }
                *value = sum;
            }
        }
    }

    pub(super) fn loadings(&self, weights: &[f64], loadings: &mut [f64]) {
        loadings.fill(0.0);
        for ((_, row), weight) in self.0.iter().zip(weights) {
            loadings.iter_mut().zip(row).for_each(|(loading, entry)| *loading += weight * entry);
        }
    }
}

/// The rest of `GaussianProcess` for a type that has written `mean` and `covariance`.
macro_rules! dense_sampling {
    () => {
        type Plan = $crate::process::dense::DensePlan;

        fn dimension(&self, grid: &$crate::TimeGrid) -> usize {
            grid.steps() + usize::from(self.covariance(0.0, 0.0) > 0.0)
        }

        fn plan(&self, grid: &$crate::TimeGrid) -> $crate::Result<Self::Plan> {
            Self::Plan::new(self, grid)
        }

        $crate::process::sampling_by_plan!();
    };
}
pub(super) use dense_sampling;
