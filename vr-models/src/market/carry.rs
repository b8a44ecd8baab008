use super::{Black, Curve, Dividends, is_at_most};
use crate::{Constraint, Error, Maturity, Parameters, Real, Result};

/// A stock's spot, rate and dividends, which give its forwards.
///
/// ```
/// use vr_models::prelude::*;
///
/// let carry = Carry::new(100.0, 0.0, Dividends::cash([(0.5, 2.0)])?)?;
/// assert_eq!(carry.black(Maturity(1.0))?.forward(), 98.0);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Parameters)]
#[parameters(constructor = new, serde)]
pub struct Carry {
    #[param(positive)]
    spot: f64,
    #[param(finite, into)]
    rate: Curve,
    dividends: Dividends,
}

impl Carry {
    /// With the yield that gives these pairs of an expiry and a forward. It is flat between the expiries, and after the
    /// last. The pairs may come in any order, and may repeat.
    ///
    /// ```
    /// use vr_models::prelude::*;
    ///
    /// let rate = Curve::from_discount_factors([(0.5, 0.99), (1.0, 0.97)])?;
    /// let carry = Carry::from_forwards(100.0, rate, [(1.0, 101.5), (0.5, 99.8)])?;
    /// assert!((carry.black(Maturity(1.0))?.forward() - 101.5).abs() < 1e-12);
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// Unless all are positive, and each expiry has only one forward.
    pub fn from_forwards(
        spot: f64,
        rate: impl Into<Curve>,
        forwards: impl IntoIterator<Item = (f64, f64)>,
    ) -> Result<Self> {
        let unpaid = Self::new(spot, rate, Dividends::none())?;
        let mut forwards: Vec<(f64, f64)> =
            forwards.into_iter().take(crate::internal::limits::STEPS + 1).collect();
        Error::check_count(
            "number of forwards",
            forwards.len(),
            1..=crate::internal::limits::STEPS,
        )?;
        for &(expiry, forward) in &forwards {
            Constraint::POSITIVE.check("expiry", expiry)?;
            Constraint::POSITIVE.check(&format!("forward at {expiry}"), forward)?;
        }
        forwards.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));

        // What the yield leaves of the stock by each expiry is a discount factor of that yield.
        let mut shares_left = Vec::new();
        for repeats in forwards.chunk_by(|a, b| is_at_most(b.0, a.0)) {
            let (expiry, forward) = repeats[0];
            let differs = |own: &&(f64, f64)| !is_at_most(own.1.max(forward), own.1.min(forward));
            if let Some((_, other)) = repeats.iter().find(differs) {
                let allowed = format!("{forward}, as the same expiry has elsewhere");
                return Err(Error::invalid(format!("forward at {expiry}"), other, allowed));
            }
            shares_left.push((expiry, forward / unpaid.forward(expiry)?));
        }
        let yield_rate = Curve::from_discount_factors(shares_left)?;
        Ok(Self { dividends: Dividends::none().with_yield_rate(yield_rate)?, ..unpaid })
    }

    /// The stock's value at time 0.
    pub fn spot(&self) -> f64 {
        self.spot
    }

    /// The interest rate.
    pub fn rate(&self) -> &Curve {
        &self.rate
    }

    /// What the stock pays out.
    pub fn dividends(&self) -> &Dividends {
        &self.dividends
    }

    /// The forward and the discount factor of a maturity, for Black's formula. The forward is net of every dividend
    /// up to then, in full.
    ///
    /// # Errors
    /// If the maturity is negative, or cash dividends leave no positive forward.
    pub fn black(&self, Maturity(time): Maturity) -> Result<Black> {
        Constraint::NON_NEGATIVE.check("maturity", time)?;
        Black::new(self.forward(time)?, self.rate.discount(time))
    }

    pub(super) fn forward(&self, time: f64) -> Result<f64> {
        let paid = self.dividends.paid_by(time);
        let worth_today: f64 = paid.map(|own| own.cash / self.growth(own.time)).sum();
        Constraint::POSITIVE.check(
            &format!("forward at {time}, net of dividends"),
            (self.spot - worth_today) * self.growth(time),
        )
    }

    /// The forward over the spot, if no cash were paid.
    pub(super) fn growth(&self, time: f64) -> f64 {
        let paid = self.dividends.paid_by(time);
        let kept: f64 = paid.map(|own| 1.0 - own.fraction).product();
        kept * Real::exp(
            self.rate.integral(0.0, time) - self.dividends.yield_rate.integral(0.0, time),
        )
    }
}
