use super::line::{Exponentials, KINK};
use super::{Profile, Side};
use crate::analytic::{Leg, LognormalOption, Power};
use crate::{Constraint, Line, Maturity, Payoff, Real, Result};

/// A European option on an index `I = Σ weightᵢ Sᵢ`, with one weight for each of the model's assets.
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(value = side.intrinsic(total(weights[asset] * last(s)) - strike), preintegrated = Self::along, continuous = true, constructor = private)]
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
        let holdings =
            || self.weights.iter().zip(spots).map(|(weight, spot)| weight * spot).enumerate();
        let leg = |sign: f64, cash: f64| {
            let held = || {
                holdings()
                    .map(|(asset, value)| (asset, sign * value))
                    .filter(|&(_, value)| value > 0.0)
            };
            let worth = held().map(|(_, value)| value).sum::<f64>() + cash;
            let powers: Vec<_> = held()
                .map(|(asset, value)| Power { time: self.maturity, asset, power: value / worth })
                .collect();
            let start: f64 = powers.iter().map(|term| spots[term.asset].powf(term.power)).product();
            Constraint::FINITE
                .check("value of the basket", worth)
                .map(|worth| Leg::new(worth / start, powers))
        };
        let (long, short) = (leg(1.0, (-self.strike).max(0.0))?, leg(-1.0, self.strike.max(0.0))?);
        Ok(LognormalOption {
            profile: Profile::Vanilla(self.side),
            long,
            short,
            payment: self.maturity,
        })
    }
}

impl Basket {
    #[inline(always)]
    fn along<R: Real>(&self, line: &Line<R>) -> Option<R> {
        let sum = Exponentials::new(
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
        if self.weights.iter().any(|&weight| weight < 0.0) {
            return None;
        }
        Some(
            line.path.discount(0)
                * sum.vanilla(self.side, self.strike, sum.root(self.strike, KINK)),
        )
    }
}
