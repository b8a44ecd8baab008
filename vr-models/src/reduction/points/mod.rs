//! Techniques that choose the points.

mod cells;
mod latin_hypercube;
mod net;
mod sobol;
mod stratification;

pub use self::sobol::{Scramble, Sobol, SobolPoints};
pub use cells::{Allocation, StratifiedPoints};
pub use latin_hypercube::{LatinHypercube, LatinPoints};
pub use stratification::{AlongShift, Stratification};
