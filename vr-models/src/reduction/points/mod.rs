//! Techniques that choose the points.

mod allocation;
mod array;
mod axis;
mod cells;
mod estimated_by;
mod functional_strata;
mod latin_hypercube;
mod product_strata;
mod sobol;
mod stratification;

pub use self::sobol::Sobol;
pub(super) use self::sobol::{Replicates, SobolRound};
pub use crate::numerics::net::Scramble;
pub use allocation::Allocation;
pub(super) use array::{ArrayProblem, Arrays, usual_sorts};
pub use array::{ArrayRqmc, ArraySort, Splitting};
pub use estimated_by::EstimatedBy;
pub use functional_strata::FunctionalStrata;
pub use latin_hypercube::LatinHypercube;
pub use product_strata::ProductStrata;
pub use stratification::{AlongShift, Stratification};
