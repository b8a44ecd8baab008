//! Techniques that couple each path with its twin on half as many steps.

mod richardson;
mod step_bias;

pub use richardson::Richardson;
pub use step_bias::StepBias;
