//! Accumulators, each with the error formula of one way to choose points.
//!
//! An estimator reduces its samples to a [`Summary`]: the means, and the covariance of those means.
//! Control variates are fitted on the summary, so they combine with every estimator. Antithetic
//! pairs are averaged before they get here, so a pair is one sample.

mod coefficients;
mod fit;
mod fitting;
mod independent;
pub(crate) mod moments;
mod replicated;
pub(crate) mod samples;
pub(crate) use samples::GROUPS;
mod stratified;
mod summary;
mod table;
mod weighted;

pub use crate::engine::Engine;
pub(crate) use coefficients::Coefficients;
pub use fit::Fit;
pub(crate) use fit::Mode;
pub(crate) use fitting::{Corrected, Fitting};
pub use independent::Independent;
pub use moments::Moments;
pub(crate) use moments::sum;
pub use replicated::Replicated;
pub(crate) use samples::BLOCK;
pub use samples::{Columns, Samples};
pub use stratified::Stratified;
pub use summary::Summary;
pub use weighted::WeightedReplicates;

/// A mergeable accumulator that knows the right error formula for its samples.
///
/// Its size must not grow with the number of paths. It serializes, for checkpoints and shards.
///
/// One of your own starts from a block's [`Samples`], and ends in [`Summary::new`]. The technique `EstimatedBy` runs it.
pub trait Estimator: Clone + Send + Sync + serde::Serialize + serde::de::DeserializeOwned {
    /// Absorbs the samples of later blocks.
    fn merge(&mut self, later: &Self);

    /// The means and their covariance, or `None` while the samples give no error bar.
    fn summary(&self) -> Option<Summary>;

    /// The engine that runs this estimator.
    ///
    /// By default it is compiled into each program that uses the estimator. A library can have it compiled once
    /// instead, by repeating this body under `#[inline(never)]`.
    fn engine() -> Engine<Self> {
        Engine::default()
    }
}
