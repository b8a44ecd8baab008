use nalgebra::{Cholesky, DMatrix};

use super::Controlled;
use super::tabulated::{Table, WEIGHT_POINTS, check_weight_points};
use crate::integrand::{Noise, Sequential, Simulated};
use crate::process::{Coordinate, KarhunenLoeve, Modes};
use crate::quantizer::{Criterion, Decomposition, Quantizer, Ranking, smooth};
use crate::reduction::{Batch, Statistic};
use crate::{Error, Model, Real, Result, Setup, TimeGrid, VarianceReduction};

/// Lejay and Reutenauer's control: the payoff along a quantized driving path.
///
/// A few marginals of each factor give least-squares coefficients on a basis. These are decorrelated
/// and quantized, and the cell's smooth path drives the model's Stratonovich equation. The payoff on
/// every such path is computed beforehand. Their κ is the coefficient: [`Fit`](crate::Fit) fixes it at
/// 1, fits it, or keeps it running.
///
/// - **Assumes** a driver with a [`KarhunenLoeve`] system. A quantizer of yours also needs as many steps as it has
///   coordinates. Each payoff gets one control.
/// - **Error:** that of the residual, plus that of a trained block's weights, which each run
///   estimates afresh.
/// - **Cost:** one path for each cell beforehand. Then a small matrix product and a nearest-neighbour search a path.
/// - **Choose it** for a gain of 3 to 30, with no knowledge of the payoff. Give it a cell for every hundred paths or so.
///
/// ```
/// use vr_models::prelude::*;
///
/// let option = Asian::call(100.0, Dates::uniform(1.0, 20)?)?;
/// let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
/// let pricer = Pricer::new(model, option).with(QuantizedControl::new(100));
/// assert!(pricer.run(Stop::paths(5000))?.variance_reduction() > Some(15.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct QuantizedControl {
    cells: Cells,
    marginals: usize,
    basis: PathBasis,
    weight_points: usize,
}

/// The cells of a [`QuantizedControl`]. A number or a [`Quantizer`] converts to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Cells {
    /// At most this many in all, from 1 to 100,000. The factors and their terms share them by variance.
    Shared(usize),
    /// A copy of this for each factor's leading coefficients, as in the paper. Their number then grows as a power of the factors.
    EachFactor(Quantizer),
}

impl From<usize> for Cells {
    fn from(cells: usize) -> Self {
        Self::Shared(cells)
    }
}

impl From<Quantizer> for Cells {
    fn from(quantizer: Quantizer) -> Self {
        Self::EachFactor(quantizer)
    }
}

impl Cells {
    /// The fewest marginals that can serve.
    fn least_marginals(&self) -> usize {
        match self {
            Self::Shared(_) => 1,
            Self::EachFactor(quantizer) => quantizer.dimension(),
        }
    }
}

/// The functions that a quantized path is made of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PathBasis {
    /// The driver's eigenfunctions.
    #[default]
    KarhunenLoeve,
    /// A ramp, then dyadic tents. It gains less on averages, and more on the final value.
    Schauder,
}

impl QuantizedControl {
    /// On a number of cells, or on a quantizer of one factor's leading coefficients.
    pub fn new(cells: impl Into<Cells>) -> Self {
        let cells = cells.into();
        let marginals = (cells.least_marginals() + 1).max(10);
        Self { cells, marginals, basis: PathBasis::KarhunenLoeve, weight_points: WEIGHT_POINTS }
    }

    /// Sets how many marginals are read, at the nodes nearest to even times. The default is 10, or
    /// one more than the coefficients.
    ///
    /// # Errors
    /// If they are fewer than the coefficients, or above 1,024.
    pub fn with_marginals(self, marginals: usize) -> Result<Self> {
        Error::check_count("marginals", marginals, self.cells.least_marginals()..=1024)
            .map(|()| Self { marginals, ..self })
    }

    /// Sets the basis.
    #[must_use]
    pub fn with_basis(self, basis: PathBasis) -> Self {
        Self { basis, ..self }
    }

    /// Sets the Sobol' points that estimate each trained block's weights. The default of 2¹⁹ suits
    /// runs of a few million paths.
    ///
    /// # Errors
    /// Unless they are from 256 to 2³¹.
    pub fn with_weight_points(self, points: u64) -> Result<Self> {
        Ok(Self { weight_points: check_weight_points(points)?, ..self })
    }

