//! Closed forms, for checking estimates and for the means of controls.

mod lognormal_option;
mod nearest_lognormal;

#[doc(no_inline)]
pub use crate::market::Black;

pub(crate) use lognormal_option::{LognormalOption, Projected};

use crate::model::{Lognormal, Merton};
use crate::numerics::poisson::Poisson;
use crate::payoff::{Asian, Digital, European, Profile};
use crate::{Constraint, Error, Model, Payoff, Result, TimeGrid};

/// A payoff whose price under the model `M` is known.
///
/// Under any [`Lognormal`] model that is a [`European`], a [`Digital`] or a geometric [`Asian`].
/// Under [`Merton`] it is a [`European`].
pub trait ClosedForm<M> {
    /// The discounted price.
    ///
    /// # Errors
    /// If a parameter is not allowed, or this variant of the payoff has no closed form.
    fn closed_form(&self, model: &M) -> Result<f64>;
}

fn price(payoff: &impl Payoff, option: LognormalOption, model: &impl Lognormal) -> Result<f64> {
    model.check()?;
    payoff.check(model.assets())?;
    Constraint::FINITE
        .check("closed form", option.project(model, &TimeGrid::new(payoff.dates(), 1)?)?.mean())
}

impl<M: Lognormal> ClosedForm<M> for European {
    fn closed_form(&self, model: &M) -> Result<f64> {
        price(self, self.lognormal(), model)
    }
}

impl<M: Lognormal> ClosedForm<M> for Digital {
    fn closed_form(&self, model: &M) -> Result<f64> {
        price(self, self.lognormal(), model)
    }
}

impl<M: Lognormal> ClosedForm<M> for Asian {
    fn closed_form(&self, model: &M) -> Result<f64> {
        if !self.geometric {
            return Err(Error::invalid(
                "average",
                format_args!("arithmetic"),
                "geometric for a closed form",
            ));
        }
        price(self, self.lognormal(), model)
    }
}

impl ClosedForm<Merton> for European {
    fn closed_form(&self, model: &Merton) -> Result<f64> {
        model.check()?;
        self.check(1)?;
        let time = self.maturity;
        let law = Poisson::new(model.intensity * self.maturity)?;
        let given = |(jumps, probability): (usize, &f64)| {
            let mean = model.spot.ln() + model.log_drift() * time + jumps as f64 * model.jump_mean;
            let variance = model.vol.powi(2) * time + jumps as f64 * model.jump_vol.powi(2);
            probability * Profile::Vanilla(self.side).black(self.strike, mean, variance)
        };
        let mean: f64 = law.probabilities().iter().enumerate().map(given).sum();
        Constraint::FINITE.check("closed form", model.discount::<f64>(time) * mean)
    }
}
