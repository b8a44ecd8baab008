use super::{Profile, Side};
use crate::internal::Terms;
use crate::{Dates, Error, Parameters, Path, Payoff, Real, Result};

/// An option on the average `A` of an asset over its fixings, arithmetic unless made
/// [`geometric`](Self::geometric).
///
/// ```
/// use vr_models::prelude::*;
///
/// let seasoned = Asian::call(100.0, Dates::uniform(0.75, 9)?)?
///     .with_past_fixings([100.0, 104.0, 108.0])?
///     .with_payment(0.8)?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Parameters)]
#[parameters(constructor = private, check = Self::check_payment, serde)]
pub struct Asian {
    pub(crate) profile: Profile,
    /// `None` for a floating strike.
    #[param(finite)]
    pub(crate) strike: Option<f64>,
    pub(crate) fixings: Dates,
    #[serde(default)]
    pub(crate) geometric: bool,
    /// Counts fixings already made in the average. If none is left to make, build the option on
    /// [`Dates::none`] and give it a payment date.
    #[param(positive, into, default = Vec::new())]
    pub(crate) past_fixings: Vec<f64>,
    /// Pays on a date at or after the last fixing.
    #[param(non_negative, into, default = None::<f64>)]
    payment: Option<f64>,
}

impl Asian {
    /// Pays `max(A - strike, 0)`.
    ///
    /// # Errors
    /// If the strike is not finite.
    pub fn call(strike: f64, fixings: Dates) -> Result<Self> {
        Self::new(Profile::Vanilla(Side::Call), Some(strike), fixings, false)
    }

    /// Pays `max(strike - A, 0)`.
    ///
    /// # Errors
    /// If the strike is not finite.
    pub fn put(strike: f64, fixings: Dates) -> Result<Self> {
        Self::new(Profile::Vanilla(Side::Put), Some(strike), fixings, false)
    }

    /// Pays `|A - strike|`.
    ///
    /// # Errors
    /// If the strike is not finite.
    pub fn straddle(strike: f64, fixings: Dates) -> Result<Self> {
        Self::new(Profile::Straddle, Some(strike), fixings, false)
    }

    /// Pays `max(S - A, 0)`, where `S` is the last fixing.
    ///
    /// # Errors
    /// None: what a floating strike needs is checked when a run starts.
    pub fn floating_call(fixings: Dates) -> Result<Self> {
        Self::new(Profile::Vanilla(Side::Call), None, fixings, false)
    }

    /// Pays `max(A - S, 0)`, where `S` is the last fixing.
    ///
    /// # Errors
    /// None: what a floating strike needs is checked when a run starts.
    pub fn floating_put(fixings: Dates) -> Result<Self> {
        Self::new(Profile::Vanilla(Side::Put), None, fixings, false)
    }

    /// The same option on the geometric average.
    #[must_use]
    pub fn geometric(self) -> Self {
        Self { geometric: true, ..self }
    }

    /// Pays 1 wherever this option would pay anything.
    ///
    /// # Errors
    /// For a straddle, which always would.
    pub fn binary(self) -> Result<Self> {
        match self.profile {
            Profile::Vanilla(side) | Profile::Binary(side) => {
                Ok(Self { profile: Profile::Binary(side), ..self })
            }
            Profile::Straddle => Err(Error::invalid(
                "option",
                format_args!("a straddle"),
                "a call or a put to be binary",
            )),
        }
    }

    #[inline(always)]
    fn average<R: Real>(&self, path: &Path<R>) -> R {
        let spot = path.asset(0);
        let past = &self.past_fixings;
        if self.geometric {
            let mut logs = R::from(past.iter().map(|&fixing| Real::ln(fixing)).sum::<f64>());
            for fixing in spot.iter() {
                logs += fixing.max(0.0).ln();
            }
            (logs / self.count()).exp()
        } else {
            (spot.sum() + past.iter().sum::<f64>()) / self.count()
        }
    }

    fn check_payment(&self) -> Result<()> {
        self.payment.map_or(Ok(()), |payment| {
            super::check_not_before("payment", payment, "the last fixing", &self.fixings)
        })
    }

    pub(crate) fn count(&self) -> f64 {
        (self.fixings.len() + self.past_fixings.len()) as f64
    }
}

impl Payoff for Asian {
    fn dates(&self) -> &[f64] {
        &self.fixings
    }

    fn payments(&self) -> &[f64] {
        self.payment.as_ref().or(self.fixings.last()).map_or(&[], std::slice::from_ref)
    }

    #[inline(always)]
    fn value<R: Real>(&self, path: &Path<R>) -> R {
        let spot = path.asset(0);
        let past = &self.past_fixings;
        let average = self.average(path);
        let excess = match (self.strike, past.last()) {
            (Some(strike), _) => average - strike,
            (None, Some(&last)) if self.fixings.is_empty() => R::from(last) - average,
            (None, _) => spot.last() - average,
        };
        path.discount(0) * self.profile.pay(excess)
    }

    fn is_continuous(&self) -> bool {
        !matches!(self.profile, Profile::Binary(_))
    }

    fn identity(&self) -> Vec<f64> {
        crate::__private::identity(self)
    }

    fn add_terms(&self, terms: &mut Terms) {
        self.add_own_terms(terms);
    }

    fn check(&self, _: usize) -> Result<()> {
        self.validate()?;
        Error::check_count(
            "number of fixings, past ones included",
            self.count() as usize,
            1..=usize::MAX,
        )?;
        match self.payments() {
            [] => Err(Error::invalid(
                "payment",
                format_args!("not set"),
                "set when no fixing is left",
            )),
            _ => Ok(()),
        }
    }
}
