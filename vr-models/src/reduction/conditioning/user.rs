use super::Conditioned;
use crate::integrand::Simulated;
use crate::reduction::statistic::{BoundFunction, BoundPayoff};
use crate::{Calendar, Error, Integrand, NormalFunction, Payoff, Result, Setup, VarianceReduction};

/// Replaces the one payoff by a conditional expectation of it that you supply.
///
/// - **Assumes** that it is one. Any other function silently changes what is estimated.
/// - **Error:** that of the new samples, which is never larger.
/// - **Cost:** one more payoff a path. Its dates join the grid.
/// - **Choose it** when part of the randomness integrates in closed form. It also smooths a jump in
///   the payoff, which helps Sobol' points.
///
/// ```
/// use vr_models::prelude::*;
///
/// // Given the spot at 0.5, the call is worth its Black-Scholes price.
/// let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
/// let option = European::call(100.0, Maturity(1.0))?;
/// let value = EuropeanValue::new(option.clone(), model.clone());
/// let halfway = PayoffFn::new(Dates::new([0.5])?, move |path| value.value(0.5, [path.asset(0).last()]));
/// let estimate = Pricer::new(model, option).with(Conditioning::new(halfway)).run(Stop::paths(5000))?;
/// assert!(estimate.variance_reduction() > Some(2.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Conditioning<P>(P);

/// [`Conditioning`] by a function of the normals, with the same assumptions, error and cost.
///
/// ```
/// use vr_models::prelude::*;
///
/// let given_first = NormalConditioning::new(NormalFn::new(1, |z| (z[0] - 2.0).normal_cdf()));
/// let pricer = Pricer::of_normals(2, |z| f64::from(z[1] + 2.0 <= z[0])).with(given_first);
/// assert!(pricer.run(Stop::paths(2000))?.variance_reduction() > Some(2.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct NormalConditioning<F>(F);

impl<P: Payoff> Conditioning<P> {
    /// By a payoff on the same path.
    pub fn new(expectation: P) -> Self {
        Self(expectation)
    }
}

impl<F: NormalFunction> NormalConditioning<F> {
    /// By a function of the leading normals, which needs no model.
    pub fn new(expectation: F) -> Self {
        Self(expectation)
    }
}

fn check_single(inner: &impl Integrand) -> Result<()> {
    Error::check_count("payoffs under one conditional expectation", inner.layout().outputs(), 1..=1)
}

impl<I: Simulated, P: Payoff> VarianceReduction<I> for Conditioning<P> {
    type Output = Conditioned<I, BoundPayoff<P>>;

    fn request(&self, calendar: &mut Calendar) -> Result<()> {
        calendar.add(&self.0)
    }

    fn follows_parameters(&self) -> bool {
        false
    }

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        check_single(&inner)?;
        let statistic = BoundPayoff::new(&inner, &self.0)?;
        Ok(Conditioned::new(inner, statistic))
    }
}

impl<I: Integrand, F: NormalFunction> VarianceReduction<I> for NormalConditioning<F> {
    type Output = Conditioned<I, BoundFunction<F>>;

    fn follows_parameters(&self) -> bool {
        false
    }

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        check_single(&inner)?;
        let statistic = BoundFunction::new(&inner, &self.0)?;
        Ok(Conditioned::new(inner, statistic))
    }
}
