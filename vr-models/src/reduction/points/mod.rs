//! Techniques that choose the points.

mod cells;
mod functional_strata;
mod latin_hypercube;
mod product_strata;
mod sobol;
mod stratification;

pub use self::sobol::{Scramble, Sobol, SobolPoints};
pub use cells::{Allocation, StratifiedPoints};
pub use functional_strata::FunctionalStrata;
pub use latin_hypercube::{LatinHypercube, LatinPoints};
pub use product_strata::ProductStrata;
pub use stratification::{AlongShift, Stratification};
