//! The record of what fixed a run's sample.

use super::setup::Setup;
use crate::estimate::{PlanTaken, Provenance, abridged};
use crate::integrand::Layout;
use crate::{Estimate, Fit, Refinement, StepCheck, StopReason};

/// `stack` describes the problem and each technique, and `layout` is theirs on their own steps.
pub(super) fn of_run(
    stack: Vec<String>,
    layout: &Layout,
    setup: &Setup,
    first: &Estimate,
) -> Provenance {
    let mut stack = stack;
    if setup.settings.fit != Fit::default() {
        stack.push(abridged(format!("{:?}", setup.settings.fit)));
    }
    let taken = first.report::<PlanTaken>();
    let mut grounds = env!("CARGO_PKG_VERSION").to_string();
    if let Some(cost) = taken.and_then(|taken| taken.cost) {
        grounds += &format!(", cost {cost:.1}");
    }
    let check =
        first.report::<StepCheck>().filter(|check| check.refinement != Refinement::default());
    let stepping = layout.stepping.as_deref();
    let is_cut = matches!(first.stop_reason, StopReason::Cancelled | StopReason::Running);
    Provenance {
        seed: setup.settings.seed,
        steps: stepping.map_or(0, |own| own.grid.steps()),
        factors: match stepping {
            Some(own) if own.factor_names.is_empty() => own.factors.to_string(),
            Some(own) => format!("{}: {}", own.factors, abridged(own.factor_names.to_string())),
            None => layout.dimension().to_string(),
        },
        outputs: layout.results(),
        stack: stack.join(", "),
        stop: setup.rule.to_string(),
        plan: taken.map(|taken| taken.stages.clone()),
        decided: check.map(StepCheck::to_string).unwrap_or_default(),
        grounds,
        is_unrepeatable: is_cut || setup.rule.time.is_some() || setup.is_resumed,
    }
}
