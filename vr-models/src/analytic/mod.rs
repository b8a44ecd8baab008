//! Closed forms, for checking estimates and for the means of controls.

mod lognormal_option;

pub use lognormal_option::LognormalOption;
pub(crate) use lognormal_option::{Leg, Power, Projected};

use crate::model::Lognormal;
use crate::payoff::{Asian, Digital, European};
use crate::{Constraint, Error, Payoff, Result, TimeGrid};

/// A payoff whose price under the model `M` is known.
///
/// Under any [`Lognormal`] model that is a [`European`], a [`Digital`] or a geometric [`Asian`].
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
