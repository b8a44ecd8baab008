//! Keyed random streams.
//!
//! Every random number is a function of the seed and of where it is used, never of which thread
//! asked first.

mod inversion;
mod normals;
mod stream;
mod table;
mod ziggurat;

pub use inversion::invert;
pub use normals::Normals;
pub use stream::Stream;
pub use table::rough_normals;
