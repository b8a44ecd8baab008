//! Techniques that choose the points.

mod cells;
mod functional_strata;
mod latin_hypercube;
mod product_strata;
mod sobol;
mod stratification;

pub(super) use self::sobol::SobolPoints;
pub use self::sobol::{Scramble, Sobol};
pub use cells::Allocation;
pub use functional_strata::FunctionalStrata;
pub use latin_hypercube::LatinHypercube;
pub use product_strata::ProductStrata;
pub use stratification::{AlongShift, Stratification};
