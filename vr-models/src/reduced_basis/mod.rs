//! Boyaval and Lelièvre's reduced-basis control variates: train once on a family of problems, then
//! price any member cheaply.
//!
//! | basis | controls | offline | a query | gain |
//! |---|---|---|---|---|
//! | [`Snapshots`] (Algorithm 1) | the outputs of a few members on the same paths | their means | a plain run | 10³ to 10⁵ inside the trained region |
//! | [`Gradients`] (Algorithm 2) | `∫ ∇uᵢ · σ dW` for a few members' value functions | those functions | several plain runs | 10 to 500, also outside it |
//!
//! ```
//! use vr_models::prelude::*;
//!
//! let family = |point: &[f64]| {
//!     let model = BlackScholes::builder().spot(point[0]).rate(0.05).vol(point[1]).build()?;
//!     Ok(Pricer::new(model, European::call(100.0, Maturity(1.0))?))
//! };
//! let trial = (0..40).map(|i| vec![95.0 + (i % 8) as f64 * 1.5, 0.15 + (i / 8) as f64 * 0.03]);
//! let basis = Greedy::new(trial)?.with_size(8)?.snapshots(family)?;
//! let estimate = &basis.query(&[100.0, 0.2])?[0];
//! assert!((estimate.value() - 10.4506).abs() < 0.02 && estimate.variance_reduction() > Some(1000.0));
//! # Ok::<(), Error>(())
//! ```

mod basis;
mod control;
mod derivatives;
mod draw;
mod gradients;
mod greedy;
mod record;
mod regression;
mod snapshots;
mod step_biases;
mod tails;
mod wanted;

pub use basis::{Controls, ReducedBasis, Validation};
pub use gradients::Gradients;
pub use greedy::{Greedy, Measure};
pub use snapshots::Snapshots;

use crate::integrand::Simulation;
use crate::stack::Problem;
use crate::{Model, Payoffs, Pricer, Result, Scheme};

/// Problems indexed by a point in parameter space. A closure
/// `|point: &[f64]| Ok(Pricer::new(model, payoffs))` is one.
///
/// Any parameter may vary, the start value included, but every member must have the same number of
/// normals and of outputs. A member's seed, threads and fit play no part.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a family of problems",
    note = "write `|point: &[f64]| Ok(Pricer::new(model, payoffs))`, with no techniques"
)]
pub trait Family: Sync {
    /// The members' model.
    type Model: Model;
    /// Their scheme.
    type Scheme: Scheme<Self::Model>;
    /// Their payoffs.
    type Payoffs: Payoffs;

    /// The problem at a point.
    ///
    /// # Errors
    /// If the point is not allowed.
    fn member(&self, point: &[f64]) -> Result<Member<Self>>;
}

/// The pricer of one member of a family.
pub type Member<F> =
    Pricer<Problem<<F as Family>::Model, <F as Family>::Scheme, <F as Family>::Payoffs>>;
type Prepared<F> = Simulation<<F as Family>::Model, <F as Family>::Scheme, <F as Family>::Payoffs>;

impl<F, M: Model, S: Scheme<M>, P: Payoffs> Family for F
where
    F: Fn(&[f64]) -> Result<Pricer<Problem<M, S, P>>> + Sync,
{
    type Model = M;
    type Scheme = S;
    type Payoffs = P;

    fn member(&self, point: &[f64]) -> Result<Member<Self>> {
        self(point)
    }
}
