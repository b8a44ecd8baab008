//! A rule as a file holds it. The user's functions are not in it, so its table's form is worked out again.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{ExerciseRule, Moves, Ranking, Stage, View};
use crate::exercise::table::Form;
use crate::internal::Format;
use crate::{Error, Result};

const FORMAT: Format = Format::new("vr-exercise-rule", 1);

#[derive(Serialize, Deserialize)]
pub(in crate::exercise) struct SavedRule {
    shape: Shape,
    ranking: Option<Ranking>,
    moves: Moves,
    stages: Vec<Stage>,
    needs_money: bool,
    paths: usize,
    /// In hexadecimal, which any tool keeps whole.
    fingerprint: Vec<String>,
}

/// What a contract and its table must be, for a rule to serve them.
#[derive(PartialEq, Serialize, Deserialize)]
struct Shape {
    contract: Vec<f64>,
    dates: Vec<f64>,
    rights: usize,
    sign: f64,
    /// Of the value functions, the features, the running states and the assets.
    counts: [usize; 4],
    states: Vec<usize>,
}

impl Shape {
    fn new(form: &Form, contract: &[f64]) -> Self {
        let columns = form.columns;
        Self {
            contract: contract.to_vec(),
            dates: form.rights.dates.clone(),
            rights: form.rights.count,
            sign: form.sign(),
            counts: [columns.value, columns.features, columns.running, columns.assets],
            states: form.states.clone(),
        }
    }
}

impl ExerciseRule {
    /// Writes the rule to a file, for [`LongstaffSchwartz::load`](crate::exercise::LongstaffSchwartz::load).
    ///
    /// # Errors
    /// If the file cannot be written, or holds anything but a rule.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        FORMAT.save(path.as_ref(), &SavedRule::new(self))
    }

    pub(in crate::exercise) fn load(path: &Path, form: Form, contract: Vec<f64>) -> Result<Self> {
        FORMAT.load(path, |saved: SavedRule| saved.into_rule(form, contract))
    }
}

impl SavedRule {
    pub(in crate::exercise) fn new(rule: &ExerciseRule) -> Self {
        Self {
            shape: Shape::new(&rule.form, &rule.contract),
            ranking: rule.view.ranking.clone(),
            moves: rule.view.moves.clone(),
            stages: rule.stages.clone(),
            needs_money: rule.needs_money,
            paths: rule.paths,
            fingerprint: rule.fingerprint.iter().map(|bits| format!("{bits:x}")).collect(),
        }
    }

    /// `contract` has the parameters of the one that it is to serve.
    pub(in crate::exercise) fn into_rule(
        self,
        form: Form,
        contract: Vec<f64>,
    ) -> Result<ExerciseRule> {
        let Self { shape, ranking, moves, stages, needs_money, paths, fingerprint } = self;
        let wanted = Shape::new(&form, &contract);
        let different = |name: &str| {
            Error::invalid(name, format_args!("different"), "as when the rule was trained")
        };
        if (wanted.counts, &wanted.states) != (shape.counts, &shape.states) {
            return Err(different("assets, states or hints"));
        } else if wanted != shape || stages.len() != form.rows() {
            return Err(different("contract"));
        }
        let fingerprint =
            fingerprint.iter().filter_map(|bits| u64::from_str_radix(bits, 16).ok()).collect();
        Ok(ExerciseRule {
            view: View::new(&form, ranking, moves),
            form,
            stages,
            needs_money,
            paths,
            fingerprint,
            contract,
        })
    }
}
