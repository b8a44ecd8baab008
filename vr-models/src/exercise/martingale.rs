use super::Exercised;
use super::foresight::check_no_foresight;
use super::rule::{ExerciseRule, Moves, Walk};
use super::source::{Source, Tabulator};
use super::table::Shocks;
use super::training::serves_the_run;
use crate::integrand::{Kernel, Layout, Noise, Sample, Sequential, Simulated, Simulation};
use crate::internal::{FitMove, Tabulate};
use crate::{
    Exercisable, InstructionSet, Integrand, Model, Real, Result, Scheme, Setup, VarianceReduction,
};

/// Subtracts from an [`Exercised`] payoff a martingale that is stopped at exercise: `Σₖ Dₖ Σⱼ βₖⱼ(Xₖ) ξₖⱼ`.
///
/// Each `ξ` has mean 0 given the past. They are Hermite polynomials of the normals that lead to the next date, along the
/// factors and along the leading assets. With a [value function](super::LongstaffSchwartz::with_value), `ξ` is instead
/// its discounted change. The holdings `β` were fitted with the rule, so the martingale follows the contract's own value.
///
/// - **Assumes** a scheme that steps in time order, which it checks. A value function serves only under the very model
///   and grid on which it passed its test, and a long run tests it again more sharply. Otherwise nothing is subtracted.
/// - **Error:** that of the residual. The mean stays as it is, however poor the fit.
/// - **Cost:** about as much again as the rule.
/// - **Choose it** first in the stack, or [`under`](crate::greeks::Greeks::under) `Greeks` or `Risk`. It also shrinks the jump
///   at the exercise boundary, which helps Sobol' points and differences.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = BlackScholes::builder().spot(36.0).rate(0.06).vol(0.2).build()?;
/// let pricer = Pricer::new(model, Bermudan::put(40.0, Dates::uniform(1.0, 10)?)?);
/// let frozen = LongstaffSchwartz::new().train(&pricer)?;
/// assert!(frozen.with(StoppedMartingale).run(Stop::paths(10_000))?.variance_reduction() > Some(100.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct StoppedMartingale;

impl<M: Model, S: Scheme<M>, P: Exercisable> VarianceReduction<Simulation<M, S, Exercised<P>>>
    for StoppedMartingale
{
    type Output = Hedged<M, S, P>;

    fn keeps_jumps(&self) -> bool {
        true
    }

    fn wrap(
        &self,
        inner: Simulation<M, S, Exercised<P>>,
        setup: &mut Setup,
    ) -> Result<Self::Output> {
        let mut hedging = Hedging::of(&inner, setup.instruction_set())?;
        if hedging.holds && inner.payoffs().rule().is_controlled_by_value() {
            let serves = setup.decide_on(VALUE_SERVES, Some(serves_the_run(&inner, setup)?.into()));
            hedging.holds = serves != Some(0);
        }
        Ok(Hedged { inner, hedging })
    }
}

/// The name under which a checkpoint keeps what the run's test of a value function found.
const VALUE_SERVES: &str = "value function";

crate::buffers! {
    struct Room { table, shocks, walk }
}

#[derive(Clone, Debug)]
struct Hedging {
    shocks: Shocks,
    holds: bool,
    /// Whether the rule uses its one right today, so that every path pays the same.
    ends_today: bool,
    room: Room,
}

impl Hedging {
    fn of<M: Model, S: Scheme<M>, P: Exercisable>(
        simulation: &Simulation<M, S, Exercised<P>>,
        instruction_set: InstructionSet,
    ) -> Result<Self> {
        let rule = simulation.payoffs().rule();
        let moves = simulation.bindings()[0].fit_moves();
        Self::new(rule, moves, &Tabulator::new(simulation).source()?, instruction_set)
    }

    fn new(
        rule: &ExerciseRule,
        moves: &[FitMove],
        source: &Source,
        instruction_set: InstructionSet,
    ) -> Result<Self> {
        let holds = has_mean_zero(rule, source, instruction_set)?;
        let room = Room {
            table: rule.form.len(),
            shocks: source.shocks.len(),
            walk: Walk::new(rule, holds).moved_by(moves).scratch(),
        };
        let ends_today =
            rule.form.rights.count == 1 && rule.dates()[0] == 0.0 && rule.probabilities()[0] == 1.0;
        Ok(Self { shocks: source.shocks.clone(), holds, ends_today, room })
    }
}

/// Whether a rule's martingale is one on these paths too.
pub(super) fn has_mean_zero(
    rule: &ExerciseRule,
    source: &Source,
    instruction_set: InstructionSet,
) -> Result<bool> {
    if source.fingerprint() == rule.fingerprint {
        return Ok(true);
    }
    check_no_foresight(source, instruction_set)?;
    let has_its_shocks =
        |row: usize| rule.stages[row].hedges.is_empty() || source.shocks.follow(row);
    Ok(match &rule.view.moves {
        Moves::OfShocks(own) => {
            own.factors == source.shocks.factors && (0..rule.stages.len()).all(has_its_shocks)
        }
        Moves::OfValue | Moves::None => false,
    })
}

impl<M: Model, S: Scheme<M>, P: Exercisable> Hedged<M, S, P> {
    /// For a simulation whose parameters will move, under which a value function would be no martingale.
    pub(crate) fn for_any_parameters(inner: Simulation<M, S, Exercised<P>>) -> Result<Self> {
        let mut hedging = Hedging::of(&inner, InstructionSet::default())?;
        hedging.holds &= !inner.payoffs().rule().is_controlled_by_value();
        Ok(Self { inner, hedging })
    }
}

/// A simulation under a [`StoppedMartingale`].
#[derive(Clone, Debug)]
pub struct Hedged<M: Model, S: Scheme<M>, P> {
    inner: Simulation<M, S, Exercised<P>>,
    hedging: Hedging,
}

impl<M: Model, S: Scheme<M>, P: Exercisable> Integrand for Hedged<M, S, P> {
    fn layout(&self) -> Layout {
        self.inner
            .layout()
            .with_scratch(self.hedging.room.total())
            .conditioned(self.hedging.ends_today)
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let (room, scratch) = self.hedging.room.take(scratch);
        let payoff = self.inner.payoffs();
        let binding = &self.inner.bindings()[0];
        self.hedging.shocks.write(normals, room.shocks);
        let mut sums = [R::zero(); 2];
        // One walk gives both the payoff and its martingale.
        self.inner.evaluate_by(normals, sample, scratch, |trajectory, outputs| {
            payoff.tabulate(&trajectory.path(binding), room.table);
            Walk::new(payoff.rule(), self.hedging.holds).moved_by(binding.fit_moves()).call(
                &[room.table, room.shocks],
                &mut sums,
                room.walk,
            );
            outputs[0] = sums[0];
        })?;
        let [flows, martingale] = sums;
        sample.outputs_mut()[0] = flows - martingale;
        Ok(())
    }
}

impl<M: Model, S: Scheme<M>, P: Exercisable> Sequential for Hedged<M, S, P> {
    type Driver = M::Driver;

    fn noise(&self) -> &Noise<M::Driver> {
        self.inner.noise()
    }
}

impl<M: Model, S: Scheme<M>, P: Exercisable> Simulated for Hedged<M, S, P> {
    type Model = M;
    type Scheme = S;
    type Payoffs = Exercised<P>;

    fn simulation(&self) -> &Simulation<M, S, Exercised<P>> {
        &self.inner
    }
}
