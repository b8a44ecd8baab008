//! Models that are stochastic differential equations, which the general schemes can step.

use crate::{Fixed, Model, Real};

/// A model that solves `dX = drift(t, X) dt + diffusion(t, X) dW`, with `N` states and `F`
/// independent factors. Mark the methods `#[inline(always)]`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` gives no drift and diffusion for this scheme to step",
    note = "use the model's default scheme, or implement `Diffusion`"
)]
pub trait Diffusion<const N: usize, const F: usize>: Model<Shape = Fixed<N, F>> {
    /// Where each state lives, for the schemes that keep it there.
    const DOMAINS: [Domain; N] = [Domain::Real; N];

    /// The drift of each state.
    fn drift<R: Real>(&self, time: f64, state: [R; N]) -> [R; N];

    /// The loading of each state on each factor.
    fn diffusion<R: Real>(&self, time: f64, state: [R; N]) -> [[R; F]; N];
}

/// The values that a state variable can take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Domain {
    /// Any.
    Real,
    /// Zero or more, leaving zero again, like a variance.
    NonNegative,
    /// Above zero unless absorbed there, like a price.
    Positive,
}

/// A model that solves `dX = drift(t, X) dt + diffusion(t, X) dW`, of any size. The general schemes read it.
///
/// Every [`Diffusion`] is one. Implement it where the size is known only at run time. Each method hands over the terms that
/// are not 0, once each, so a sparse system costs only what it has. Mark them `#[inline(always)]`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` gives no drift and diffusion for this scheme to step",
    note = "use the model's default scheme, or implement `Diffusion`, or `Equation` if its size is known only at run time"
)]
pub trait Equation: Model {
    /// Where a state lives, for the schemes that keep it there.
    #[inline(always)]
    fn domain(&self, _state: usize) -> Domain {
        Domain::Real
    }

    /// Calls `write(state, drift)` for each state.
    fn drifts<R: Real>(&self, time: f64, state: &[R], write: impl FnMut(usize, R));

    /// Calls `write(state, factor, loading)` for each state and factor.
    fn loadings<R: Real>(&self, time: f64, state: &[R], write: impl FnMut(usize, usize, R));
}

#[diagnostic::do_not_recommend]
impl<M, const N: usize, const F: usize> Equation for M
where
    M: Model<Shape = Fixed<N, F>> + Diffusion<N, F>,
{
    #[inline(always)]
    fn domain(&self, state: usize) -> Domain {
        M::DOMAINS[state]
    }

    #[inline(always)]
    fn drifts<R: Real>(&self, time: f64, state: &[R], mut write: impl FnMut(usize, R)) {
        let drifts = self.drift(time, state.as_chunks().0[0]);
        for (state, &drift) in drifts.iter().enumerate() {
            write(state, drift);
        }
    }

    #[inline(always)]
    fn loadings<R: Real>(&self, time: f64, state: &[R], mut write: impl FnMut(usize, usize, R)) {
        let diffusion = self.diffusion(time, state.as_chunks().0[0]);
        for (state, row) in diffusion.iter().enumerate() {
            for (factor, &loading) in row.iter().enumerate() {
                write(state, factor, loading);
            }
        }
    }
}
