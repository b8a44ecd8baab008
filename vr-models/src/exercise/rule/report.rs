//! What a user can read of a rule.

use std::fmt;

use super::{ExerciseRule, Moves, Stage};

impl ExerciseRule {
    /// The exercise dates. The lists below have an entry for each.
    pub fn dates(&self) -> &[f64] {
        &self.form.rights.dates
    }

    /// The share of the training paths that exercise on each date. With several rights they add up to more than 1.
    pub fn probabilities(&self) -> Vec<f64> {
        self.on_dates().map(|stage| stage.probability).collect()
    }

    /// The level of the one asset that parts exercising from waiting, for one who still has every right.
    ///
    /// There is none on a date where the training paths all lie on one side, or where no single level parts them, as when
    /// the decision also turns on a variance.
    pub fn boundary(&self) -> Vec<Option<f64>> {
        self.on_dates().map(|stage| stage.boundary).collect()
    }

    /// The number of training paths.
    pub fn paths(&self) -> u64 {
        self.paths as u64
    }

    /// Whether the [value function](crate::exercise::LongstaffSchwartz::with_value) passed as a martingale, and so is
    /// the control. If not, it is only a feature, and the control is fitted.
    pub fn is_controlled_by_value(&self) -> bool {
        matches!(self.view.moves, Moves::OfValue)
    }

    fn on_dates(&self) -> impl Iterator<Item = &Stage> {
        self.stages.iter().skip(1)
    }
}

impl fmt::Display for ExerciseRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = self.view.names(&self.form);
        write!(f, "{:>8}  {:>7}  {:>10}  {:>5}  variables", "date", "chance", "boundary", "terms")?;
        for (date, stage) in self.dates().iter().zip(self.on_dates()) {
            let percent = 100.0 * stage.probability;
            let boundary = stage.boundary.map_or(String::new(), to_five_digits);
            let terms = stage.advantages.last().map_or(0, |own| own.rough.0.len());
            let variables: Vec<&str> =
                stage.basis.variables.iter().map(|own| &*names[own.column]).collect();
            let line = format!(
                "{date:>8.4}  {percent:>6.2}%  {boundary:>10}  {terms:>5}  {}",
                variables.join(", ")
            );
            write!(f, "\n{}", line.trim_end())?;
        }
        Ok(())
    }
}

fn to_five_digits(level: f64) -> String {
    const DIGITS: f64 = 5.0;
    let places = DIGITS - 1.0 - level.abs().log10().floor();
    if (0.0..2.0 * DIGITS).contains(&places) {
        format!("{level:.0$}", places as usize)
    } else {
        format!("{level:.4e}")
    }
}
