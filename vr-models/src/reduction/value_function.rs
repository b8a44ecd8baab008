//! Approximate prices as functions of time and state.

use crate::internal::by_lane;
use crate::model::{BlackScholes, Lognormal};
use crate::payoff::{European, Profile};
use crate::{Dual, Real};

/// An approximation of a contract's price at a time, in that time's money, from `N` variables.
///
/// The techniques that take one are unbiased however poor it is. Only their gain depends on it.
pub trait ValueFunction<const N: usize>: Clone + Send + Sync {
    /// The price. Mark it `#[inline(always)]`.
    fn value<R: Real>(&self, time: f64, state: [R; N]) -> R;

    /// Its gradient. By default it comes from dual numbers.
    #[inline(always)]
    fn gradient<R: Real>(&self, time: f64, state: [R; N]) -> [R; N] {
        let mut gradient = state;
        let mut moving = [Dual::from(0.0); N];
        for (direction, slope) in gradient.iter_mut().enumerate() {
            for (index, moving) in moving.iter_mut().enumerate() {
                *moving = Dual::new(state[index], f64::from(index == direction).into());
            }
            *slope = self.value(time, moving).tangent();
        }
        gradient
    }
}

/// A [`ValueFunction`] from a closure in plain `f64`, called path by path. Its gradient is by central
/// differences.
#[derive(Clone, Copy)]
pub struct ValueFn<F, const N: usize>(F);

impl<F: Fn(f64, [f64; N]) -> f64 + Clone + Send + Sync, const N: usize> ValueFn<F, N> {
    /// From `|time, state| price`.
    pub fn new(value: F) -> Self {
        Self(value)
    }
}

impl<F, const N: usize> std::fmt::Debug for ValueFn<F, N> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("ValueFn")
    }
}

impl<F: Fn(f64, [f64; N]) -> f64 + Clone + Send + Sync, const N: usize> ValueFunction<N>
    for ValueFn<F, N>
{
    #[inline(always)]
    fn value<R: Real>(&self, time: f64, state: [R; N]) -> R {
        R::from_fn(|lane| self.0(time, state.each_ref().map(|x| x.lane(lane))))
    }

    #[inline(always)]
    fn gradient<R: Real>(&self, time: f64, state: [R; N]) -> [R; N] {
        /// Of the central difference, as a share of the state or of 1.
        const STEP: f64 = 1e-6;
        let mut gradient = state;
        by_lane(&state, &mut gradient, |_, state, gradient| {
            for (direction, slope) in gradient.iter_mut().enumerate() {
                let step = STEP * (1.0 + state[direction].abs());
                let at = |step: f64| {
                    self.0(
                        time,
                        std::array::from_fn(|i| state[i] + f64::from(i == direction) * step),
                    )
                };
                *slope = (at(step) - at(-step)) / (2.0 * step);
            }
        });
        gradient
    }
}

/// The Black-Scholes price of a European option, as a [`ValueFunction`] of the spot. It is 0 from
/// maturity on.
#[derive(Clone, Debug)]
pub struct EuropeanValue {
    option: European,
    model: BlackScholes,
}

impl EuropeanValue {
    /// The option under this model, whose own spot plays no part.
    pub fn new(option: European, model: BlackScholes) -> Self {
        Self { option, model }
    }
}

impl ValueFunction<1> for EuropeanValue {
    #[inline(always)]
    fn value<R: Real>(&self, time: f64, [spot]: [R; 1]) -> R {
        /// Keeps the logarithm of an absorbed asset finite.
        const LEAST_SPOT: f64 = 1e-300;
        let European { side, strike, maturity } = self.option;
        if time >= maturity {
            return R::zero();
        }
        let (mean, variance) = self.model.log_moments(0, time, maturity);
        let discount = Real::exp(-self.model.rate.integral(time, maturity));
        Profile::Vanilla(side).black(strike, spot.max(LEAST_SPOT).ln() + mean, variance.into())
            * discount
    }
}
