use super::Conditioned;
use crate::integrand::{Binding, Simulated, Trajectory};
use crate::model::start_assets;
use crate::payoff::{Barrier, Lookback};
use crate::process::BrownianMotion;
use crate::reduction::{Batch, Statistic, for_collections};
use crate::scheme::bridges::{ASSETS, log_variance_rates};
use crate::{
    Calendar, Diffusion, Error, Fixed, Model, Real, Result, Setup, TimeGrid, VarianceReduction,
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

/// Keeps a division by the variance of a step with none finite.
const LEAST_VARIANCE: f64 = 1e-300;
/// An exponential or a normal probability below these is 0 for any purpose, and slow to compute.
const LEAST_EXPONENT: f64 = -600.0;
const LEAST_NORMAL: f64 = -37.0;

/// Each contract's value, given the path at the nodes.
#[derive(Clone, Debug)]
pub struct Bridges {
    contracts: Vec<Contract>,
    steps: usize,
}

#[derive(Clone, Debug)]
struct Contract {
    watch: Watch,
    maturity_node: usize,
    binding: Binding,
}

/// The asset's logarithm at a node, and its variance over the step that starts there.
type Node<R> = [R; 2];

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
        Self::applied(inner)
    }
}

impl ContinuousMonitoring {
    pub(crate) fn applied<I: Simulated<Payoffs: Monitored>>(
        inner: I,
    ) -> Result<Conditioned<I, Bridges>>
    where
        Bridges: Statistic<I>,
    {
        let simulation = inner.simulation();
        Error::check_count(
            "assets under continuous monitoring",
            simulation.model().assets(),
            1..=ASSETS,
        )?;
        let bridges = Bridges::new(
            simulation.payoffs().watches()?,
            simulation.bindings(),
            simulation.grid(),
        )?;
        let added = bridges.normals();
        let branches = bridges.branches(start_assets(simulation.model())[0]);
        let mut conditioned = Conditioned::new(inner, bridges).with_normals(added);
        conditioned.outputs.branches = branches;
        Ok(conditioned)
    }
}

impl<I, const N: usize, const F: usize> Statistic<I> for Bridges
where
    I: Simulated<Model: Model<Shape = Fixed<N, F>> + Diffusion<N, F>>,
{
    fn scratch(&self) -> usize {
        // A `Node` for each node of the grid.
        2 * (self.steps + 1)
    }

    fn evaluate<R: Real>(&self, batch: Batch<I, R>, values: &mut [R]) {
        let simulation = batch.inner.simulation();
        let trajectory = batch.trajectory();
        let nodes = batch.scratch.as_chunks_mut::<2>().0;
        describe(simulation.model(), simulation.grid(), trajectory.states(), nodes);
        self.values(trajectory, nodes, batch.normals, values);
    }
}

/// Writes each node.
fn describe<R: Real, const N: usize, const F: usize>(
    model: &impl Diffusion<N, F>,
    grid: &TimeGrid,
    states: &[R],
    nodes: &mut [Node<R>],
) {
    R::vectorize(
        #[inline(always)]
        || {
            let times = grid.times();
            for (index, (state, node)) in states.as_chunks::<N>().0.iter().zip(nodes).enumerate() {
                let time = times[index];
                let [spot, rate] = log_variance_rates(model, time, state)[0];
                let dt = times.get(index + 1).map_or(0.0, |end| end - time);
                *node = [spot.ln(), rate * dt];
            }
        },
    );
}

impl Bridges {
    fn new(watches: Vec<Watch>, bindings: &[Binding], grid: &TimeGrid) -> Result<Self> {
        let contract = |(watch, binding): (Watch, &Binding)| {
            let maturity = binding.dates().last().copied().unwrap_or(0.0);
            Ok(Contract { watch, maturity_node: grid.node(maturity)?, binding: binding.clone() })
        };
        let contracts = watches.into_iter().zip(bindings).map(contract).collect::<Result<_>>()?;
        Ok(Self { contracts, steps: grid.steps() })
    }

