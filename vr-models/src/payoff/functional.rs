//! Outputs of the form `g(X(T)) - ∫ f(t, X(t)) dt`.

use super::{Digital, European, Profile};
use serde::{Deserialize, Deserializer, Serialize};

use crate::internal::Terms;
use crate::{Dates, Error, Path, Payoff, Real, Result};

/// A terminal value and a running cost, each a function of the assets at one time. That is what the
/// solvers in [`kolmogorov`](crate::kolmogorov) take, and [`Accumulated`] makes a payoff of one.
///
/// Mark the generic methods `#[inline(always)]`.
pub trait Functional: Clone + Send + Sync {
    /// What is paid at maturity.
    fn terminal<R: Real>(&self, assets: &[R]) -> R;

    /// What it costs for each unit of time, which is nothing by default.
    #[inline(always)]
    fn running_cost<R: Real>(&self, _time: f64, _assets: &[R]) -> R {
        R::zero()
    }

    /// Checks that a model with this many assets suits it.
    ///
    /// # Errors
    /// If it does not.
    fn check_assets(&self, _assets: usize) -> Result<()> {
        Ok(())
    }

    /// Adds every field, for a stored run's identity.
    #[doc(hidden)]
    fn add_terms(&self, _terms: &mut Terms) {}
}

impl Functional for European {
    #[inline(always)]
    fn terminal<R: Real>(&self, assets: &[R]) -> R {
        self.side.intrinsic(assets[0] - self.strike)
    }

    fn add_terms(&self, terms: &mut Terms) {
        terms.add(self);
    }
}

impl Functional for Digital {
    #[inline(always)]
    fn terminal<R: Real>(&self, assets: &[R]) -> R {
        Profile::Binary(self.side).pay(assets[0] - self.strike)
    }

    fn add_terms(&self, terms: &mut Terms) {
        terms.add(self);
    }
}

/// A [`Functional`] as a payoff. The cost is discounted and integrated from time 0 over the dates, by
/// the trapezoid rule, and the last date is the maturity. It reads up to 16 assets.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Accumulated<F> {
    functional: F,
    #[serde(deserialize_with = "from_time_0")]
    dates: Dates,
}

fn from_time_0<'de, D: Deserializer<'de>>(from: D) -> Result<Dates, D::Error> {
    Dates::deserialize(from).map(Dates::with_start)
}

const ASSETS: usize = 16;

impl<F: Functional> Accumulated<F> {
    /// On these dates, with time 0 added.
    pub fn new(functional: F, dates: Dates) -> Self {
        Self { functional, dates: dates.with_start() }
    }
}

impl<F: Functional> Payoff for Accumulated<F> {
    fn dates(&self) -> &[f64] {
        &self.dates
    }

    fn payments(&self) -> &[f64] {
        &self.dates
    }

    #[inline(always)]
    fn value<R: Real>(&self, path: &Path<R>) -> R {
        let mut assets = [R::zero(); ASSETS];
        let mut sum = R::zero();
        let last = self.dates.len() - 1;
        let assets = &mut assets[..path.assets()];
        for (date, &time) in self.dates.iter().enumerate() {
            for (asset, value) in assets.iter_mut().enumerate() {
                *value = path.asset(asset).at(date);
            }
            let width = (self.dates[last.min(date + 1)] - self.dates[date.saturating_sub(1)]) / 2.0;
            sum -= self.functional.running_cost(time, assets) * path.discount(date) * width;
        }
        self.functional.terminal(assets).mul_add(path.discount(last), sum)
    }

    fn check(&self, assets: usize) -> Result<()> {
        Error::check_count("assets of an accumulated functional", assets, 1..=ASSETS)?;
        self.functional.check_assets(assets)
    }

    fn add_terms(&self, terms: &mut Terms) {
        self.functional.add_terms(terms);
    }
}
