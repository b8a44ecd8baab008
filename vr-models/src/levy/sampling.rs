//! What joins a process of one or two factors to a scheme.

use super::LevyProcess;
use crate::internal::Terms;
use crate::{Real, Result, TimeGrid};

/// Any Lévy process that the models take: a [`LevyProcess`], or one of two factors, such as a [`Subordinated`](super::Subordinated).
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a Lévy process",
    note = "implement `LevyLaw` or `LevyProcess`; if this is a `Result`, a `?` is missing"
)]
pub trait Levy: Factors {}

#[diagnostic::do_not_recommend]
impl<L: Factors> Levy for L {}

/// A Lévy process that the scheme `S` can sample.
#[diagnostic::on_unimplemented(
    message = "the scheme `{S}` cannot sample `{Self}`",
    note = "`Inversion` samples any process, `BridgeInversion` needs a `LevyBridge`, and `PathPca` a `Subordinated` one"
)]
pub trait SampledBy<S>: Increments<S> + Increments<AnyBridge> {}

#[diagnostic::do_not_recommend]
impl<S, L: Increments<S> + Increments<AnyBridge>> SampledBy<S> for L {}

/// The bridge that every process has, for `Auto`: the gamma process's own, or else a tabulated one.
#[derive(Clone, Copy, Debug)]
pub struct AnyBridge;

pub trait Factors: Clone + Send + Sync {
    const FACTORS: usize;
    /// Those that it is affine in, given the others.
    const GAUSSIAN: std::ops::Range<usize> = 0..0;

    /// As [`Structure::factor_weights`](crate::Structure::factor_weights).
    fn weights(&self) -> Vec<f64>;

    fn correction(&self) -> Result<f64>;

    /// The nanoseconds that [`AnyBridge`] takes to prepare one split.
    fn split_cost(&self) -> f64;

    /// Adds every field, for a stored run's identity.
    fn add_fields(&self, terms: &mut Terms);
}

impl<L: LevyProcess> Factors for L {
    const FACTORS: usize = 1;

    fn weights(&self) -> Vec<f64> {
        vec![1.0]
    }

    fn correction(&self) -> Result<f64> {
        self.log_growth()
    }

    fn split_cost(&self) -> f64 {
        const OF_A_SHARE: f64 = 1e5;
        const OF_A_TABLE: f64 = 4e6;
        if self.as_gamma().is_some() { OF_A_SHARE } else { OF_A_TABLE }
    }

    fn add_fields(&self, terms: &mut Terms) {
        self.add_terms(terms);
    }
}

pub trait Increments<S>: Factors {
    type Plan: Clone + Send + Sync;

    fn plan(&self, scheme: &S, grid: &TimeGrid) -> Result<Self::Plan>;

    /// How many numbers it needs for each step, beside the increments.
    fn width(_: &Self::Plan) -> usize {
        0
    }

    /// Writes the increment over each step.
    fn sample<R: Real>(
        &self,
        plan: &Self::Plan,
        driver: Driver<R>,
        increments: &mut [R],
        workspace: &mut [R],
    );
}

/// One factor of a Brownian path, and the way to the next.
#[derive(Clone, Copy, Debug)]
pub struct Driver<'a, R> {
    pub(crate) path: &'a [R],
    pub(crate) factors: usize,
    /// The position in the grid of the path's first step. It is 0 unless the sampler goes in time order.
    pub(crate) first_step: usize,
}

impl<R: Real> Driver<'_, R> {
    #[inline(always)]
    pub(crate) fn rise(self, from: usize, to: usize) -> R {
        self.path[to * self.factors] - self.path[from * self.factors]
    }

    #[inline(always)]
    pub(crate) fn next(self) -> Self {
        Self { path: &self.path[1..], ..self }
    }
}
