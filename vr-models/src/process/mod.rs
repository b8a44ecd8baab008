//! The Gaussian processes that drive models.

mod brownian_motion;

pub use brownian_motion::BrownianMotion;
