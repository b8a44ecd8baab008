//! What is simulated.

use crate::{GaussianProcess, Real, Result, Scheme};

/// A system with a state, driven by Gaussian noise, that shows payoffs some observables (assets).
///
/// How the state moves is the business of a [`Scheme`]. The general schemes work on any model that
/// is also a [`Diffusion`]. `#[derive(Model)]` implements both. Mark the generic methods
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

    /// The share of the model's variance that each factor carries, on any scale. It only orders
    /// principal components, so it affects efficiency and never the mean.
    fn factor_weights(&self) -> Vec<f64> {
        vec![1.0; self.factors()]
    }

    /// The factors in whose paths the logarithm of every asset is affine, given the other factors, and
    /// which leave the discount alone. Pre-integration needs some, and checks both on trial paths.
    fn log_linear_factors(&self) -> std::ops::Range<usize> {
        0..0
    }

    /// The states that only carry the assets: no other state and no rate depends on them, and their own coefficients
    /// do so with no branch or table. Noise that moves them alone, and is log-linear on trial paths, is then so on every
    /// path, and need not be [declared](Self::log_linear_factors). The derive works them out.
    fn asset_states(&self) -> Vec<usize> {
        Vec::new()
    }

    /// Whether its coefficients and observables are continuous in the state and the parameters, which
    /// allows pathwise derivatives.
    fn is_continuous(&self) -> bool {
        false
    }

    /// The times at which its coefficients jump or bend, in any order, such as the breaks of its curves.
    /// They become nodes wherever coefficients are frozen over a step.
    fn breaks(&self) -> Vec<f64> {
        Vec::new()
    }

    /// The times at which its state drops, such as those of dividends. They are nodes under any scheme.
    fn events(&self) -> Vec<f64> {
        Vec::new()
    }

    /// If it jumps at Poisson times: the factor whose upper tail makes a jump in a step, and the jumps a year. A run
    /// too short to have drawn the jumps that matter then warns.
    fn arrivals(&self) -> Option<(usize, f64)> {
        None
    }

    /// Numbers that tell it from others of its type, such as its parameters. A checkpoint compares them,
    /// as well as what it does on some fixed paths.
    fn identity(&self) -> Vec<f64> {
        Vec::new()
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
