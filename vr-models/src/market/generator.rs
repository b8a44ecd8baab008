use serde::{Deserialize, Serialize};

use crate::{Constraint, Error, Mask, Real, Result, Values};

/// The generator of a Markov chain on up to 64 regimes, which are numbered from 0. Entry `[i][j]` is the rate a year of switches
/// from `i` to `j`, and each row sums to 0.
///
/// As a parameter it lists the entries off the diagonal, row by row, and the diagonal follows them. It is saved as its rows.
///
/// ```
/// use vr_models::prelude::*;
///
/// let calm_or_wild = Generator::new([[-0.5, 0.5], [4.0, -4.0]])?;
/// assert!(Generator::new([[-0.5, 0.4], [4.0, -4.0]]).is_err());
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Vec<Vec<f64>>", into = "Vec<Vec<f64>>")]
pub struct Generator {
    size: usize,
    rates: Vec<f64>,
}

const LIMIT: usize = 64;
/// A row's sum may be this share of its diagonal, which is rounding.
const SLACK: f64 = 1e-9;

impl Generator {
    /// From its rows.
    ///
    /// # Errors
    /// Unless the matrix is square, no entry off its diagonal is negative, and each row sums to 0.
    pub fn new(rows: impl IntoIterator<Item = impl AsRef<[f64]>>) -> Result<Self> {
        let rows: Vec<_> = rows.into_iter().take(LIMIT + 1).collect();
        let size = rows.len();
        Error::check_count("size of generator", size, 1..=LIMIT)?;
        let mut rates = Vec::new();
        for (from, row) in rows.iter().map(AsRef::as_ref).enumerate() {
            if row.len() != size {
                return Err(Error::invalid(
                    format!("length of generator[{from}]"),
                    row.len(),
                    size.to_string(),
                ));
            }
            Constraint::FINITE.check(&format!("generator[{from}][{from}]"), row[from])?;
            for (to, &rate) in row.iter().enumerate().filter(|&(to, _)| to != from) {
                rates.push(
                    Constraint::NON_NEGATIVE.check(&format!("generator[{from}][{to}]"), rate)?,
                );
            }
            let sum: f64 = row.iter().sum();
            if sum.abs() > SLACK * row[from].abs() {
                return Err(Error::invalid(format!("sum of generator[{from}]"), sum, "0"));
            }
        }
        Ok(Self { size, rates })
    }

    /// The number of regimes.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The rates from one regime to each of the others.
    #[inline(always)]
    fn rates_from(&self, regime: usize) -> &[f64] {
        &self.rates[regime * (self.size - 1)..][..self.size - 1]
    }

    /// The rate at which each path leaves its regime.
    #[doc(hidden)]
    #[inline(always)]
    pub fn leaving_rate<R: Real>(&self, regime: R) -> R {
        let mut rate = R::zero();
        for from in 0..self.size {
            rate = R::select(
                regime.equals(from as f64),
                self.rates_from(from).iter().sum::<f64>(),
                rate,
            );
        }
        rate
    }

    /// The regime that each path switches to, by a standard normal.
    #[doc(hidden)]
    #[inline(always)]
    pub fn next<R: Real>(&self, regime: R, mark: R) -> R {
        if self.size == 2 {
            return R::one() - regime;
        }
        let position = mark.normal_cdf() * self.leaving_rate(regime);
        let mut next = regime;
        for from in (0..self.size).filter(|&from| regime.equals(from as f64).any()) {
            let mut passed = 0.0;
            for (other, &rate) in
                self.rates_from(from).iter().enumerate().filter(|(_, rate)| **rate > 0.0)
            {
                let to = other + usize::from(other >= from);
                next = R::select(
                    regime.equals(from as f64) & position.greater_eq(passed),
                    to as f64,
                    next,
                );
                passed += rate;
            }
        }
        next
    }
}

impl Values for Generator {
    fn values(&self) -> &[f64] {
        &self.rates
    }

    fn values_mut(&mut self) -> &mut [f64] {
        &mut self.rates
    }
}

impl From<Generator> for Vec<Vec<f64>> {
    fn from(generator: Generator) -> Self {
        let row = |from: usize| {
            let mut row = generator.rates_from(from).to_vec();
            row.insert(from, -row.iter().sum::<f64>());
            row
        };
        (0..generator.size).map(row).collect()
    }
}

impl TryFrom<Vec<Vec<f64>>> for Generator {
    type Error = Error;

    fn try_from(rows: Vec<Vec<f64>>) -> Result<Self> {
        Self::new(rows)
    }
}
