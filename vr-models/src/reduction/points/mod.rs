//! Techniques that choose the points.

mod net;
mod sobol;

pub use self::sobol::{Scramble, Sobol, SobolPoints};
