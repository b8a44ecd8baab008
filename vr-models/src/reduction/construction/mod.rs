//! Path constructions: orthogonal maps that put a path's broad shape in the first normals.
//!
//! They leave the law alone, so they do nothing for pseudo-random points, and much for Sobol' points
//! and strata. Without one, paths are built sequentially.

mod bridge;

mod gradient_rotation;
mod ordering;
mod pca;
mod rotated;
mod splits;

pub(crate) use crate::process::Factor;
pub use bridge::Bridge;
pub use gradient_rotation::GradientRotation;
pub(crate) use gradient_rotation::MIXED;
pub(crate) use ordering::Construction;
pub(crate) use pca::COMPONENTS;
pub use pca::Pca;
pub(crate) use rotated::{Rotated, Turn};
pub(crate) use splits::Splits;
