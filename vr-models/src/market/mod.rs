//! Market data: dividends, carry, and option quotes with the local volatility that gives them back.

mod arbitrage;
mod carry;
mod dividends;
pub(crate) mod fit;
mod fitting;
mod parity;
mod quote;
mod report;
mod smile;
mod volatility_table;

pub use carry::Carry;
pub(crate) use dividends::Dividend;
pub use dividends::Dividends;
pub(crate) use fitting::Origin;
pub use quote::Quote;
pub(crate) use report::brief;
pub use report::{FitReport, FittedQuote};
pub use volatility_table::VolatilityTable;

/// Two times, or two strikes, within this share of each other differ only by how they were computed.
const SAME_NUMBER: f64 = 1e-11;

/// Whether one time or strike is at most another, but for rounding.
pub(crate) fn is_at_most(value: f64, limit: f64) -> bool {
    value <= limit * (1.0 + SAME_NUMBER)
}
