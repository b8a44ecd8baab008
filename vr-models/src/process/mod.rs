//! The Gaussian processes that drive models, and their Karhunen-Loève systems.
//!
//! | process | sampling, a path | expansion |
//! |---|---|---|
//! | [`BrownianMotion`], [`BrownianBridge`] | exact, linear in the steps | closed form |
//! | [`OrnsteinUhlenbeck`], [`OrnsteinUhlenbeckBridge`] | exact, linear | closed form, up to a root |
//! | [`FractionalBrownianMotion`], [`CovarianceProcess`] | exact, quadratic, up to 2,048 steps | Nyström |
//!
//! [`Observed`](crate::model::Observed) shows a process to payoffs as it is, and `driver = field` in
//! `#[derive(Model)]` drives an equation with one.

mod brownian_bridge;
mod brownian_motion;
mod covariance;
mod dense;
mod factor;
mod fractional;
mod karhunen_loeve;
mod markov;
mod markov_modes;
mod modes;
mod ornstein_uhlenbeck;
mod ornstein_uhlenbeck_bridge;

pub use brownian_bridge::BrownianBridge;
pub use brownian_motion::BrownianMotion;
pub use covariance::CovarianceProcess;
pub(crate) use dense::DensePlan;
pub(crate) use factor::{Factor, components};
pub use fractional::FractionalBrownianMotion;
pub(crate) use karhunen_loeve::coordinates;
pub use karhunen_loeve::{Expansion, KarhunenLoeve};
pub(crate) use modes::{Coordinate, Modes};
pub use ornstein_uhlenbeck::{OrnsteinUhlenbeck, OrnsteinUhlenbeckBuilder};
pub use ornstein_uhlenbeck_bridge::{OrnsteinUhlenbeckBridge, OrnsteinUhlenbeckBridgeBuilder};

/// The methods `sample` and `loadings`, for a process whose plan has them.
macro_rules! sampling_by_plan {
    () => {
        #[inline(always)]
        fn sample<R: $crate::Real>(
            &self,
            plan: &Self::Plan,
            factors: usize,
            normals: &[R],
            path: &mut [R],
        ) {
            plan.sample(factors, normals, path);
        }

        fn loadings(&self, plan: &Self::Plan, weights: &[f64], loadings: &mut [f64]) {
            plan.loadings(weights, loadings);
        }
    };
}
use sampling_by_plan;
