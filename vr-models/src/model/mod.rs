//! Models, with the [market data](crate::market) that their builders take.
//!
//! Rates and yields are continuously compounded, volatilities are per square root of a year, and
//! a model with a rate discounts at it.

mod bates;
mod black_scholes;
pub(crate) mod breaks;
pub(crate) mod carrier;
mod cev;
mod cir;
mod dumbbell;
mod equity;
mod forward;
mod heston;
mod hull_white;
mod hyperbolic_volatility;
mod levy;
mod local_volatility;
mod lognormal;
mod merton;
mod multi_black_scholes;
pub(crate) mod nodes;
pub(crate) mod observed;
mod ou_volatility;
mod rough_bergomi;
mod schwartz;
#[doc(hidden)]
#[allow(missing_docs)]
pub mod sizes;
mod stock;
mod stocks;
#[doc(hidden)]
pub mod terms;

pub use bates::{Bates, BatesBuilder};
pub use black_scholes::{BlackScholes, BlackScholesBuilder};
pub use cev::{Cev, CevBuilder};
pub use cir::{Cir, CirBuilder};
pub use dumbbell::Dumbbell;
pub use equity::Equity;
pub use forward::Forward;
pub use heston::{Heston, HestonBuilder};
pub use hull_white::{HullWhite, HullWhiteBuilder};
pub use hyperbolic_volatility::{HyperbolicVolatility, HyperbolicVolatilityBuilder};
pub use levy::{ExponentialLevy, ExponentialLevyBuilder, ObservedLevy};
pub use local_volatility::{LocalVolatility, LocalVolatilityBuilder};
pub use lognormal::Lognormal;
pub use merton::{Jumps, Merton, MertonBuilder};
pub use multi_black_scholes::{MultiBlackScholes, MultiBlackScholesBuilder};
pub use observed::Observed;
pub use ou_volatility::{OuVolatility, OuVolatilityBuilder};
pub use rough_bergomi::{RoughBergomi, RoughBergomiBuilder};
pub use schwartz::{Schwartz, SchwartzBuilder};
pub use stock::{Quanto, QuantoBuilder, Stock, Volatility};
pub use stocks::Stocks;

#[doc(no_inline)]
pub use crate::market::{Correlation, Curve, Generator, VolatilityGrid, VolatilitySurface};

/// A model's state at time 0.
#[doc(hidden)]
pub fn start_state(model: &impl crate::Model) -> Vec<f64> {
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

/// The first field of every owner, then the second of every owner, and so on, so that fields of one name are numbered as one.
fn side_by_side<F>(owners: impl Iterator<Item = Vec<F>>) -> Vec<F> {
    let mut fields: Vec<(usize, F)> = owners.flat_map(|own| own.into_iter().enumerate()).collect();
    fields.sort_by_key(|&(position, _)| position);
    fields.into_iter().map(|(_, field)| field).collect()
}
