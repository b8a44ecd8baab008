//! What fixed an estimate's sample.

use std::fmt::Debug;

use serde::{Deserialize, Serialize};

use crate::Estimate;
use crate::terms::Terms;

/// All that decided which paths a run drew, apart from its problem: see [`Estimate::report`].
///
/// Two runs with the same sample can differ only if their problems do, however small that difference is beside their errors.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Provenance {
    pub(crate) seed: u64,
    /// Before any refinement.
    pub(crate) steps: usize,
    pub(crate) factors: String,
    pub(crate) outputs: usize,
    pub(crate) stack: String,
    pub(crate) stop: String,
    /// What the run then decided by itself: the stages of its plan, and all else.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) plan: Option<Vec<String>>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub(crate) decided: String,
    /// What those decisions rested on beside the problem's values, such as the release.
    pub(crate) grounds: String,
    /// Whether a clock, a watcher or an earlier run had a say.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_unrepeatable: bool,
}

/// What a technique reports if it runs a plan.
#[derive(Clone, Debug)]
pub struct PlanTaken {
    /// Their names.
    pub stages: Vec<String>,
    /// The modelled cost of a path, if the plan was chosen by it.
    pub cost: Option<f64>,
}

impl Provenance {
    /// The pricer's seed.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// The steps of its grid, before any [refinement](crate::StepCheck).
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// Its scheme and its techniques, in words that may change with any release.
    pub fn stack(&self) -> &str {
        &self.stack
    }

    /// The names of the stages of its plan, if it ran one.
    #[doc(hidden)]
    pub fn plan(&self) -> Option<&[String]> {
        self.plan.as_deref()
    }

    /// That of a method which made this run and some others from one seed, with the method's own stopping rule if it has one.
    #[doc(hidden)]
    #[must_use]
    pub fn of_method(mut self, method: &dyn Debug, seed: u64, others: &[&Estimate]) -> Self {
        self.seed = seed;
        self.stack = format!("{}, {}", self.stack, abridged(format!("{method:?}")));
        for other in others {
            let Some(theirs) = other.report::<Self>() else { continue };
            let plan = theirs.plan.as_deref().unwrap_or_default().join(" ");
            self.decided += &format!("; {plan} {} {} paths", theirs.decided, other.paths);
            self.is_unrepeatable |= theirs.is_unrepeatable;
        }
        Self { decided: abridged(self.decided), ..self }
    }

    /// The same, for a run whose stopping rule was worked out from the problem.
    #[doc(hidden)]
    #[must_use]
    pub fn without_stop(self) -> Self {
        Self { stop: String::new(), ..self }
    }

    /// The names of the inputs in which it differs from another.
    #[doc(hidden)]
    pub fn other_inputs(&self, other: &Self) -> Vec<&'static str> {
        let inputs = [
            ("seed", self.seed == other.seed),
            ("steps", self.steps == other.steps),
            ("factors", self.factors == other.factors),
            ("outputs", self.outputs == other.outputs),
            ("stack", self.stack == other.stack),
            ("stop", self.stop == other.stop),
        ];
        inputs.into_iter().filter(|(_, is_same)| !is_same).map(|(name, _)| name).collect()
    }
}

impl Estimate {
    /// Why its sample may be another than that of an earlier estimate. There is no reason if only the problem can have changed it.
    #[doc(hidden)]
    pub fn reasons_for_another_sample(&self, earlier: &Self) -> Vec<&'static str> {
        let Some((ours, theirs)) = self.report::<Provenance>().zip(earlier.report()) else {
            return vec!["unknown"];
        };
        let inputs = ours.other_inputs(theirs);
        let is_decided_alike = (&ours.plan, &ours.decided, self.paths)
            == (&theirs.plan, &theirs.decided, earlier.paths);
        // Decisions are a function of the inputs, the grounds and the problem.
        let are_decisions_explained = is_decided_alike || ours.grounds == theirs.grounds;
        match inputs[..] {
            [] if ours.is_unrepeatable || theirs.is_unrepeatable => vec!["clock or checkpoint"],
            [] if !are_decisions_explained => vec!["plan or refinement"],
            _ => inputs,
        }
    }
}

/// A long description keeps its start, and a hash stands for the rest.
pub(crate) fn abridged(text: String) -> String {
    const LONGEST: usize = 60;
    const KEPT: usize = 24;
    if text.len() <= LONGEST {
        return text;
    }
    let mut terms = Terms::default();
    terms.add(&text);
    let start: String = text.chars().take_while(|own| own.is_alphanumeric()).take(KEPT).collect();
    format!("{start}#{:08x}", terms.hash() as u32)
}

/// A type's name without its module or its parameters.
pub fn short_name(name: &'static str) -> &'static str {
    let bare = name.split('<').next().unwrap_or(name);
    bare.rsplit("::").next().unwrap_or(bare)
}
