//! Regression tests that tell a changed problem from another sample.
//!
//! | file | job |
//! |---|---|
//! | `pinned` | the results that a [`Baseline`] takes, as rows |
//! | `text` | its saved form |
//! | `verdict`, `comparison` | what became of one row, and of them all |
//! | `review` | the assertion, through insta |

mod comparison;
mod pinned;
#[cfg(feature = "insta")]
mod review;
mod text;
mod verdict;

use std::collections::HashMap;
use std::fmt::Display;

pub use comparison::Comparison;
pub use pinned::Pinned;
#[cfg(feature = "insta")]
#[doc(hidden)]
pub use review::Review;
pub use verdict::{Change, Verdict};

use crate::{Error, Estimate, Result};

/// Named results, each with [what fixed its sample](crate::Provenance). It prints as its saved form, and parses from that.
///
/// ```
/// use vr_models::prelude::*;
///
/// let suite = |vol: f64, seed: u64| -> Result<Baseline> {
///     let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(vol).build()?;
///     let pricer = Pricer::new(model, European::call(100.0, Maturity(1.0))?).seed(seed);
///     let mut baseline = Baseline::new();
///     baseline.add("call", &pricer.run(Stop::paths(4096))?);
///     Ok(baseline)
/// };
/// let saved: Baseline = suite(0.2, 0)?.to_string().parse()?;
/// assert!(saved.compare(&suite(0.2, 1)?).passes());
/// assert!(!saved.compare(&suite(0.20001, 0)?).passes());
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Baseline {
    rows: Vec<Row>,
    positions: HashMap<String, usize>,
}

#[derive(Clone, Debug, PartialEq)]
struct Row {
    name: String,
    /// Of a bracket, the lower bound.
    estimate: Estimate,
    upper: Option<Estimate>,
}

impl Row {
    /// An estimate is both of its own bounds.
    fn bounds(&self) -> [&Estimate; 2] {
        [&self.estimate, self.upper.as_ref().unwrap_or(&self.estimate)]
    }
}

impl Baseline {
    /// With no rows.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a result. One with several estimates gives a row for each, as in `name/vol` or `name[1]`. A name that is taken gets a
    /// number, so that no row hides another.
    pub fn add(&mut self, name: impl Display, result: &(impl Pinned + ?Sized)) -> &mut Self {
        result.pin(&name.to_string(), self);
        self
    }

    /// Adds results under a name for each, such as a book's estimates or its risk reports under the names of its trades.
    ///
    /// # Errors
    /// Unless there are as many names as results.
    pub fn add_each(
        &mut self,
        names: impl IntoIterator<Item = impl Display>,
        results: &[impl Pinned],
    ) -> Result<&mut Self> {
        let names: Vec<_> = names.into_iter().collect();
        if names.len() != results.len() {
            let allowed = format!("{}, one for each result", results.len());
            return Err(Error::invalid("number of names", names.len(), allowed));
        }
        for (name, result) in names.into_iter().zip(results) {
            self.add(name, result);
        }
        Ok(self)
    }

    /// The names of its rows, in order.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.rows.iter().map(|row| row.name.as_str())
    }

    /// A row's estimate, or the lower bound of its bracket.
    pub fn get(&self, name: &str) -> Option<&Estimate> {
        self.row(name).map(|row| &row.estimate)
    }

    /// The upper bound of a row that is a bracket.
    pub fn upper(&self, name: &str) -> Option<&Estimate> {
        self.row(name)?.upper.as_ref()
    }

    /// What has become of each row in later results.
    pub fn compare(&self, later: &Self) -> Comparison {
        Comparison::new(self, later)
    }

    fn row(&self, name: &str) -> Option<&Row> {
        self.positions.get(name).map(|&position| &self.rows[position])
    }

    fn push(&mut self, name: &str, estimate: Estimate, upper: Option<Estimate>) {
        let numbered = (2..).map(|number| format!("{name} ({number})"));
        let mut names = [name.to_string()].into_iter().chain(numbered);
        let name = names.find(|own| !self.positions.contains_key(own)).unwrap_or_default();
        self.positions.insert(name.clone(), self.rows.len());
        self.rows.push(Row { name, estimate, upper });
    }
}
