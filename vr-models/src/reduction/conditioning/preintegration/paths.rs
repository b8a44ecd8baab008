//! A simulation without its types, for the work before a run.

use crate::integrand::Binding;
use crate::internal::FarDirections;
use crate::reduction::construction::Factor;

pub(super) struct Paths<'a> {
    pub(super) draw: &'a dyn Fn(&[f64]) -> Drawn,
    /// The scheme's, on the path of some normals, for an asset and a mix.
    pub(super) deviations: Deviations<'a>,
    pub(super) noise: &'a dyn Factor,
    pub(super) far: &'a FarDirections,
    pub(super) bindings: &'a [Binding],
    /// The node of each row of the observations.
    pub(super) observed_nodes: &'a [usize],
    pub(super) assets: usize,
    /// The states that the assets are read from, and the number of all.
    pub(super) shown_states: Vec<usize>,
    pub(super) states: usize,
}

type Deviations<'a> = &'a dyn Fn(&[f64], usize, &[f64]) -> Option<Vec<f64>>;

/// One path.
pub(super) struct Drawn {
    /// Node by node.
    pub(super) states: Vec<f64>,
    pub(super) assets: Vec<f64>,
    /// The observations, and then the discounts.
    pub(super) inputs: Vec<f64>,
}

impl Paths<'_> {
    pub(super) fn factors(&self) -> usize {
        self.noise.factor_weights().len()
    }

    pub(super) fn steps(&self) -> usize {
        self.noise.grid().steps()
    }

    pub(super) fn dimension(&self) -> usize {
        self.noise.normals_per_factor() * self.factors()
    }

    pub(super) fn observations(&self) -> usize {
        self.observed_nodes.len() * self.assets
    }

    /// The path at some normals, moved some way along a direction.
    pub(super) fn along(&self, normals: &[f64], direction: &[f64], distance: f64) -> Drawn {
        let moved = normals.iter().zip(direction).map(|(normal, entry)| normal + distance * entry);
        (self.draw)(&moved.collect::<Vec<_>>())
    }
}
