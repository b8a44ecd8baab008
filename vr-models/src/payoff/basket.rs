use super::line::{Exponentials, KINK};
use super::{Profile, Side};
use crate::analytic::{Leg, LognormalOption, Power};
use crate::{Constraint, Line, Maturity, Payoff, Real, Result};

/// A European option on an index `I = Σ weightᵢ Sᵢ`, with one weight for each of the model's assets.
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(value = side.intrinsic(total(weights[asset] * last(s)) - strike), preintegrated = Self::along, continuous = true, constructor = private, serde)]
pub struct Basket {
    pub(crate) side: Side,
    pub(crate) strike: f64,
    #[param(finite, into)]
    pub(crate) weights: Vec<f64>,
    #[dates]
    pub(crate) maturity: f64,
}

super::call_and_put!(
    Basket(strike: f64, weights: impl Into<Vec<f64>>, maturity: Maturity => 0),
    "Pays `max(I - strike, 0)`.",
    "Pays `max(strike - I, 0)`."
);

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

    #[inline(always)]
    fn along<R: Real>(&self, line: &Line<R>) -> Option<R> {
        // With a short holding, the index may cross the strike twice.
        if self.weights.iter().any(|&weight| weight < 0.0) {
            return None;
        }
        let index = Exponentials::new(
            self.weights.len(),
            line.position,
            #[inline(always)]
            |asset| {
                [
                    line.path.asset(asset).last() * self.weights[asset],
                    line.slopes.asset(asset).last(),
                ]
            },
        );
        let root = index.root(self.strike, KINK);
        Some(line.path.discount(0) * index.vanilla(self.side, self.strike, root))
    }
}
