use super::observed::FollowsDriver;
use crate::internal::Terms;
use crate::numerics::decayed;
use crate::process::OrnsteinUhlenbeck;
use crate::scheme::Direct;
use crate::{Fixed, Model, Parameters, Real, Result, Structure};

/// Schwartz's one-factor commodity model, `dS = speed (ln level - ln S) S dt + vol S dW`.
///
/// `ln S` is an Ornstein-Uhlenbeck process. Its centred, unit-volatility form is the model's driver
/// and state, so the simulation is exact, and functional strata and quantizers use that process's own
/// Karhunen-Loève system.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = Schwartz::builder().spot(100.0).rate(0.0).speed(0.3).level(110.0).vol(0.3).build()?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Parameters)]
#[parameters(serde)]
pub struct Schwartz {
    /// Sets the asset's value at time 0.
    #[param(positive)]
    spot: f64,
    /// Sets the interest rate, which only discounts.
    rate: f64,
    /// Sets the speed of mean reversion.
    #[param(non_negative)]
    speed: f64,
    /// Sets the price at which the drift is zero.
    #[param(positive)]
    level: f64,
    /// Sets the volatility.
    #[param(non_negative)]
    vol: f64,
}

impl FollowsDriver for Schwartz {}

impl Model for Schwartz {
    type Shape = Fixed<1, 1>;
    type Driver = OrnsteinUhlenbeck;
    type Scheme = Direct;

    fn driver(&self) -> OrnsteinUhlenbeck {
        OrnsteinUhlenbeck::unit(self.speed)
    }

    fn structure(&self) -> Structure {
        let mut structure = Structure::new(self);
        structure.log_linear_factors = 0..1;
        structure
    }

    fn is_continuous(&self) -> bool {
        true
    }

    #[inline(always)]
    fn start<R: Real>(&self, state: &mut [R]) {
        state[0] = R::zero();
    }

    #[inline(always)]
    fn observe<R: Real>(&self, time: f64, state: &[R], assets: &mut [R]) {
        let drift = self.speed * Real::ln(self.level / self.spot) - self.vol * self.vol / 2.0;
        assets[0] = state[0].mul_add(self.vol, drift * decayed(self.speed, time)).exp() * self.spot;
    }

    #[inline(always)]
    fn discount<R: Real>(&self, time: f64) -> R {
        Real::exp(-self.rate * time).into()
    }

    fn identity(&self) -> Vec<f64> {
        crate::__private::identity(self)
    }

    fn add_terms(&self, terms: &mut Terms) {
        self.add_own_terms(terms);
    }

    fn check(&self) -> Result<()> {
        self.validate()
    }
}
