use crate::internal::Terms;
use crate::process::BrownianMotion;
use crate::scheme::Exact;
use crate::{Fixed, Model, Parameters, PoissonJumps, Real, Result, Structure};

/// A model with Poisson jumps, whose count on each step is the Poisson quantile at the probability
/// of one factor's standardized increment. The derive implements it for a model with a `jump`, whose scheme says where its counts are.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no Poisson jumps",
    note = "this needs `Merton`, a declared model with a `jump`, or your own `Jumps` model"
)]
pub trait Jumps: Model<Driver = BrownianMotion> {
    /// The factor behind the counts.
    const COUNT_FACTOR: usize;

    /// The expected jumps a year.
    fn intensity(&self) -> f64;
}

/// Merton's jump-diffusion: Black-Scholes with normal jumps in `ln S` at Poisson times, compensated
/// so that the discounted asset is a martingale.
///
/// The three factors drive the diffusion, the number of jumps in a step, and their total size. The
/// scheme is [`Exact`], for up to 10,000 expected jumps a step.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = Merton::builder().spot(100.0).rate(0.05).vol(0.2).intensity(1.0);
/// let model = model.jump_mean(-0.1).jump_vol(0.15).build()?;
/// assert!((European::put(50.0, Maturity(1.0))?.closed_form(&model)? - 0.06316078).abs() < 1e-8);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Parameters)]
#[parameters(serde)]
pub struct Merton {
    /// Sets the asset's value at time 0.
    #[param(positive)]
    pub(crate) spot: f64,
    /// Sets the interest rate.
    pub(crate) rate: f64,
    /// Sets the volatility between jumps.
    #[param(non_negative)]
    pub(crate) vol: f64,
    /// Sets the expected jumps a year.
    #[param(non_negative)]
    pub(crate) intensity: f64,
    /// Sets the mean of one jump in `ln S`.
    pub(crate) jump_mean: f64,
    /// Sets the standard deviation of one jump in `ln S`.
    #[param(non_negative)]
    pub(crate) jump_vol: f64,
    /// Sets the continuous dividend yield, which is 0 by default.
    #[param(default = 0.0)]
    pub(crate) dividend: f64,
}

impl Merton {
    /// The drift of `ln S` between jumps.
    pub(crate) fn log_drift(&self) -> f64 {
        let compensator = self.intensity * (self.jump_mean + self.jump_vol.powi(2) / 2.0).exp_m1();
        self.rate - self.dividend - self.vol.powi(2) / 2.0 - compensator
    }
}

impl Model for Merton {
    type Shape = Fixed<1, 3>;
    type Driver = BrownianMotion;
    type Scheme = Exact;

    fn driver(&self) -> BrownianMotion {
        BrownianMotion
    }

    fn identity(&self) -> Vec<f64> {
        crate::__private::identity(self)
    }

    fn add_terms(&self, terms: &mut Terms) {
        self.add_own_terms(terms);
    }

    #[inline(always)]
    fn start<R: Real>(&self, state: &mut [R]) {
        state[0] = Real::ln(self.spot).into();
    }

    fn structure(&self) -> Structure {
        let [of_counts, of_sizes] =
            [self.jump_mean, self.jump_vol].map(|own| self.intensity * own.powi(2));
        let mut structure = Structure::new(self);
        structure.factor_weights = vec![self.vol.powi(2), of_counts, of_sizes];
        structure.log_linear_factors = 0..1;
        structure.jumps = Some(PoissonJumps {
            is_in_lower_tail: false,
            factor: Self::COUNT_FACTOR,
            intensity: self.intensity,
        });
        structure
    }

    #[inline(always)]
    fn observe<R: Real>(&self, _: f64, state: &[R], assets: &mut [R]) {
        assets[0] = state[0].exp();
    }

    #[inline(always)]
    fn discount<R: Real>(&self, time: f64) -> R {
        Real::exp(-self.rate * time).into()
    }

    fn check(&self) -> Result<()> {
        self.validate()
    }
}

impl Jumps for Merton {
    const COUNT_FACTOR: usize = 1;

    fn intensity(&self) -> f64 {
        self.intensity
    }
}
