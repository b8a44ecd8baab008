//! The backward sweep of the commonest models, written by hand for speed.
//!
//! Each step of each asset is `S' = max(S exp(growth + v (z - v/2 - quanto)) - cash, 0)`. There `z` is the asset's standard
//! normal, and the deviation `v` is `scale`, times the local volatility if there is one.

use std::any::Any;
use std::sync::Arc;

use nalgebra::DMatrix;

use super::jacobian::Jacobian;
use crate::integrand::{ErasedKernel, Kernel};
use crate::market::{Moment, VolatilityGrid};
use crate::model::{
    BlackScholes, LocalVolatility, Lognormal, MultiBlackScholes, Stocks, Volatility,
};
use crate::numerics::dot;
use crate::scheme::{Exact, LogEuler};
use crate::{Model, Real, TimeGrid};

/// The constants of a step, in their order.
const GROWTH: usize = 0;
const SCALE: usize = 1;
const QUANTO: usize = 2;
const CASH: usize = 3;
const EACH: usize = 4;
/// Keeps the division by an asset that is absorbed at 0 finite.
const LEAST_SPOT: f64 = 1e-300;

/// A model under its scheme, if it is one of these.
#[derive(Clone, Copy)]
pub(super) enum Known<'a> {
    One(&'a BlackScholes),
    Several(&'a MultiBlackScholes),
    Local(&'a LocalVolatility<VolatilityGrid>),
    Stocks(&'a Stocks),
}

impl<'a> Known<'a> {
    pub(super) fn new(model: &'a dyn Any, scheme: &dyn Any) -> Option<Self> {
        let exact = model.downcast_ref().map(Self::One).or(model.downcast_ref().map(Self::Several));
        let stepped =
            model.downcast_ref().map(Self::Local).or(model.downcast_ref().map(Self::Stocks));
        exact.filter(|_| scheme.is::<Exact>()).or(stepped.filter(|_| scheme.is::<LogEuler>()))
    }

    /// The spots, then each step's constants for each asset, then the discount of each payment.
    pub(super) fn constants(self, grid: &TimeGrid, payments: &[f64]) -> crate::Result<Vec<f64>> {
        fn joined(
            model: &impl Model,
            steps: Vec<[f64; EACH]>,
            start: f64,
            payments: &[f64],
        ) -> Vec<f64> {
            let discounts = payments
                .iter()
                .map(|&time| model.discount::<f64>(time) / model.discount::<f64>(start));
            crate::model::start_state(model)
                .into_iter()
                .chain(steps.into_iter().flatten())
                .chain(discounts)
                .collect()
        }
        fn lognormal(model: &impl Lognormal, grid: &TimeGrid) -> Vec<[f64; EACH]> {
            let moments = grid.intervals().flat_map(|(start, end)| {
                (0..model.states()).map(move |asset| model.log_moments(asset, start, end))
            });
            moments
                .map(|(mean, variance)| [mean + variance / 2.0, variance.sqrt(), 0.0, 0.0])
                .collect()
        }
        let start = grid.times()[0];
        Ok(match self {
            Self::One(model) => joined(model, lognormal(model, grid), start, payments),
            Self::Several(model) => joined(model, lognormal(model, grid), start, payments),
            Self::Stocks(model) => {
                joined(model, crate::scheme::stocks::log_steps(model, grid)?, start, payments)
            }
            Self::Local(model) => {
                let step = |(start, end): (f64, f64)| {
                    [
                        (model.rate.at(start) - model.dividend.at(start)) * (end - start),
                        (end - start).sqrt(),
                        0.0,
                        0.0,
                    ]
                };
                joined(model, grid.intervals().map(step).collect(), start, payments)
            }
        })
    }

    /// For each asset, its grid if it has one.
    pub(super) fn grids(self) -> Vec<Option<&'a VolatilityGrid>> {
        let grid = |volatility: &'a Volatility| {
            if let Volatility::Local(grid) = volatility { Some(grid) } else { None }
        };
        match self {
            Self::One(_) => vec![None],
            Self::Several(model) => vec![None; model.states()],
            Self::Local(model) => vec![Some(&model.surface)],
            Self::Stocks(model) => {
                model.stocks().iter().map(|stock| grid(stock.volatility())).collect()
            }
        }
    }

    fn directions(self) -> crate::Result<Vec<f64>> {
        match self {
            Self::Several(model) => model.directions(),
            Self::Stocks(model) => model.directions(),
            Self::One(_) | Self::Local(_) => Ok(vec![1.0]),
        }
    }

    /// When a step reads its local volatility.
    fn reads_at(self, (start, end): (f64, f64)) -> f64 {
        if matches!(self, Self::Stocks(_)) { start.midpoint(end) } else { start }
    }

    /// For each asset, the mix of the factors that is its entry of `C⁻¹ z`. There is none if the correlation `C` is singular.
    pub(super) fn duals(self) -> Option<Vec<f64>> {
        /// Past this, the derivatives in the correlations would be all noise.
        const LARGEST: f64 = 1e4;
        let directions = self.directions().ok()?;
        let assets = directions.len().isqrt();
        // nalgebra stores by column, so this inverts the transpose, and its transpose stores that by row.
        let inverse = DMatrix::from_vec(assets, assets, directions).lu().try_inverse()?;
        (inverse.amax() < LARGEST).then(|| inverse.transpose().data.into())
    }
}

/// The sweep of one simulation.
#[derive(Clone, Debug)]
pub(super) struct LogSteps {
    constants: Vec<f64>,
    jacobian: Jacobian,
    directions: Vec<f64>,
    surfaces: Vec<Option<Surface>>,
    /// For each step, what turns an increment of the driver into a standard normal.
    scales: Vec<f64>,
    observed_nodes: Vec<usize>,
    correlations: Correlations,
}

#[derive(Clone, Debug)]
struct Surface {
    grid: Arc<VolatilityGrid>,
    moments: Vec<Moment>,
    /// The output of its first node, if the nodes are wanted.
    nodes: Option<usize>,
}

/// The correlations that are wanted.
///
/// The normals `z + dC C⁻¹ z / 2` have the correlation `C + dC`, whichever root of `C` the model took.
#[derive(Clone, Debug, Default)]
pub(super) struct Correlations {
    /// Each one's output, and its two assets.
    pub(super) pairs: Vec<(usize, [usize; 2])>,
    pub(super) duals: Vec<f64>,
}

crate::buffers! {
    struct Buffers { adjoints, factors, of_normals, duals }
}

impl LogSteps {
    /// `grids` goes by asset.
    pub(super) fn new(
        known: Known,
        (grid, observed_nodes): (&TimeGrid, &[usize]),
        (constants, jacobian): (Vec<f64>, Jacobian),
        grids: &[(Arc<VolatilityGrid>, Option<usize>)],
        correlations: Correlations,
    ) -> crate::Result<Self> {
        let mut grids = grids.iter().cloned();
        let surface = |(own, nodes): (Arc<VolatilityGrid>, _)| Surface {
            moments: grid.intervals().map(|step| own.moment(known.reads_at(step))).collect(),
            grid: own,
            nodes,
        };
        Ok(Self {
            constants,
            jacobian,
            directions: known.directions()?,
            surfaces: known
                .grids()
                .into_iter()
                .map(|own| own.and_then(|_| grids.next()).map(surface))
                .collect(),
            scales: grid.intervals().map(|(start, end)| (end - start).sqrt().recip()).collect(),
            observed_nodes: observed_nodes.to_vec(),
            correlations,
        })
    }

    fn buffers(&self) -> Buffers {
        let assets = self.surfaces.len();
        Buffers { adjoints: assets, factors: assets, of_normals: assets, duals: assets }
    }

    pub(super) fn scratch(&self) -> usize {
        self.buffers().total()
    }

    #[inline(always)]
    fn credit<R: Real>(&self, constant: usize, adjoint: R, outputs: &mut [R]) {
        for &(slot, slope) in self.jacobian.of(constant) {
            outputs[slot] = adjoint.mul_add(slope, outputs[slot]);
        }
    }

    /// Takes one asset's adjoint back over a step, and returns that of its normal.
    #[inline(always)]
    fn step_back<R: Real>(
        &self,
        [step, asset]: [usize; 2],
        [spot, next, normal]: [R; 3],
        adjoint: &mut R,
        outputs: &mut [R],
    ) -> R {
        let assets = self.surfaces.len();
        let first = assets + (step * assets + asset) * EACH;
        let constants = &self.constants[first..][..EACH];
        let alive = R::select(next.greater(0.0), *adjoint, 0.0);
        let of_exponent = alive * (next + constants[CASH]);
        self.credit(first + CASH, -alive, outputs);
        self.credit(first + GROWTH, of_exponent, outputs);
        *adjoint = of_exponent / (spot + LEAST_SPOT);

        let mut deviation = R::from(constants[SCALE]);
        let shifted = normal - constants[QUANTO];
        if let Some(surface) = &self.surfaces[asset] {
            let cell = surface.grid.cell(surface.moments[step], spot);
            deviation *= cell.vol;
            let of_deviation = of_exponent * (shifted - deviation);
            let of_vol = of_deviation * constants[SCALE];
            *adjoint = of_vol.mul_add(cell.slope, *adjoint);
            self.credit(first + SCALE, of_deviation * cell.vol, outputs);
            if let Some(nodes) = surface.nodes {
                surface.grid.spread(surface.moments[step], &cell, of_vol, &mut outputs[nodes..]);
            }
        } else {
            self.credit(first + SCALE, of_exponent * (shifted - deviation), outputs);
        }
        let of_normal = of_exponent * deviation;
        self.credit(first + QUANTO, -of_normal, outputs);
        of_normal
    }

    #[inline(always)]
    fn credit_correlations<R: Real>(
        &self,
        factors: &[R],
        of_normals: &[R],
        duals: &mut [R],
        outputs: &mut [R],
    ) {
        for (dual, mix) in duals.iter_mut().zip(self.correlations.duals.chunks_exact(factors.len()))
        {
            *dual = dot(factors, mix) * 0.5;
        }
        for &(slot, [a, b]) in &self.correlations.pairs {
            outputs[slot] =
                of_normals[a].mul_add(duals[b], of_normals[b].mul_add(duals[a], outputs[slot]));
        }
    }
}

impl Kernel for LogSteps {
    /// The inputs are the driver, the states, and the adjoints of the observations and then of the discounts.
    fn run<R: Real>(&self, inputs: &[&[R]], outputs: &mut [R], scratch: &mut [R]) {
        let &[driver, states, seeds] = inputs else { return };
        let assets = self.surfaces.len();
        let Buffers { adjoints, factors, of_normals, duals } = self.buffers().cut(scratch);
        let (of_observations, of_discounts) = seeds.split_at(self.observed_nodes.len() * assets);
        R::vectorize(
            #[inline(always)]
            || {
                for (constant, &adjoint) in
                    (self.constants.len() - of_discounts.len()..).zip(of_discounts)
                {
                    self.credit(constant, adjoint, outputs);
                }
                adjoints.fill(R::zero());
                let mut rows = self.observed_nodes.len();
                for node in (0..=self.scales.len()).rev() {
                    while rows > 0 && self.observed_nodes[rows - 1] == node {
                        rows -= 1;
                        for (adjoint, &seed) in
                            adjoints.iter_mut().zip(&of_observations[rows * assets..])
                        {
                            *adjoint += seed;
                        }
                    }
                    let Some(step) = node.checked_sub(1) else { break };
                    let [before, after] = [step * assets, node * assets];
                    for (index, factor) in factors.iter_mut().enumerate() {
                        *factor =
                            (driver[after + index] - driver[before + index]) * self.scales[step];
                    }
                    for (asset, direction) in self.directions.chunks_exact(assets).enumerate() {
                        let path = [
                            states[before + asset],
                            states[after + asset],
                            dot(factors, direction),
                        ];
                        of_normals[asset] =
                            self.step_back([step, asset], path, &mut adjoints[asset], outputs);
                    }
                    self.credit_correlations(factors, of_normals, duals, outputs);
                }
                for (asset, &adjoint) in adjoints.iter().enumerate() {
                    self.credit(asset, adjoint, outputs);
                }
            },
        );
    }

    #[inline(never)]
    fn erased(&self) -> ErasedKernel<'_> {
        ErasedKernel::new(self)
    }
}
