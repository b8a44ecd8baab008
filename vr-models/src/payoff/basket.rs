use super::Side;
use super::line::{Exponentials, KINK};
use crate::{Line, Maturity, Payoff, Real};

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
