//! Market data: dividends, carry, and implied volatilities with the local volatility that they give.

mod arbitrage;
mod carry;
mod chain;
mod dividends;
mod dupire;
mod noise;
mod smile;
mod volatility_table;

pub use carry::Carry;
pub(crate) use dividends::Dividend;
pub use dividends::Dividends;
pub use volatility_table::VolatilityTable;
