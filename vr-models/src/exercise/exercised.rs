use std::sync::Arc;

use super::rule::{ExerciseRule, Walk};
use super::table::Form;
use crate::integrand::Kernel;
use crate::internal::{Fitted, Tabulate, Terms};
use crate::{Exercisable, Parameters, Path, Payoff, Real, Result, Timeline};

/// A contract under a frozen [`ExerciseRule`]: an ordinary payoff, for any technique, book, checkpoint or cluster.
///
/// No rule beats the best one, so its mean is a lower bound of the true price, or an upper one if the issuer decides. That
/// holds under any model with the same assets and states, so `Greeks` and `Risk` keep the rule for a first derivative. For a
/// second, they also move its boundary.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = BlackScholes::builder().spot(36.0).rate(0.06).vol(0.2).build()?;
/// let pricer = Pricer::new(model, Bermudan::put(40.0, Dates::uniform(1.0, 10)?)?);
/// let frozen = LongstaffSchwartz::new().train(&pricer)?;
/// println!("{}", frozen.payoffs().rule());
///
/// let delta = Greeks::new([Greek::first("spot")]).under(StoppedMartingale);
/// let estimates = frozen.with(delta).run_all(Stop::paths(20_000))?;
/// assert!((estimates[1].value() + 0.69).abs() < 0.01);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Exercised<P> {
    contract: P,
    rule: Arc<ExerciseRule>,
}

impl<P: Exercisable> Exercised<P> {
    pub(super) fn new(contract: P, rule: ExerciseRule) -> Self {
        Self { contract, rule: Arc::new(rule) }
    }

    /// The contract.
    pub fn contract(&self) -> &P {
        &self.contract
    }

    /// The rule.
    pub fn rule(&self) -> &ExerciseRule {
        &self.rule
    }

    pub(super) fn form(&self) -> &Form {
        &self.rule.form
    }

    pub(super) fn as_fitted(&self) -> Fitted<'_> {
        Fitted::new(&*self.rule, self)
    }
}

impl<P: Exercisable> Tabulate for Exercised<P> {
    fn tabulate<R: Real>(&self, path: &Path<R>, table: &mut [R]) {
        self.form().fill(&self.contract, path, table);
    }
}

impl<P: Exercisable> Payoff for Exercised<P> {
    fn dates(&self) -> &[f64] {
        self.contract.dates()
    }

    fn payments(&self) -> &[f64] {
        self.contract.payments()
    }

    fn timeline(&self) -> Timeline {
        self.form().timeline(self.contract.timeline())
    }

    fn value<R: Real>(&self, path: &Path<R>) -> R {
        let walk = Walk::new(&self.rule, false).moved_by(path.fit_moves());
        // A payoff is given no scratch. One allocation serves a whole batch.
        let mut room = vec![R::zero(); self.form().len() + walk.scratch()];
        let (table, scratch) = room.split_at_mut(self.form().len());
        self.tabulate(path, table);
        let mut value = [R::zero()];
        walk.call(&[table, &[]], &mut value, scratch);
        value[0]
    }

    /// The rule is computed, so a stored run knows it by what it does.
    fn identity(&self) -> Vec<f64> {
        self.contract.identity()
    }

    fn add_terms(&self, terms: &mut Terms) {
        self.contract.add_terms(terms);
    }

    fn fitted(&self) -> Option<Fitted<'_>> {
        Some(self.as_fitted())
    }

    fn check(&self, assets: usize) -> Result<()> {
        self.contract.check(assets)?;
        self.form().check(&self.contract.timeline(), assets)
    }
}

/// Those of the contract. The rule stays as it is when they move.
impl<P: Parameters> Parameters for Exercised<P> {
    fn fields(&self) -> Vec<(&'static str, &[f64])> {
        self.contract.fields()
    }

    fn fields_mut(&mut self) -> Vec<&mut [f64]> {
        self.contract.fields_mut()
    }

    fn validate(&self) -> Result<()> {
        self.contract.validate()
    }
}
