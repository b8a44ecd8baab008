use super::Heston;
use crate::internal::Terms;
use crate::process::BrownianMotion;
use crate::scheme::QuadraticExponential;
use crate::{Fixed, Model, Parameters, PoissonJumps, Real, Result, Structure};

/// Bates's model: [`Heston`]'s, with [`Merton`](super::Merton)'s normal jumps in `ln S` at Poisson times, compensated so
/// that the discounted asset is a martingale.
///
/// The four factors drive the variance, the asset, the number of jumps and their size. The scheme is
/// [`QuadraticExponential`], with exact jumps, of which up to 500 may be expected in all. The ends of the last two factors
/// alone give the total of the jumps, which suits [`Bridge`](crate::reduction::Bridge) and Sobol' points.
///
/// ```
/// use vr_models::prelude::*;
///
/// let diffusion = Bates::builder().spot(100.0).rate(0.05).variance(0.04).speed(1.5).level(0.04);
/// let diffusion = diffusion.vol_of_variance(0.3).correlation(-0.7);
/// let model = diffusion.intensity(0.5).jump_mean(-0.1).jump_vol(0.15).build()?;
/// let estimate = Pricer::new(model, European::call(100.0, Maturity(1.0))?).with(Auto).run(Stop::std_error(0.05))?;
/// assert!((estimate.value() - 11.6496).abs() < 0.05);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Parameters)]
#[parameters(serde)]
pub struct Bates {
    /// Sets the asset's value at time 0.
    #[param(positive)]
    pub(crate) spot: f64,
    /// Sets the interest rate.
    pub(crate) rate: f64,
    /// Sets the variance at time 0.
    #[param(non_negative)]
    variance: f64,
    /// Sets the speed of mean reversion, κ.
    #[param(non_negative)]
    speed: f64,
    /// Sets the long-run variance, θ.
    #[param(non_negative)]
    level: f64,
    /// Sets the volatility of the variance.
    #[param(non_negative)]
    vol_of_variance: f64,
    /// Sets the correlation of the asset and its variance, ρ.
    #[param(range = -1.0..=1.0)]
    correlation: f64,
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

impl Bates {
    pub(crate) const COUNT_FACTOR: usize = 2;

    /// The model without its jumps.
    pub(crate) fn heston(&self) -> Heston {
        let Self {
            spot, rate, variance, speed, level, vol_of_variance, correlation, dividend, ..
        } = *self;
        Heston { spot, rate, variance, speed, level, vol_of_variance, correlation, dividend }
    }
}

impl Model for Bates {
    type Shape = Fixed<2, 4>;
    type Driver = BrownianMotion;
    type Scheme = QuadraticExponential;

    fn driver(&self) -> BrownianMotion {
        BrownianMotion
    }

    #[inline(always)]
    fn start<R: Real>(&self, state: &mut [R]) {
        state[0] = self.variance.into();
        state[1] = Real::ln(self.spot).into();
    }

    fn structure(&self) -> Structure {
        let of_diffusion = self.variance.midpoint(self.level) / 2.0;
        let [of_counts, of_sizes] =
            [self.jump_mean, self.jump_vol].map(|own| self.intensity * own.powi(2));
        let mut structure = Structure::new(self);
        structure.factor_weights = vec![of_diffusion, of_diffusion, of_counts, of_sizes];
        structure.log_linear_factors = 1..2;
        structure.jumps = Some(PoissonJumps {
            is_in_lower_tail: false,
            factor: Self::COUNT_FACTOR,
            intensity: self.intensity,
        });
        structure
    }

    fn identity(&self) -> Vec<f64> {
        crate::__private::identity(self)
    }

    fn add_terms(&self, terms: &mut Terms) {
        self.add_own_terms(terms);
    }

    #[inline(always)]
    fn assets(&self) -> usize {
        1
    }

    #[inline(always)]
    fn observe<R: Real>(&self, _: f64, state: &[R], assets: &mut [R]) {
        assets[0] = state[1].exp();
    }

    #[inline(always)]
    fn discount<R: Real>(&self, time: f64) -> R {
        Real::exp(-self.rate * time).into()
    }

    fn check(&self) -> Result<()> {
        self.validate()
    }
}
