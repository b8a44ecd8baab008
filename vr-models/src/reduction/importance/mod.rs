//! Importance sampling: changes of variables with a likelihood ratio.
//!
//! Ratios stay in logarithms until a whole stack of them is applied, and
//! [`Estimate::effective_paths`](crate::Estimate::effective_paths) reports their spread.

mod girsanov;
mod jump_intensity;
mod mixture;
mod mode;
mod optimal;
mod proposal;
pub(super) mod shift;
mod to_the_money;
mod value_drift;
mod weighted;

pub use girsanov::Girsanov;
pub use jump_intensity::JumpIntensity;
pub(crate) use mixture::Mixture;
pub use mixture::ShiftMixture;
pub use mode::ModeShift;
pub use optimal::OptimalShift;
pub use proposal::{ImportanceSampling, Proposal, ScalarProposal};
pub use shift::Shift;
pub use to_the_money::ShiftToTheMoney;
pub use value_drift::ValueDrift;

pub(crate) use weighted::Reweighting;
pub use weighted::{ChangeOfMeasure, Weighted};
