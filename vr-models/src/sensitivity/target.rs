//! What a request is typed by: where its parameters are, and what lies under it.

use crate::{Parameters, Result, Setup, VarianceReduction};

/// No conditioning under the [`Greeks`](crate::greeks::Greeks).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Plainly;

impl<I> VarianceReduction<I> for Plainly {
    type Output = I;

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<I> {
        Ok(inner)
    }
}

/// Where [`Greeks`](crate::greeks::Greeks) look for their parameters: [`ModelOnly`] or [`WithPayoff`].
pub trait Target<P>: Lookup<P> {}

impl<P, T: Lookup<P>> Target<P> for T {}

pub trait Lookup<P> {
    fn parameters(payoffs: &P) -> Vec<(String, f64)>;
    fn set(payoffs: &mut P, name: &str, value: f64) -> Result<()>;
}

/// In the model.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct ModelOnly;

/// In the model, and then in the payoff.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct WithPayoff;

impl<P> Lookup<P> for ModelOnly {
    fn parameters(_: &P) -> Vec<(String, f64)> {
        Vec::new()
    }

    fn set(_: &mut P, _: &str, _: f64) -> Result<()> {
        Ok(())
    }
}

impl<P: Parameters> Lookup<P> for WithPayoff {
    fn parameters(payoff: &P) -> Vec<(String, f64)> {
        payoff.parameters()
    }

    fn set(payoff: &mut P, name: &str, value: f64) -> Result<()> {
        payoff.set_parameter(name, value)
    }
}
