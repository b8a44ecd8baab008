//! The noise that a problem follows, when it shares its paths with another.

use super::TimeGrid;

/// A path construction takes the leader's normals, and [merges](super::merge::Merge) them into the problem's own.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Leader {
    pub(crate) grid: TimeGrid,
    /// Unless the leader is the same problem on a finer grid.
    pub(crate) factors: Option<LeadingFactors>,
}

/// The factors of another model.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct LeadingFactors {
    /// Those of its factors, and of its normals that serve the whole path. They order a construction.
    pub(crate) weights: Vec<f64>,
    pub(crate) path_weights: Vec<f64>,
    pub(crate) mix: Mix,
}

/// For each of a follower's factors, the leader's factors that make it, with their weights. The rows are orthonormal.
pub(crate) type Mix = Vec<Vec<(usize, f64)>>;

/// The part that a problem plays among others on common paths.
#[derive(Clone, Debug)]
pub(crate) enum Coupling {
    /// It takes this grid, which holds the others' nodes. For their sake it also takes further normals of the whole path, with these
    /// weights, and so many of no importance.
    Leads {
        grid: TimeGrid,
        path_weights: Vec<f64>,
        spare_normals: usize,
    },
    Follows(Leader),
}
