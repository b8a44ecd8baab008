//! Sensitivities to named parameters, from the paths of the price.

mod differentiated;
mod request;

pub use request::{Greek, Greeks, Method, Methods, ModelOnly, Plainly, Target, WithPayoff};
