//! A simulation without its types, for the work before a run.

use crate::integrand::Binding;
use crate::internal::FarDirections;
use crate::numerics::outer;
use crate::reduction::construction::Factor;

pub(super) struct Paths<'a> {
    pub(super) draw: &'a dyn Fn(&[f64]) -> Drawn,
    /// The scheme's, on the path of some normals, for an asset and a mix.
    pub(super) deviations: Deviations<'a>,
    pub(super) noise: &'a dyn Factor,
    /// The model's own factors, which come before the scheme's extra ones, and the normals of a path.
    pub(super) model_factors: usize,
    pub(super) dimension: usize,
    pub(super) far: &'a FarDirections,
    pub(super) bindings: &'a [Binding],
    /// Those of the formula.
    pub(super) outputs: usize,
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

    /// Whether these mixes of the factors hold all the randomness.
    pub(super) fn are_all(&self, mixes: &[Vec<f64>]) -> bool {
        mixes.len() == self.factors() && self.noise.path_weights().is_empty()
    }

    /// A direction of the normals, from its steps and its factors.
    pub(super) fn direction(&self, in_time: &[f64], mix: &[f64]) -> Vec<f64> {
        let mut direction = outer(in_time, mix);
        direction.resize(self.dimension, 0.0);
        direction
    }

    pub(super) fn observations(&self) -> usize {
        self.observed_nodes.len() * self.assets
    }

    /// The path at some normals, moved some way along a direction.
    pub(super) fn along(&self, normals: &[f64], direction: &[f64], distance: f64) -> Drawn {
        let mut moved = normals.to_vec();
        moved.iter_mut().zip(direction).for_each(|(normal, entry)| *normal += distance * entry);
        (self.draw)(&moved)
    }
}
