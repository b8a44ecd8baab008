use std::fmt;

use super::plan::Plan;

/// What [`Auto`](super::Auto) tried and chose, from `estimate.report::<Choice>()`. It prints as a table.
#[derive(Clone, Debug, PartialEq)]
pub struct Choice {
    pub(super) plan: Plan,
    pub(super) trials: Vec<Trial>,
}

/// One plan that was considered.
#[derive(Clone, Debug, PartialEq)]
pub struct Trial {
    pub(super) plan: Plan,
    pub(super) cost: f64,
    pub(super) score: Result<f64, String>,
}

impl Trial {
    /// The plan.
    pub fn plan(&self) -> Plan {
        self.plan
    }

    /// Its modelled cost for each path, in nanoseconds on a typical processor.
    pub fn cost(&self) -> f64 {
        self.cost
    }

    /// Its variance for each path times that cost. An array's is lowered for what it will gain on the whole run. The least wins.
    ///
    /// # Errors
    /// Why it has none.
    pub fn score(&self) -> Result<f64, &str> {
        self.score.as_ref().copied().map_err(String::as_str)
    }
}

impl Choice {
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