    fn quantized(&self, noise: &Noise<impl KarhunenLoeve>) -> Result<(Projection, Quantizer)> {
        let project = |chosen| Projection::new(noise, chosen, self.marginals, self.basis);
        let level = match &self.cells {
            Cells::Shared(level) => *level,
            Cells::EachFactor(quantizer) => {
                let all = quantizer.power(noise.factors())?;
                return Ok((project(smooth::copies(noise.factors(), quantizer.dimension()))?, all));
            }
        };
        let marginals = evenly_spread_nodes(noise.grid(), self.marginals).len();
        let mut terms = Decomposition::terms(level)?.min(marginals);
        let modes = Modes::new(noise, terms)?;
        loop {
            let ranking = Ranking::new(
                &modes.variances[..terms],
                modes.total_variance,
                noise.factor_weights(),
            );
            let sizes = ranking.sizes(level, Criterion::Distortion)?;
            match project(ranking.coordinates[..sizes.len()].to_vec()) {
                // Uneven nodes may not tell so many terms apart.
                Err(_) if terms > 0 => terms -= 1,
                projection => return Ok((projection?, Quantizer::scalars(sizes)?)),
            }
        }
    }
}

/// The least squares of section 2.2, on some nodes.
#[derive(Clone, Debug)]
struct Projection {
    chosen: Vec<Coordinate>,
    /// With the driver's mean there.
    nodes: Vec<(usize, f64)>,
    /// From centred marginals to independent standard normals, with a column for each of those.
    whitening: DMatrix<f64>,
    /// From those normals to the centred path, with a row for each node of the grid.
    shapes: DMatrix<f64>,
}

impl Projection {
    fn new(
        noise: &Noise<impl KarhunenLoeve>,
        chosen: Vec<Coordinate>,
        marginals: usize,
        basis: PathBasis,
    ) -> Result<Self> {
        let grid = noise.grid();
        let terms = chosen.iter().map(|own| own.term + 1).max().unwrap_or(0);
        let functions = basis_functions(noise, terms, basis)?;
        let nodes = evenly_spread_nodes(grid, marginals);
        let refusal = || {
            Error::invalid(
                "number of distinct marginals",
                nodes.len(),
                format!("enough to tell {terms} coefficients apart; add steps, or quantize fewer"),
            )
        };
        let factor = |matrix: DMatrix<f64>| {
            let diagonal = matrix.diagonal();
            let sound = |root: &Cholesky<f64, _>| {
                (0..terms).all(|i| root.l_dirty()[(i, i)].powi(2) > LEAST_PIVOT * diagonal[i])
            };
            Cholesky::new(matrix).filter(sound).ok_or_else(refusal)
        };
        // The coefficients are the least-squares fit to the marginals, and are whitened by the root of their covariance.
        let design = functions.select_rows(&nodes);
        let fit = factor(inner_products(&design, &design))?.solve(&design.transpose()).transpose();
        // The law is that of the paths as they are sampled, which a process may only bring near its own.
        let loadings = |&node: &usize| {
            noise.loadings(&Vec::from_iter((0..=grid.steps()).map(|own| f64::from(own == node))))
        };
        let loadings = DMatrix::from_iterator(
            noise.normals_per_factor(),
            nodes.len(),
            nodes.iter().flat_map(loadings),
        );
        let covariance = inner_products(&loadings, &loadings);
        let means = noise.path(&vec![0.0; noise.normals_per_factor()]);
        let root = factor(inner_products(&fit, &inner_products(&covariance, &fit)))?.unpack();
        let whitening =
            root.solve_lower_triangular(&fit.transpose()).ok_or_else(refusal)?.transpose();
        let nodes = nodes.iter().map(|&node| (node, means[node])).collect();
        Ok(Self { chosen, nodes, whitening, shapes: inner_products(&functions.transpose(), &root) })
    }

    fn coordinates<R: Real>(&self, driver: &[R], coordinates: &mut [R]) {
        let factors = driver.len() / self.shapes.nrows();
        R::vectorize(
            #[inline(always)]
            || {
                for (coordinate, &Coordinate { factor, term }) in
                    coordinates.iter_mut().zip(&self.chosen)
                {
                    let weights = &self.whitening.as_slice()[term * self.nodes.len()..];
                    let mut sum = R::zero();
                    for (&(node, mean), &weight) in self.nodes.iter().zip(weights) {
                        sum = (driver[node * factors + factor] - mean).mul_add(weight, sum);
                    }
                    *coordinate = sum;
                }
            },
        );
    }
}

/// With a pivot under this share of its diagonal entry, the marginals cannot tell two coefficients apart.
const LEAST_PIVOT: f64 = 1e-8;

/// A column for each term, with a row for each node.
fn basis_functions(
    noise: &Noise<impl KarhunenLoeve>,
    terms: usize,
    basis: PathBasis,
) -> Result<DMatrix<f64>> {
    let times = noise.grid().times();
    if basis == PathBasis::Schauder || terms == 0 {
        let horizon = noise.grid().horizon();
        return Ok(DMatrix::from_fn(times.len(), terms, |node, term| {
            schauder(term, times[node] / horizon)
        }));
    }
    let modes = Modes::new(noise, terms)?;
    Ok(DMatrix::from_iterator(times.len(), terms, (0..terms).flat_map(|term| modes.shape(term))))
}

