//! Market data: curves, correlations, dividends, volatility surfaces, and the option quotes that those are fitted to.

mod arbitrage;
mod black;
mod carry;
mod correlation;
mod curve;
mod dividends;
pub(crate) mod fit;
mod fitting;
mod generator;
mod parity;
mod pieces;
mod quote;
mod report;
mod smile;
mod surface;
mod volatility_grid;
mod volatility_table;
mod written_grid;

pub use black::Black;
pub use carry::Carry;
pub use correlation::Correlation;
pub use curve::Curve;
pub(crate) use dividends::Dividend;
pub use dividends::Dividends;
pub(crate) use fitting::Origin;
pub use generator::Generator;
pub use quote::Quote;
pub(crate) use report::brief;
pub use report::{FitReport, FittedQuote};
pub use surface::VolatilitySurface;
pub(crate) use volatility_grid::Moment;
pub use volatility_grid::VolatilityGrid;
pub use volatility_table::VolatilityTable;

pub(crate) use crate::internal::is_at_most;
