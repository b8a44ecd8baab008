//! Sensitivities to named parameters, from the paths of the price.

mod differentiated;
mod ladder;
mod parameter;
mod pilot;
mod prepare;
mod request;
mod stencil;
mod step;
mod tangent;

pub use request::{Greek, Greeks, Method, Methods, ModelOnly, Plainly, Target, WithPayoff};
