use super::Conditioned;
use crate::integrand::{Binding, Simulated, Trajectory};
use crate::payoff::{Barrier, Lookback};
use crate::process::BrownianMotion;
use crate::reduction::{Batch, Statistic, for_collections};
use crate::{
    Calendar, Diffusion, Dual, Error, Fixed, Model, Real, Result, Setup, TimeGrid,
    VarianceReduction,
};

/// Monitors barriers and lookbacks continuously, from time 0 to their last date, by filling each
/// step with a Brownian bridge in the asset's logarithm.
///
/// Unlike every other technique, this changes the contract. A barrier's payoff becomes its mean given
/// the nodes, through the chance `exp(-2 ln(B/Sₖ) ln(B/Sₖ₊₁) / vₖ)` of a crossing in each step; a
/// rebate is still paid at maturity. A lookback draws each step's extreme from its exact law, with
/// one more normal a step.
///
/// - **Assumes** a [`Diffusion`] with a positive first asset, and at most 8 assets. The variance `vₖ`
///   is frozen at the step's start, and the model's [breaks](Model::breaks) become nodes. With constant
///   or piecewise-constant coefficients there is then no bias. Otherwise the bias is of order `dt`,
///   against `√dt` for watching the nodes alone, and even an exact scheme takes 64 steps a year.
/// - **Error:** that of the new samples. The variance reduction is measured against the discretely
///   monitored payoff.
/// - **Cost:** a logarithm and an exponential a step, or for a lookback a normal probability too.
/// - **Choose it** for any continuously monitored contract.
///
/// ```
/// use vr_models::prelude::*;
///
/// let option = Barrier::call(100.0, Knock::DownAndOut(90.0), Dates::new([1.0])?)?;
/// let model = BlackScholes::builder().spot(100.0).rate(0.0).vol(0.2).build()?;
/// let pricer = Pricer::new(model, option).with(ContinuousMonitoring);
/// let estimate = pricer.with(Sobol).run(Stop::paths(4096))?;
/// assert!((estimate.value() - 6.4674).abs() < 0.05);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ContinuousMonitoring;

/// Payoffs that can be monitored continuously: a [`Barrier`] or a [`Lookback`], or a tuple, array or
/// vector of these.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be monitored continuously",
    note = "`ContinuousMonitoring` serves `Barrier` and `Lookback`"
)]
pub trait Monitored {
    #[doc(hidden)]
    fn watches(&self) -> Result<Vec<Watch>>;
}

#[derive(Clone, Debug)]
pub enum Watch {
    Barrier(Barrier),
    Lookback(Lookback),
}

impl Monitored for Barrier {
    fn watches(&self) -> Result<Vec<Watch>> {
        Ok(vec![Watch::Barrier(self.clone())])
    }
}

impl Monitored for Lookback {
    fn watches(&self) -> Result<Vec<Watch>> {
        Ok(vec![Watch::Lookback(self.clone())])
    }
}

for_collections!(Monitored, watches() -> Watch);

/// Room for a model's observations as dual numbers.
const ASSETS: usize = 8;

/// Each contract under the bridges, with the node of its maturity.
#[derive(Clone, Debug)]
pub struct Bridges {
    contracts: Vec<(Watch, usize, Binding)>,
    steps: usize,
}

impl<I, const N: usize, const F: usize> VarianceReduction<I> for ContinuousMonitoring
where
    I: Simulated<
            Model: Model<Shape = Fixed<N, F>, Driver = BrownianMotion> + Diffusion<N, F>,
            Payoffs: Monitored,
        >,
{
    type Output = Conditioned<I, Bridges>;

    fn request(&self, calendar: &mut Calendar) -> Result<()> {
        calendar.freeze_coefficients();
        Ok(())
    }

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        let simulation = inner.simulation();
        Error::check_count(
            "assets under continuous monitoring",
            simulation.model().assets(),
            1..=ASSETS,
        )?;
        let contract = |(watch, binding): (Watch, &Binding)| {
            let maturity = binding.dates().last().copied().unwrap_or(0.0);
            Ok((watch, simulation.grid().node(maturity)?, binding.clone()))
        };
        let contracts =
            simulation.payoffs().watches()?.into_iter().zip(simulation.bindings()).map(contract);
        let (contracts, steps) =
            (contracts.collect::<Result<Vec<_>>>()?, simulation.grid().steps());
        let drawn = contracts.iter().any(|(watch, ..)| matches!(watch, Watch::Lookback(_)));
        Ok(Conditioned::new(inner, Bridges { contracts, steps }).with_normals(if drawn {
            steps
        } else {
            0
        }))
    }
}

