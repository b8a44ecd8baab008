use super::Conditioned;
use crate::integrand::{Binding, Simulated, Trajectory};
use crate::model::start_assets;
use crate::payoff::{Barrier, Lookback};
use crate::reduction::{Batch, Statistic, for_collections};
use crate::{Calendar, Path, Real, Result, Setup, VarianceReduction};

/// Monitors barriers and lookbacks continuously, from time 0 to their last date, by filling each
/// step with a Brownian bridge in the asset's logarithm.
///
/// Unlike every other technique, this changes the contract. A barrier's payoff becomes its mean given
/// the nodes, through the chance `exp(-2 ln(B/Sₖ) ln(B/Sₖ₊₁) / vₖ)` of a crossing in each step; a
/// rebate is still paid at maturity. A lookback draws each step's extreme from its exact law, with
/// one more normal a step.
///
/// - **Assumes** what a payoff that [watches](Path::untouched) does. The
///   scheme [gives](crate::Scheme::bridge) the variance `vₖ` and any jumps, and the model's [breaks](crate::Model::breaks) become nodes. With constant
///   or piecewise-constant coefficients and no jumps there is then no bias. Otherwise the bias is of order `dt`,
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

/// Each contract's value, given the path at the nodes.
#[derive(Clone, Debug)]
pub struct Bridges {
    /// Each is bound so that it sees the bridges.
    contracts: Vec<(Watch, Binding)>,
    /// A lookback draws the extreme of each step, which takes a normal.
    normals: usize,
}

impl<I: Simulated<Payoffs: Monitored>> VarianceReduction<I> for ContinuousMonitoring {
    type Output = Conditioned<I, Bridges>;

    fn request(&self, calendar: &mut Calendar) -> Result<()> {
        calendar.watch();
        Ok(())
    }

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Self::Output> {
        setup.note_revised_samples();
        Self::applied(inner)
    }
}

impl ContinuousMonitoring {
    pub(crate) fn applied<I: Simulated<Payoffs: Monitored>>(
        inner: I,
    ) -> Result<Conditioned<I, Bridges>> {
        let simulation = inner.simulation();
        let watches = simulation.payoffs().watches()?;
        let spot = start_assets(simulation.model())[0];
        let branches = watches.iter().map(|watch| watch.is_touched_at(spot).into()).collect();
        let has_lookback = watches.iter().any(|watch| matches!(watch, Watch::Lookback(_)));
        let normals = if has_lookback { simulation.grid().steps() } else { 0 };
        let bindings = simulation.bindings().iter().map(|own| own.watched(simulation.grid()));
        let contracts = watches.into_iter().zip(bindings.collect::<Result<Vec<_>>>()?).collect();

        let mut conditioned =
            Conditioned::new(inner, Bridges { contracts, normals }).with_normals(normals);
        conditioned.outputs.branches = branches;
        Ok(conditioned)
    }
}

impl<I: Simulated> Statistic<I> for Bridges {
    fn evaluate<R: Real>(&self, batch: Batch<I, R>, values: &mut [R]) {
        let normals = &batch.normals[batch.normals.len() - self.normals..];
        self.values(batch.trajectory(), normals, values);
    }
}

impl Bridges {
    fn values<R: Real>(&self, trajectory: Trajectory<R>, normals: &[R], values: &mut [R]) {
        R::vectorize(
            #[inline(always)]
            || {
                for (value, (watch, binding)) in values.iter_mut().zip(&self.contracts) {
                    let path = trajectory.path(binding);
                    *value = path.discount(0) * watch.amount(&path, normals);
                }
            },
        );
    }
}

impl Watch {
    /// Whether it has a barrier that a spot is on or past.
    fn is_touched_at(&self, spot: f64) -> bool {
        match self {
            Self::Barrier(option) if option.up => spot >= option.barrier,
            Self::Barrier(option) => spot <= option.barrier,
            Self::Lookback(_) => false,
        }
    }

    #[inline(always)]
    fn amount<R: Real>(&self, path: &Path<R>, normals: &[R]) -> R {
        let last = path.asset(0).last();
        match self {
            // The option's payment times the chance that it is alive, and else its rebate.
            Self::Barrier(option) => {
                let level = Some(R::from(option.barrier));
                let untouched = match option.up {
                    true => path.untouched(0, 0, None, level),
                    false => path.untouched(0, 0, level, None),
                };
                let alive = if option.knocks_in { R::one() - untouched } else { untouched };
                alive.mul_add(
                    option.side.intrinsic(last - option.strike) - option.rebate,
                    option.rebate,
                )
            }
            Self::Lookback(option) => {
                let sign = if option.needs_maximum() { 1.0 } else { -1.0 };
                option.settle(path.extreme(0, sign, path.steps_up_to(0), normals), last)
            }
        }
    }
}
