//! Quantizers of normal vectors and of Gaussian processes.
//!
//! A [`Quantizer`] replaces a standard normal vector by the nearest of finitely many points. A
//! [`FunctionalQuantizer`] does so for a process, through its Karhunen-Loève coordinates, and a
//! [`Decomposition`] says how many points each coordinate deserves.

mod block;
mod decomposition;
mod functional;
mod kd_tree;
mod product;
mod ranking;
pub(crate) mod scalar;
pub(crate) mod smooth;
mod training;
mod walk;
pub(crate) mod weights;

#[doc(hidden)]
pub use block::Search;
pub use decomposition::{Criterion, Decomposition};
pub use functional::FunctionalQuantizer;
pub use product::Quantizer;
pub(crate) use ranking::Ranking;
pub use training::{Algorithm, Training};
