use std::ops::Deref;

use serde::{Deserialize, Deserializer, Serialize};

use crate::{Constraint, Error, Result, limits};

/// The one date of a contract, in years from today. As a type of its own, it cannot change places with a
/// strike.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Maturity(pub f64);

/// Strictly increasing times from 0 on, in years. It dereferences to a slice.
///
/// ```
/// use vr_core::Dates;
///
/// assert_eq!(*Dates::uniform(1.0, 4)?, [0.25, 0.5, 0.75, 1.0]);
/// assert!(Dates::new([0.5, 0.25]).is_err());
/// # Ok::<(), vr_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(transparent)]
pub struct Dates(Vec<f64>);

impl Dates {
    /// The given dates.
    ///
    /// # Errors
    /// If there are none or more than [`limits::STEPS`], or one is negative, not finite, or not
    /// later than the one before.
    pub fn new(dates: impl IntoIterator<Item = f64>) -> Result<Self> {
        let dates: Vec<f64> = dates.into_iter().take(limits::STEPS + 1).collect();
        Error::check_count("number of dates", dates.len(), 1..=limits::STEPS)?;
        Self::check("dates", &dates)?;
        Ok(Self(dates))
    }

    /// `count` evenly spaced dates that end at `maturity` and leave out time 0.
    ///
    /// # Errors
    /// If `maturity` is not positive, or `count` is 0 or above [`limits::STEPS`].
    pub fn uniform(maturity: f64, count: usize) -> Result<Self> {
        Constraint::POSITIVE.check("maturity", maturity)?;
        Error::check_count("number of dates", count, 1..=limits::STEPS)?;
        Self::new((1..=count).map(|index| index as f64 / count as f64 * maturity))
    }

    /// No dates, for a contract whose fixings are all past.
    pub fn none() -> Self {
        Self(Vec::new())
    }

    /// The same dates, and time 0.
    #[must_use]
    pub fn with_start(mut self) -> Self {
        if self.first() != Some(&0.0) {
            self.0.insert(0, 0.0);
        }
        self
    }

    pub(crate) fn check(name: &str, dates: &[f64]) -> Result<()> {
        Constraint::NON_NEGATIVE.check_all(name, dates)?;
        let Some(index) = dates.windows(2).position(|pair| pair[1] <= pair[0]) else {
            return Ok(());
        };
        let allowed = format!("later than the date before it, {}", dates[index]);
        Err(Error::invalid(format!("{name}[{}]", index + 1), dates[index + 1], allowed))
    }
}

impl<'de> Deserialize<'de> for Dates {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let dates = Vec::deserialize(deserializer)?;
        if dates.is_empty() {
            Ok(Self::none())
        } else {
            Self::new(dates).map_err(serde::de::Error::custom)
        }
    }
}

impl Deref for Dates {
    type Target = [f64];

    #[inline]
    fn deref(&self) -> &[f64] {
        &self.0
    }
}
