//! Contract dates and simulation grids. Time is in years from today.

mod dates;
#[cfg(feature = "calendar")]
mod day_count;
mod grid;

pub use dates::{Dates, Maturity};
#[cfg(feature = "calendar")]
pub use day_count::DayCount;
pub use grid::TimeGrid;
pub(crate) use grid::position;