/// The distinct nodes that are nearest to `count` even times.
fn evenly_spread_nodes(grid: &TimeGrid, count: usize) -> Vec<usize> {
    let times = grid.times();
    let nearest = |time: f64| {
        (1..times.len())
            .min_by(|&a, &b| (times[a] - time).abs().total_cmp(&(times[b] - time).abs()))
    };
    let mut nodes: Vec<usize> =
        (1..=count).filter_map(|i| nearest(grid.horizon() * i as f64 / count as f64)).collect();
    nodes.dedup();
    nodes
}

/// `aᵀ b` by plain dot products: nalgebra's product picks its kernel by processor.
fn inner_products(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    DMatrix::from_fn(a.ncols(), b.ncols(), |i, j| a.column(i).dot(&b.column(j)))
}

/// The Schauder functions on [0, 1], up to scale.
fn schauder(term: usize, time: f64) -> f64 {
    let Some(level) = term.checked_ilog2() else { return time };
    let position = time * f64::from(1 << level) - (term - (1 << level)) as f64;
    position.min(1.0 - position).max(0.0)
}

/// The payoffs on the quantized path nearest to the driver.
#[derive(Clone, Debug)]
pub struct QuantizedPayoffs(Projection, Table);

impl<I: Simulated<Model: Model<Driver: KarhunenLoeve>>> VarianceReduction<I> for QuantizedControl {
    type Output = Controlled<I, QuantizedPayoffs>;

    fn settings(&self) -> Option<String> {
        let cells = match &self.cells {
            Cells::Shared(cells) => cells.to_string(),
            Cells::EachFactor(quantizer) => quantizer.outline(),
        };
        Some(format!("{cells}, {}, {:?}, {}", self.marginals, self.basis, self.weight_points))
    }

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Self::Output> {
        let simulation = inner.simulation();
        let noise = simulation.noise();
        setup.note_revised_samples();
        if let Cells::Shared(level) = self.cells {
            Decomposition::terms(level)?;
        }
        let (projection, quantizer) = match setup.search(&inner, |_| self.quantized(noise))? {
            Some(found) => found,
            // With no randomness there is nothing to quantize, and there may be no steps.
            None => (
                Projection::new(noise, Vec::new(), self.marginals, self.basis)?,
                Quantizer::scalars([])?,
            ),
        };
        let values =
            smooth::outputs(simulation, &projection.shapes, &projection.chosen, &quantizer, setup)?;
        let (table, means) = Table::new(quantizer, values, self.weight_points, setup)?;
        Ok(Controlled::estimated(inner, QuantizedPayoffs(projection, table), means))
    }
}

impl<I: Simulated> Statistic<I> for QuantizedPayoffs {
    fn scratch(&self) -> usize {
        self.1.quantizer.dimension()
    }

    fn evaluate<R: Real>(&self, batch: Batch<I, R>, values: &mut [R]) {
        self.0.coordinates(batch.trajectory().driver(), batch.scratch);
        self.1.look_up(batch.scratch, values);
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DVector;

    use super::*;
    use crate::process::BrownianMotion;

    /// The variance ratio hardly notices Γ⁻¹ in place of Γ, so the matrices themselves are checked.
    #[test]
    fn the_matrices_match_the_reference_for_six_coefficients_and_ten_marginals() {
        let grid = TimeGrid::new(&[1.0], 100).unwrap();
        let projection = Projection::new(
            &Noise::single(BrownianMotion, grid.clone()).unwrap(),
            smooth::copies(1, 6),
            10,
            PathBasis::KarhunenLoeve,
        )
        .unwrap();
        let first = [
            0.0413906566154,
            0.0642862151512,
            0.0961675073056,
            0.138583600676,
            0.156909492997,
            0.168303496274,
            0.206695631271,
            0.224232976176,
            0.177012743785,
            0.138689708164,
        ];
        let last = [
            2.05971115712,
            -0.620051927268,
            -1.87382375493,
            1.17901576233,
            1.52648718994,
            -1.62094264477,
            -1.07753289169,
            1.89006434349,
            0.747982218925,
            -1.31600760881,
        ];
        for (column, expected) in [(0, first), (5, last)] {
            assert!(
                (projection.whitening.column(column) - DVector::from(expected.to_vec())).amax()
                    < 1e-10
            );
        }
        // The last normal moves the path along the last function alone, by Γ's last entry.
        let frequency = 5.5 * std::f64::consts::PI;
        for (shape, time) in projection.shapes.column(5).iter().zip(grid.times()) {
            assert!(
                (shape - 1.14196044864 * 2f64.sqrt() * (frequency * time).sin() / frequency).abs()
                    < 1e-11
            );
        }
    }
}
