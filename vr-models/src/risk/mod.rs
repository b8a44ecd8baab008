//! A trade's whole risk, by adjoints. [`Risk`] is the technique, and a [`RiskReport`] reads its results by name.

mod adjoint;
mod assembly;
mod block;
mod first_order;
mod grid;
mod jacobian;
mod lattice;
mod log_steps;
mod on_each;
mod preintegrated;
mod prepare;
mod priced;
mod quotes;
mod report;
mod request;
mod reverse;
mod sensitive;
mod spreads;
mod tuning;

pub use grid::Grid;
pub use quotes::QuoteLabel;
pub use report::{Ladder, Method, RiskReport, Sensitivity};
pub use request::Risk;
