//! Keyed random streams.
//!
//! Every random number is a function of the seed and of where it is used, never of which thread
//! asked first.

pub(crate) mod inversion;
mod normals;
pub(crate) mod stream;
pub(crate) mod table;
mod ziggurat;

pub use normals::Normals;
pub use stream::Stream;
pub(crate) use table::rough_normals;
