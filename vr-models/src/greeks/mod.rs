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
mod stencil;
mod step;
mod tangent;

pub use request::{Greek, Greeks, Method, Methods, ModelOnly, Plainly, Target, WithPayoff};
