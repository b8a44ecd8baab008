//! What is simulated.

use crate::terms::Terms;
use crate::{GaussianProcess, Real, Result, Scheme, Structure};

/// A system with a state, driven by Gaussian noise, that shows payoffs some observables (assets).
///
/// How the state moves is the business of a [`Scheme`]. The general schemes work on any model that
/// is also a [`Diffusion`](crate::Diffusion) or an [`Equation`](crate::Equation). `#[derive(Model)]` implements them. Mark the generic methods
/// `#[inline(always)]`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a model",
    note = "add `#[derive(Model)]`; if this is a builder, `.build()?` is missing; if it is a `Result`, a `?`"
)]
pub trait Model: Clone + Send + Sync {
    /// The numbers of states and factors: [`Fixed`], or [`Dynamic`] if only the value knows.
    type Shape: Shape;

    /// The process behind each factor.
    type Driver: GaussianProcess;

    /// The scheme used unless the pricer names another.
    type Scheme: Scheme<Self> + Default;

    /// The process behind each factor.
    fn driver(&self) -> Self::Driver;

    /// Writes the state at time 0.
    fn start<R: Real>(&self, state: &mut [R]);

    /// The number of state variables. A [`Dynamic`] model overrides it.
    #[inline(always)]
    fn states(&self) -> usize {
        Self::Shape::STATES
    }

    /// The number of independent copies of the driver. A [`Dynamic`] model overrides it.
    #[inline(always)]
    fn factors(&self) -> usize {
        Self::Shape::FACTORS
    }

    /// The facts about its dynamics. Start from [`Structure::new`], and set what you know. A model that wraps another starts
    /// from that one's.
    fn structure(&self) -> Structure {
        Structure::new(self)
    }

    /// Whether its coefficients and observables are continuous in the state and the parameters, which
    /// allows pathwise derivatives. [`Structure::new`] reads it.
    fn is_continuous(&self) -> bool {
        false
    }

    /// The times at which its coefficients jump or bend, in any order, such as the breaks of its curves.
    /// They become nodes wherever coefficients are frozen over a step. [`Structure::new`] reads them.
    fn breaks(&self) -> Vec<f64> {
        Vec::new()
    }

    /// Numbers that tell it from others of its type, such as its parameters. A checkpoint compares them,
    /// as well as what it does on some fixed paths.
    fn identity(&self) -> Vec<f64> {
        Vec::new()
    }

    /// Adds every field, for a stored run's identity. The derives write it.
    #[doc(hidden)]
    fn add_terms(&self, _terms: &mut Terms) {}

    /// How many parameters it has, if they can be very many, as correlations are. A limit on them is then met at once.
    #[doc(hidden)]
    fn many_parameters(&self) -> usize {
        0
    }

    /// The number of observables.
    #[inline(always)]
    fn assets(&self) -> usize {
        self.states()
    }

    /// Writes what payoffs see of a state. By default they see the state itself.
    #[inline(always)]
    fn observe<R: Real>(&self, _time: f64, state: &[R], assets: &mut [R]) {
        assets.copy_from_slice(&state[..assets.len()]);
    }

    /// The deterministic part of the discount factor to a time.
    #[inline(always)]
    fn discount<R: Real>(&self, _time: f64) -> R {
        R::one()
    }

    /// A rate that depends on the state, if the model has one. It is integrated along the grid by
    /// the trapezoid rule, and discounts on top of [`discount`](Self::discount).
    #[inline(always)]
    fn short_rate<R: Real>(&self, _time: f64, _state: &[R]) -> Option<R> {
        None
    }

    /// A discount factor from time 0 that the state itself holds, if the model has one. It needs no steps, and discounts
    /// on top of [`discount`](Self::discount).
    #[inline(always)]
    fn random_discount<R: Real>(&self, _time: f64, _state: &[R]) -> Option<R> {
        None
    }

    /// The price at a time of 1 paid at a maturity. Without it, payoffs can observe bonds only if the model discounts by
    /// [`discount`](Self::discount) alone.
    #[inline(always)]
    fn bond<R: Real>(&self, _time: f64, _maturity: f64, _state: &[R]) -> Option<R> {
        None
    }

    /// Checks the parameters before a run.
    ///
    /// # Errors
    /// If one is not allowed.
    fn check(&self) -> Result<()> {
        Ok(())
    }
}

/// The numbers of states and factors, as far as a model's type knows them.
pub trait Shape: sealed::Sealed {
    /// The number of states, or 0 if unknown.
    const STATES: usize;
    /// The number of factors, or 0 if unknown.
    const FACTORS: usize;
}

/// The shape of a model with `N` states and `F` factors.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Fixed<const N: usize, const F: usize>;

impl<const N: usize, const F: usize> Shape for Fixed<N, F> {
    const STATES: usize = N;
    const FACTORS: usize = F;
}

/// The shape of a model that overrides [`Model::states`] and [`Model::factors`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Dynamic;

impl Shape for Dynamic {
    const STATES: usize = 0;
    const FACTORS: usize = 0;
}

mod sealed {
    pub trait Sealed {}
    impl<const N: usize, const F: usize> Sealed for super::Fixed<N, F> {}
    impl Sealed for super::Dynamic {}
}
