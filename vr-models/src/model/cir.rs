use crate::internal::Terms;
use crate::process::BrownianMotion;
use crate::scheme::QuadraticExponential;
use crate::{Diffusion, Domain, Fixed, Model, Parameters, Real, Result};

/// The Cox-Ingersoll-Ross process `dX = speed (level - X) dt + vol √X dW`.
///
/// The Feller condition need not hold. The default scheme is [`QuadraticExponential`];
/// [`Exact`](crate::scheme::Exact), [`FullTruncation`](crate::scheme::FullTruncation) and
/// [`Symmetrized`](crate::scheme::Symmetrized) also keep it non-negative.
///
/// ```
/// use vr_models::prelude::*;
///
/// let rates = Cir::builder().initial(0.03).speed(0.5).level(0.04).vol(0.1).short_rate(true).build()?;
/// let bond = Pricer::new(rates, PayoffFn::new(Dates::new([1.0])?, |_| 1.0)).run(Stop::paths(1000))?;
/// assert!((bond.value() - 0.9684).abs() < 2e-3);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Parameters)]
#[parameters(serde)]
pub struct Cir {
    /// Sets the value at time 0.
    #[param(non_negative)]
    initial: f64,
    /// Sets the speed of mean reversion.
    #[param(non_negative)]
    pub(crate) speed: f64,
    /// Sets the long-run mean.
    #[param(non_negative)]
    pub(crate) level: f64,
    /// Sets the coefficient of `√X`.
    #[param(non_negative)]
    pub(crate) vol: f64,
    /// Sets whether payoffs are discounted at the rate `X`. By default they are not discounted.
    #[param(default = false)]
    short_rate: bool,
}

impl Model for Cir {
    type Shape = Fixed<1, 1>;
    type Driver = BrownianMotion;
    type Scheme = QuadraticExponential;

    fn driver(&self) -> BrownianMotion {
        BrownianMotion
    }

    fn is_continuous(&self) -> bool {
        true
    }

    #[inline(always)]
    fn start<R: Real>(&self, state: &mut [R]) {
        state[0] = self.initial.into();
    }

    #[inline(always)]
    fn short_rate<R: Real>(&self, _: f64, state: &[R]) -> Option<R> {
        self.short_rate.then_some(state[0])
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

impl Diffusion<1, 1> for Cir {
    const DOMAINS: [Domain; 1] = [Domain::NonNegative];

    #[inline(always)]
    fn drift<R: Real>(&self, _: f64, [x]: [R; 1]) -> [R; 1] {
        [(R::from(self.level) - x) * self.speed]
    }

    #[inline(always)]
    fn diffusion<R: Real>(&self, _: f64, [x]: [R; 1]) -> [[R; 1]; 1] {
        [[x.max(0.0).sqrt() * self.vol]]
    }
}
