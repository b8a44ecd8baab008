//! Early exercise: a rule by regression, its value as one bound, and the other bound by duality.
//!
//! | step | by | gives |
//! |---|---|---|
//! | fit a rule on paths of its own | [`LongstaffSchwartz::train`] | a pricer of an ordinary payoff, [`Exercised`] |
//! | price it on fresh paths | any techniques, best after [`StoppedMartingale`] | a lower bound, or an upper one if the issuer decides |
//! | measure what the rule loses | [`Duality::bracket`] | a [`Bracket`] for the true price |
//!
//! [`LongstaffSchwartz::run`] takes all three steps, and [`American`] extrapolates them to continuous exercise.

mod american;
mod bracket;
mod duality;
mod exercised;
mod foresight;
mod longstaff_schwartz;
mod martingale;
mod notes;
mod rule;
mod slope;
mod source;
mod table;
mod training;

pub use american::American;
pub use bracket::Bracket;
pub use duality::Duality;
pub use exercised::Exercised;
pub use longstaff_schwartz::LongstaffSchwartz;
pub(crate) use martingale::Hedged;
pub use martingale::StoppedMartingale;
pub use rule::ExerciseRule;
pub(crate) use slope::{RuleSlope, have_rules, rule_slopes};
