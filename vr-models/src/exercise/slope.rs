//! How an exercise rule follows a parameter, for second derivatives.
//!
//! Let `U(θ, b)` be the value of the rule with boundary `b`. At the best rule `∂U/∂b = 0`, so a first derivative may keep the
//! rule. A second may not: it lacks `b' ∂²U/∂θ∂b`. So the rule is trained again on either side of `θ`, on common paths, and
//! its advantages move linearly with their difference.

use std::any::Any;
use std::sync::Arc;

use super::rule::{ExerciseRule, Slope};
use super::source::Tabulator;
use super::training::{Paths, Training};
use crate::integrand::Simulation;
use crate::random::Stream;
use crate::{Model, Payoff, PayoffVisitor, Payoffs, Result, Scheme, Setup};

/// The same for every seed, so that a problem always gets the same slopes.
const STREAM: u64 = u64::MAX - 4;
/// A difference of two fits needs more paths than one fit does.
const LEAST_PATHS: usize = 1 << 15;

/// The slope of a payoff's rule, if it has one.
pub(crate) type RuleSlope = Option<Arc<dyn Any + Send + Sync>>;

/// Whether each payoff has a rule.
pub(crate) fn have_rules(payoffs: &impl Payoffs) -> Vec<bool> {
    struct Each(Vec<bool>);
    impl PayoffVisitor for Each {
        fn payoff(&mut self, payoff: &impl Payoff) {
            self.0.push(payoff.fitted().is_some());
        }
    }
    let mut each = Each(Vec::new());
    payoffs.visit(&mut each);
    each.0
}

/// For each payoff, from the simulations at the nodes of a difference, with their weights.
pub(crate) fn rule_slopes<M: Model, S: Scheme<M>, P: Payoffs>(
    nodes: &[(f64, Simulation<M, S, P>)],
    setup: &Setup,
) -> Result<Vec<RuleSlope>> {
    let mut slopes: Vec<Slope> = Vec::new();
    for (weight, simulation) in nodes {
        let mut retraining = Retraining { simulation, setup, rules: Vec::new() };
        simulation.payoffs().visit(&mut retraining);
        slopes.resize_with(retraining.rules.len(), || Slope(Vec::new()));
        for (Slope(terms), rule) in slopes.iter_mut().zip(retraining.rules) {
            terms.extend(rule.transpose()?.map(|rule| (*weight, rule)));
        }
    }
    let shared = |slope: Slope| (!slope.0.is_empty()).then(|| Arc::new(slope) as _);
    Ok(slopes.into_iter().map(shared).collect())
}

struct Retraining<'a, M: Model, S: Scheme<M>, P> {
    simulation: &'a Simulation<M, S, P>,
    setup: &'a Setup,
    rules: Vec<Option<Result<ExerciseRule>>>,
}

impl<M: Model, S: Scheme<M>, P: Payoffs> PayoffVisitor for Retraining<'_, M, S, P> {
    fn payoff(&mut self, payoff: &impl Payoff) {
        let retrained = payoff.fitted().and_then(|fitted| {
            let rule = (fitted.fit as &dyn Any).downcast_ref::<ExerciseRule>()?;
            let tabulator =
                Tabulator::of_payoff(self.simulation, self.rules.len(), fitted, &rule.form);
            Some(tabulator.source().and_then(|source| {
                let training = Training {
                    source: &source,
                    paths: Paths::About(rule.paths.max(LEAST_PATHS)),
                    // A value function is a martingale only under the model that it was tested on.
                    trusts_value: false,
                    stream: Stream::new(0).child(STREAM),
                    setup: self.setup,
                };
                training.rule()
            }))
        });
        self.rules.push(retrained);
    }
}
