//! Keyed random streams.
//!
//! Every random number is a function of the seed and of where it is used, never of which thread
//! asked first.

mod normals;
mod stream;
mod ziggurat;

pub use normals::Normals;
pub use stream::Stream;
