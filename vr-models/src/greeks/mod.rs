//! Sensitivities to named parameters, from the paths of the price.

mod differences;
mod differentiated;
mod ladder;
mod parameter;
mod pathwise;
mod pilot;
mod preparation;
mod prepare;
mod prepared;
mod request;
pub(crate) mod stencil;
mod step;
mod tangent;

pub(crate) use differentiated::Differentiated;
pub(crate) use parameter::{Parameter, TIME};
pub(crate) use pilot::Pilot;
pub(crate) use prepare::with_hidden_breaks;
pub use request::{Greek, Greeks, Method, Methods, ModelOnly, Plainly, Target, WithPayoff};