impl<I, const N: usize, const F: usize> Statistic<I> for Bridges
where
    I: Simulated<Model: Model<Shape = Fixed<N, F>> + Diffusion<N, F>>,
{
    fn scratch(&self) -> usize {
        2 * (self.steps + 1)
    }

    fn evaluate<R: Real>(&self, batch: Batch<I, R>, values: &mut [R]) {
        let (simulation, trajectory) = (batch.inner.simulation(), batch.trajectory());
        let nodes = batch.scratch.as_chunks_mut::<2>().0;
        describe(simulation.model(), simulation.grid(), trajectory.states(), nodes);
        self.values(trajectory, nodes, batch.normals, values);
    }
}

/// Writes for each node the logarithm of the asset, and its variance over the next step.
fn describe<R: Real, const N: usize, const F: usize>(
    model: &impl Diffusion<N, F>,
    grid: &TimeGrid,
    states: &[R],
    nodes: &mut [[R; 2]],
) {
    R::vectorize(
        #[inline(always)]
        || {
            let (times, mut moving, mut assets) =
                (grid.times(), [Dual::from(0.0); N], [Dual::from(0.0); ASSETS]);
            for (node, (state, entry)) in states.as_chunks::<N>().0.iter().zip(nodes).enumerate() {
                let (time, mut variance) = (times[node], R::zero());
                let diffusion = model.diffusion(time, *state);
                for factor in 0..F {
                    for (moving, (&x, loadings)) in
                        moving.iter_mut().zip(state.iter().zip(&diffusion))
                    {
                        *moving = Dual::new(x, loadings[factor]);
                    }
                    model.observe(time, &moving, &mut assets[..model.assets()]);
                    variance = assets[0].tangent().mul_add(assets[0].tangent(), variance);
                }
                // An absorbed asset stays put, far below any barrier. A negative one gives NaN.
                let spot = assets[0].value() + 1e-150;
                let dt = times.get(node + 1).map_or(0.0, |end| end - time);
                *entry = [spot.ln(), variance / (spot * spot) * dt];
            }
        },
    );
}

impl Bridges {
    fn values<R: Real>(
        &self,
        trajectory: Trajectory<R>,
        nodes: &[[R; 2]],
        normals: &[R],
        values: &mut [R],
    ) {
        R::vectorize(
            #[inline(always)]
            || {
                for (value, (watch, end, binding)) in values.iter_mut().zip(&self.contracts) {
                    let (path, nodes) = (trajectory.path(binding), &nodes[..=*end]);
                    let last = path.asset(0).last();
                    let amount = match watch {
                        Watch::Barrier(option) => {
                            let survival =
                                survival(nodes, option.barrier, if option.up { 1.0 } else { -1.0 });
                            let alive =
                                if option.knocks_in { R::one() - survival } else { survival };
                            alive.mul_add(
                                option.side.intrinsic(last - option.strike) - option.rebate,
                                option.rebate,
                            )
                        }
                        Watch::Lookback(option) => {
                            let sign = if option.needs_maximum() { 1.0 } else { -1.0 };
                            option.settle(
                                extreme(nodes, &normals[normals.len() - self.steps..], sign),
                                last,
                            )
                        }
                    };
                    *value = path.discount(0) * amount;
                }
            },
        );
    }
}

/// The chance of never reaching a barrier, which is above the start if `sign` is 1.
#[inline(always)]
fn survival<R: Real>(nodes: &[[R; 2]], barrier: f64, sign: f64) -> R {
    let level = sign * Real::ln(barrier);
    let mut gap = nodes[0][0].mul_add(-sign, level).max(0.0);
    let mut survival = R::select(gap.greater(0.0), 1.0, gap);
    for pair in nodes.windows(2) {
        let next = pair[1][0].mul_add(-sign, level).max(0.0);
        let exponent = (gap * next * -2.0 / (pair[0][1] + 1e-300)).max(-600.0);
        (survival, gap) = (survival * (R::one() - exponent.exp()), next);
    }
    survival
}

/// A draw of the highest value if `sign` is 1, or the lowest if it is -1.
#[inline(always)]
fn extreme<R: Real>(nodes: &[[R; 2]], normals: &[R], sign: f64) -> R {
    let mut highest = nodes[0][0] * sign;
    for (pair, normal) in nodes.windows(2).zip(normals) {
        let ([start, variance], end) = (pair[0], pair[1][0]);
        let reach = (end - start)
            .mul_add(end - start, variance * normal.max(-37.0).normal_cdf().ln() * -2.0)
            .sqrt();
        highest = highest.max((start + end).mul_add(sign, reach) * 0.5);
    }
    (highest * sign).exp()
}
