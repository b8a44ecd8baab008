//! Sensitivities to named parameters, from the paths of the price.

mod choice;
mod derivative;
mod differences;
mod differentiated;
mod pathwise;
mod preparation;
mod request;
mod step;
mod tangent;
mod trials;

pub use crate::sensitivity::{ModelOnly, Plainly, Target, WithPayoff};
pub(crate) use differentiated::Differentiated;
pub use request::{Greek, Greeks, Method, Methods};
