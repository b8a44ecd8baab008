//! Results that are no plain means, and estimators of the user's.

mod estimators;
mod joint;
mod quantiles;
mod splitting;
