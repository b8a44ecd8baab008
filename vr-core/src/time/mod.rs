//! Contract dates and simulation grids. Time is in years from today.

mod dates;
#[cfg(feature = "calendar")]
mod day_count;
mod grid;
pub(crate) mod leader;
pub(crate) mod merge;

pub use dates::{Dates, Maturity};
#[cfg(feature = "calendar")]
pub use day_count::DayCount;
pub use grid::TimeGrid;
pub(crate) use grid::position;

/// Two times, or two strikes, within this share of each other differ only by how they were computed.
pub const SAME_NUMBER: f64 = 1e-11;

/// Whether one time or strike is at most another, but for rounding.
pub fn is_at_most(value: f64, limit: f64) -> bool {
    value <= limit * (1.0 + SAME_NUMBER)
}
