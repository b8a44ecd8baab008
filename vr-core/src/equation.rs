//! Models that are stochastic differential equations, which the general schemes can step.

use crate::events::{Driver, Events, Walls};
use crate::{Fixed, Model, Real};

/// A model that solves `dX = drift(t, X) dt + diffusion(t, X) dW`, with `N` states and `F`
/// independent factors. Mark the methods `#[inline(always)]`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` gives no drift and diffusion for this scheme to step",
    note = "use the model's default scheme, or implement `Diffusion`",
    note = "a declared model with jumps, regimes, vectors, walls or drivers of single factors is no `Diffusion`"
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
    /// What it has beside a drift and a diffusion. The derive writes this and the hidden methods that go with it.
    #[doc(hidden)]
    const EVENTS: Events = Events::NONE;

    /// Where a state lives, for the schemes that keep it there.
    #[inline(always)]
    fn domain(&self, _state: usize) -> Domain {
        Domain::Real
    }

    /// Calls `write(state, drift)` for each state.
    fn drifts<R: Real>(&self, time: f64, state: &[R], write: impl FnMut(usize, R));

    /// Calls `write(state, factor, loading)` for each state and factor.
    fn loadings<R: Real>(&self, time: f64, state: &[R], write: impl FnMut(usize, usize, R));

    /// The expected jumps a year of one kind.
    #[doc(hidden)]
    #[inline(always)]
    fn jump_intensity<R: Real>(&self, _kind: usize, _time: f64, _state: &[R]) -> R {
        R::zero()
    }

    /// Calls `write(state, value)` for each state that a jump moves. Its sizes come from standard normal `marks`.
    #[doc(hidden)]
    #[inline(always)]
    fn jump<R: Real>(
        &self,
        _kind: usize,
        _time: f64,
        _marks: &[R],
        _state: &[R],
        _write: impl FnMut(usize, R),
    ) {
    }

    /// Applies several jumps that [add up](crate::events::JumpKind::adds_up), given their count and its root. Each mark is
    /// the sum of theirs over that root.
    #[doc(hidden)]
    #[inline(always)]
    fn add_jumps<R: Real>(
        &self,
        _kind: usize,
        _time: f64,
        _count_and_root: [R; 2],
        _marks: &[R],
        _state: &mut [R],
    ) {
    }

    /// Calls `write(state, walls)` for each state that has any.
    #[doc(hidden)]
    #[inline(always)]
    fn walls(&self, _write: impl FnMut(usize, Walls)) {}

    /// Those of the factors that are not Brownian motion.
    #[doc(hidden)]
    fn drivers(&self) -> Vec<Driver<'_>> {
        Vec::new()
    }

    /// Calls `write(state, driver, loading)` for each loading on one of those. They are not among the `loadings`.
    #[doc(hidden)]
    #[inline(always)]
    fn driven_loadings<R: Real>(
        &self,
        _time: f64,
        _state: &[R],
        _write: impl FnMut(usize, usize, R),
    ) {
    }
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
