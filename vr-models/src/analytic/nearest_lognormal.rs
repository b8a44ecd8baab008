//! For each payoff that has one, the [`LognormalOption`] that is nearest to it.

use super::lognormal_option::{Leg, LognormalOption, Power};
use crate::payoff::{Asian, Basket, Digital, European, Profile};
use crate::{Constraint, Payoff, Result};

impl European {
    pub(crate) fn lognormal(&self) -> LognormalOption {
        LognormalOption::on_spot(Profile::Vanilla(self.side), self.strike, self.maturity)
    }
}

impl Digital {
    pub(crate) fn lognormal(&self) -> LognormalOption {
        LognormalOption::on_spot(Profile::Binary(self.side), self.strike, self.maturity)
    }
}

impl Asian {
    /// The geometric option nearest to this one, which is this one if it is geometric.
    pub(crate) fn lognormal(&self) -> LognormalOption {
        let count = self.count();
        let left = self.fixings.len() as f64;
        let powers =
            |power: f64| self.fixings.iter().map(|&time| Power { time, asset: 0, power }).collect();
        let logs: f64 = self.past_fixings.iter().map(|fixing| fixing.ln()).sum();
        let average = Leg::new((logs / count).exp(), powers(1.0 / count));
        let (long, short) = match (self.strike, self.fixings.last()) {
            (Some(strike), _) if self.geometric => (average, Leg::constant(strike)),
            // Past fixings are known, so they move the strike and need no approximation.
            (Some(strike), _) => {
                let known = self.past_fixings.iter().sum::<f64>() / count;
                (Leg::new(left / count, powers(1.0 / left)), Leg::constant(strike - known))
            }
            (None, Some(&time)) => {
                (Leg::new(1.0, vec![Power { time, asset: 0, power: 1.0 }]), average)
            }
            (None, None) => {
                (Leg::constant(self.past_fixings.last().copied().unwrap_or(0.0)), average)
            }
        };
        let payment = self.payments().first().copied().unwrap_or(0.0);
        LognormalOption { profile: self.profile, long, short, payment }
    }
}

impl Basket {
    /// The option on the geometric index that agrees with this one to first order at these spots.
    /// Assets held short form an index of their own, together with the strike.
    pub(crate) fn lognormal(&self, spots: &[f64]) -> Result<LognormalOption> {
        Ok(LognormalOption {
            profile: Profile::Vanilla(self.side),
            long: self.leg(spots, 1.0)?,
            short: self.leg(spots, -1.0)?,
            payment: self.maturity,
        })
    }

    /// The holdings of one sign as `worth · Π (S / spot)^(value / worth)`. The strike is cash that is held short.
    fn leg(&self, spots: &[f64], sign: f64) -> Result<Leg> {
        let values = self.weights.iter().zip(spots).map(|(weight, spot)| sign * (weight * spot));
        let held: Vec<(usize, f64)> =
            values.enumerate().filter(|&(_, value)| value > 0.0).collect();
        let cash = (-sign * self.strike).max(0.0);
        let worth = held.iter().map(|(_, value)| value).sum::<f64>() + cash;
        Constraint::FINITE.check("value of the basket", worth)?;
        let power = |&(asset, value): &(usize, f64)| Power {
            time: self.maturity,
            asset,
            power: value / worth,
        };
        let powers: Vec<Power> = held.iter().map(power).collect();
        let start: f64 = powers.iter().map(|term| spots[term.asset].powf(term.power)).product();
        Ok(Leg::new(worth / start, powers))
    }
}
