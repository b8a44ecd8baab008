//! A parameter that takes the exercise rules along when it moves, as a second derivative needs.

use std::sync::Arc;

use super::{Difference, Order, Parameter, Target};
use crate::exercise::{have_rules, rule_slopes};
use crate::integrand::{Binding, Simulation};
use crate::internal::FitMove;
use crate::{Integrand, Model, Parameters, Payoffs, Result, Scheme, Setup};

/// The rules are trained again this share of the parameter's width to either side.
const STEP: f64 = 0.15;
/// The relative errors that a fitted rule leaves in a first derivative and in a second, unless the parameter sets the start. They
/// are those of the default training, on puts with 4 to 25 dates.
const PRECISIONS: [f64; 2] = [0.01, 0.05];

impl Parameter {
    /// The same parameter, which also moves each exercise boundary. One that sets the start moves none.
    pub(crate) fn with_boundaries<T: Target<P>, M: Model + Parameters, S: Scheme<M>, P: Payoffs>(
        &self,
        base: &Simulation<M, S, P>,
        setup: &Setup,
    ) -> Result<Self> {
        if !have_rules(base.payoffs()).contains(&true) || self.sets_the_start(base.model()) {
            return Ok(self.clone());
        }
        let step = STEP * self.width::<T, _, _, _>(base);
        let node = &mut |change| self.moved::<T, _, _, _>(base, change);
        let Difference(nodes) = Difference::on_any_side(Order::First, step, node)?;
        Ok(Self { rule_slopes: rule_slopes(&nodes, setup)?, ..self.clone() })
    }

    /// The moves of each payoff's rule after a change, given its bindings before.
    pub(super) fn fit_moves(&self, before: &[Binding], change: f64) -> Vec<Vec<FitMove>> {
        let mut all: Vec<Vec<FitMove>> =
            before.iter().map(|own| own.fit_moves().to_vec()).collect();
        for (moves, slope) in all.iter_mut().zip(&self.rule_slopes) {
            let Some(slope) = slope else { continue };
            match moves.iter_mut().find(|own| Arc::ptr_eq(&own.slope, slope)) {
                Some(earlier) => earlier.change += change,
                None => moves.push(FitMove { slope: slope.clone(), change }),
            }
        }
        all
    }

    /// For each output, the least relative error that the rules leave in a derivative. It is empty if they leave none.
    pub(crate) fn precisions<M: Model + Parameters, S: Scheme<M>, P: Payoffs>(
        &self,
        base: &Simulation<M, S, P>,
        order: Order,
    ) -> Vec<f64> {
        let mut has_rule = have_rules(base.payoffs());
        if !has_rule.contains(&true) || self.sets_the_start(base.model()) {
            return Vec::new();
        }
        for (_, parts) in base.layout().sums().iter() {
            has_rule.push(parts.iter().any(|&(part, _)| has_rule[part]));
        }
        let precision = PRECISIONS[usize::from(order == Order::Second)];
        has_rule.into_iter().map(|has_rule| if has_rule { precision } else { 0.0 }).collect()
    }
}
