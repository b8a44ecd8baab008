use std::fmt;

use super::Plan;
use crate::Estimate;

/// What [`Auto`](super::Auto) tried and chose. It prints as a table.
#[derive(Clone, Debug, PartialEq)]
pub struct Choice {
    pub(super) plan: Plan,
    pub(super) trials: Vec<Trial>,
}

/// One plan that was considered.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trial {
    /// The plan.
    pub plan: Plan,
    /// Its modelled cost for each path, in nanoseconds on a typical processor.
    pub cost: f64,
    /// Its variance for each path times that cost, or why it has none. The least wins.
    pub score: Result<f64, String>,
}

impl Choice {
    /// The choice behind an estimate, if `Auto` made it.
    pub fn of(estimate: &Estimate) -> Option<&Self> {
        estimate.report()
    }

    /// The plan that was run.
    pub fn plan(&self) -> Plan {
        self.plan
    }

    /// The plans that were considered, in order. A resumed run has none.
    pub fn trials(&self) -> &[Trial] {
        &self.trials
    }
}

impl fmt::Display for Choice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "chose {}, by variance times cost:", self.plan)?;
        for Trial { plan, score, .. } in &self.trials {
            let stages: Vec<_> = plan.stages().map(|stage| format!("{stage:?}")).collect();
            let name = if stages.is_empty() { "plain".into() } else { stages.join(", ") };
            match score {
                Ok(score) => write!(f, "\n{score:>10.2e}  {name}"),
                Err(reason) => write!(f, "\n{:>10}  {name}: {reason}", "-"),
            }?;
        }
        Ok(())
    }
}