    /// For each contract, 1 if today's spot is on or past its barrier.
    fn branches(&self, spot: f64) -> Vec<u32> {
        let is_touched = |contract: &Contract| match &contract.watch {
            Watch::Barrier(option) if option.up => spot >= option.barrier,
            Watch::Barrier(option) => spot <= option.barrier,
            Watch::Lookback(_) => false,
        };
        self.contracts.iter().map(is_touched).map(u32::from).collect()
    }

    /// A lookback draws the extreme of each step, which takes a normal.
    fn normals(&self) -> usize {
        let has_lookback =
            self.contracts.iter().any(|contract| matches!(contract.watch, Watch::Lookback(_)));
        if has_lookback { self.steps } else { 0 }
    }

    fn values<R: Real>(
        &self,
        trajectory: Trajectory<R>,
        nodes: &[Node<R>],
        normals: &[R],
        values: &mut [R],
    ) {
        R::vectorize(
            #[inline(always)]
            || {
                for (value, contract) in values.iter_mut().zip(&self.contracts) {
                    let path = trajectory.path(&contract.binding);
                    let nodes = &nodes[..=contract.maturity_node];
                    let last = path.asset(0).last();
                    let amount = match &contract.watch {
                        Watch::Barrier(option) => barrier_amount(option, nodes, last),
                        Watch::Lookback(option) => {
                            let own_normals = &normals[normals.len() - self.steps..];
                            let sign = if option.needs_maximum() { 1.0 } else { -1.0 };
                            option.settle(extreme(nodes, own_normals, sign), last)
                        }
                    };
                    *value = path.discount(0) * amount;
                }
            },
        );
    }
}

/// The option's payment times the chance that it is alive, and else its rebate.
#[inline(always)]
fn barrier_amount<R: Real>(option: &Barrier, nodes: &[Node<R>], last: R) -> R {
    let untouched = survival(nodes, option.barrier, if option.up { 1.0 } else { -1.0 });
    let alive = if option.knocks_in { R::one() - untouched } else { untouched };
    alive.mul_add(option.side.intrinsic(last - option.strike) - option.rebate, option.rebate)
}

/// The chance of never touching a barrier, which is above for a sign of 1.
///
/// A bridge whose ends are `gap` and `next_gap` from it touches it with chance `exp(-2 gap · next_gap / variance)`.
#[inline(always)]
fn survival<R: Real>(nodes: &[Node<R>], barrier: f64, sign: f64) -> R {
    let level = sign * Real::ln(barrier);
    let [first_log, _] = nodes[0];
    let mut gap = first_log.mul_add(-sign, level).max(0.0);
    // Where the gap is not positive it is 0 or NaN, and a NaN must be passed on.
    let mut survival = R::select(gap.greater(0.0), 1.0, gap);
    for pair in nodes.windows(2) {
        let [_, variance] = pair[0];
        let [next_log, _] = pair[1];
        let next_gap = next_log.mul_add(-sign, level).max(0.0);
        let exponent = (gap * next_gap * -2.0 / (variance + LEAST_VARIANCE)).max(LEAST_EXPONENT);
        survival *= R::one() - exponent.exp();
        gap = next_gap;
    }
    survival
}

/// A draw of the asset's maximum, or for a sign of -1 its minimum.
///
/// A bridge's maximum is `(start + end + reach) / 2`, where `reach² = (end - start)² - 2 variance · ln U`.
#[inline(always)]
fn extreme<R: Real>(nodes: &[Node<R>], normals: &[R], sign: f64) -> R {
    let [first_log, _] = nodes[0];
    let mut highest = first_log * sign;
    for (pair, normal) in nodes.windows(2).zip(normals) {
        let [start, variance] = pair[0];
        let [end, _] = pair[1];
        let log_uniform = normal.max(LEAST_NORMAL).normal_cdf().ln();
        let reach = (end - start).mul_add(end - start, variance * log_uniform * -2.0).sqrt();
        highest = highest.max((start + end).mul_add(sign, reach) * 0.5);
    }
    (highest * sign).exp()
}
