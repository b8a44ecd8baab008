use serde::{Deserialize, Serialize};

use super::Watch;
use super::watch::last_discount;
use crate::internal::Terms;
use crate::{Maturity, Parameters, Path, Payoff, Real, Result, Timeline};

/// A one-touch or a no-touch that pays 1, with one barrier or two: see [`Watch`].
///
/// ```
/// use vr_models::prelude::*;
///
/// let double_no_touch = Touch::never(Maturity(1.0), Watch::during(0.0..1.0)?.with_lower(90.0)?.with_upper(110.0)?)?;
/// let one_touch = Touch::at_hit(Watch::during(0.0..1.0)?.with_upper(120.0)?)?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Parameters)]
#[parameters(constructor = private, check = Self::check_terms, serde)]
pub struct Touch {
    pays: Pays,
    maturity: f64,
    #[param(nested)]
    watch: Watch,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Pays {
    IfTouched,
    IfUntouched,
    AtHit,
}

impl Touch {
    /// Pays at maturity if a barrier was touched.
    ///
    /// # Errors
    /// If the watch has no barrier, or ends after the maturity.
    pub fn once(Maturity(maturity): Maturity, watch: Watch) -> Result<Self> {
        Self::new(Pays::IfTouched, maturity, watch)
    }

    /// Pays at maturity if none was.
    ///
    /// # Errors
    /// If the watch has no barrier, or ends after the maturity.
    pub fn never(Maturity(maturity): Maturity, watch: Watch) -> Result<Self> {
        Self::new(Pays::IfUntouched, maturity, watch)
    }

    /// Pays at the first touch.
    ///
    /// # Errors
    /// If the watch has no barrier.
    pub fn at_hit(watch: Watch) -> Result<Self> {
        Self::new(Pays::AtHit, watch.times().last().copied().unwrap_or(0.0), watch)
    }

    fn check_terms(&self) -> Result<()> {
        self.watch.check_for(self.maturity)
    }
}

impl Payoff for Touch {
    fn dates(&self) -> &[f64] {
        self.watch.times()
    }

    fn timeline(&self) -> Timeline {
        self.watch.timeline(self.maturity, self.pays == Pays::AtHit)
    }

    #[inline(always)]
    fn value<R: Real>(&self, path: &Path<R>) -> R {
        let outcome = self.watch.outcome(path, self.pays == Pays::AtHit);
        match self.pays {
            Pays::IfTouched => outcome.choose(R::zero(), last_discount(path, false)),
            Pays::IfUntouched => outcome.choose(last_discount(path, false), R::zero()),
            Pays::AtHit => outcome.at_hit,
        }
    }

    fn is_continuous(&self) -> bool {
        self.watch.is_continuous(self.pays == Pays::AtHit)
    }

    fn identity(&self) -> Vec<f64> {
        crate::__private::identity(self)
    }

    fn add_terms(&self, terms: &mut Terms) {
        self.add_own_terms(terms);
    }

    fn check(&self, _: usize) -> Result<()> {
        self.validate()
    }
}
