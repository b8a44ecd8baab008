//! Contract dates and simulation grids. Time is in years from today.

mod dates;
mod grid;

pub use dates::{Dates, Maturity};
pub use grid::TimeGrid;
pub(crate) use grid::position;
