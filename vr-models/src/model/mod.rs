//! Models, and the term structures and correlations that they take.
//!
//! Rates and yields are continuously compounded, volatilities are per square root of a year, and
//! a model with a rate discounts at it.

mod black_scholes;
pub(crate) mod breaks;
mod cev;
mod cir;
mod correlation;
mod curve;
mod dumbbell;
mod forward;
mod heston;
mod hyperbolic_volatility;
mod levy;
mod local_volatility;
mod lognormal;
mod merton;
mod multi_black_scholes;
mod observed;
mod ou_volatility;
mod pieces;
mod schwartz;
mod volatility_grid;

pub use black_scholes::{BlackScholes, BlackScholesBuilder};
pub use cev::{Cev, CevBuilder};
pub use cir::{Cir, CirBuilder};
pub use correlation::Correlation;
pub use curve::Curve;
pub use dumbbell::Dumbbell;
pub use forward::Forward;
pub use heston::{Heston, HestonBuilder};
pub use hyperbolic_volatility::{HyperbolicVolatility, HyperbolicVolatilityBuilder};
pub use levy::{ExponentialLevy, ExponentialLevyBuilder, ObservedLevy};
pub use local_volatility::{LocalVolatility, LocalVolatilityBuilder, VolatilitySurface};
pub use lognormal::Lognormal;
pub use merton::{Jumps, Merton, MertonBuilder};
pub use multi_black_scholes::{MultiBlackScholes, MultiBlackScholesBuilder};
pub use observed::Observed;
pub use ou_volatility::{OuVolatility, OuVolatilityBuilder};
pub use schwartz::{Schwartz, SchwartzBuilder};
pub use volatility_grid::VolatilityGrid;

/// A model's state at time 0.
pub(crate) fn start_state(model: &impl crate::Model) -> Vec<f64> {
    let mut state = vec![0.0; model.states()];
    model.start(&mut state);
    state
}

/// A model's assets at time 0.
pub(crate) fn start_assets(model: &impl crate::Model) -> Vec<f64> {
    let mut assets = vec![0.0; model.assets()];
    model.observe(0.0, &start_state(model), &mut assets);
    assets
}
