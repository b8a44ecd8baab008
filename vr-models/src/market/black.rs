//! Black's formula, and its inverse.

use crate::numerics::root::increasing_root;
use crate::payoff::{European, Profile, Side};
use crate::{Constraint, Error, Real, Result};

/// A forward price and a discount factor for one maturity: all that Black's formula needs of a market.
///
/// ```
/// use vr_models::prelude::*;
///
/// let black = Black::new(105.0, 0.95)?;
/// let option = European::put(90.0, Maturity(1.0))?;
/// let price = black.price(&option, 0.25)?;
/// assert!((black.implied_vol(&option, price)? - 0.25).abs() < 1e-12);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Black {
    forward: f64,
    discount: f64,
}

impl Black {
    /// From the asset's forward and the discount factor, both at the options' maturity.
    ///
    /// # Errors
    /// Unless both are positive.
    pub fn new(forward: f64, discount: f64) -> Result<Self> {
        Ok(Self {
            forward: Constraint::POSITIVE.check("forward", forward)?,
            discount: Constraint::POSITIVE.check("discount", discount)?,
        })
    }

    /// The forward.
    pub fn forward(&self) -> f64 {
        self.forward
    }

    /// An option's price at a volatility.
    ///
    /// # Errors
    /// If the volatility is negative or not finite.
    pub fn price(&self, option: &European, vol: f64) -> Result<f64> {
        let deviation = Constraint::NON_NEGATIVE.check("vol", vol)? * option.maturity.sqrt();
        let time_value = self.forward * time_value(option.strike / self.forward, deviation);
        Ok(self.discount * (option.side.intrinsic(self.forward - option.strike) + time_value))
    }

    /// The volatility at which an option has this price. One that is out of the money gives the most digits.
    ///
    /// # Errors
    /// If no volatility gives the price, or the strike or the maturity is not positive.
    pub fn implied_vol(&self, option: &European, price: f64) -> Result<f64> {
        let strike = Constraint::POSITIVE.check("strike", option.strike)?;
        let maturity = Constraint::POSITIVE.check("maturity", option.maturity)?;
        let least = self.price(option, 0.0)?;
        let most = least + self.discount * self.forward.min(strike);
        Constraint::range(least..most).check("price", price)?;
        let wanted = (price - least) / (self.discount * self.forward);
        if wanted == 0.0 {
            return Ok(0.0);
        }
        let deviation = implied_deviation(strike / self.forward, wanted);
        deviation.map(|own| own / maturity.sqrt()).ok_or_else(|| {
            Error::invalid("price", price, format!("further from {least} and {most} than rounding"))
        })
    }
}

/// The side that is out of the money, for a strike over the forward.
fn outer_side(moneyness: f64) -> Side {
    if moneyness < 1.0 { Side::Put } else { Side::Call }
}

/// The undiscounted price of the option out of the money, on a forward of 1.
pub(super) fn time_value(moneyness: f64, deviation: f64) -> f64 {
    let variance = deviation * deviation;
    Profile::Vanilla(outer_side(moneyness)).black(moneyness, -variance / 2.0, variance).max(0.0)
}

/// The derivative of that in the deviation.
pub(super) fn vega(moneyness: f64, deviation: f64) -> f64 {
    (deviation / 2.0 - Real::ln(moneyness) / deviation).normal_pdf()
}

/// By Newton's method on the logarithms of both, in which the price is nearly straight near the money, and concave.
pub(super) fn implied_deviation(moneyness: f64, wanted: f64) -> Option<f64> {
    const LOG_DEVIATIONS: [f64; 2] = [-40.0, 4.0];
    const TOLERANCE: f64 = 1e-15;
    /// The price must come back to within this share.
    const AGREEMENT: f64 = 1e-4;
    let excess = |log: f64| {
        let deviation = log.exp();
        let value = time_value(moneyness, deviation);
        ((value / wanted).ln(), deviation * vega(moneyness, deviation) / value)
    };
    let log = increasing_root(excess, LOG_DEVIATIONS, -1.0, TOLERANCE);
    (excess(log).0.abs() < AGREEMENT).then(|| log.exp())
}
