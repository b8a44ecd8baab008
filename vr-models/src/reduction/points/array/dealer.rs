//! The normals of a stretch, from a freshly scrambled net.

use super::population::Course;
use super::stretch::Stretch;
use crate::internal::{Rows, invert};
use crate::numerics::net::{IndexedCoordinate, Scrambler};
use crate::{LANES, Lanes};

/// A tile is as many batches of paths as are moved at a time. Its normals and its rows should fit the first cache.
const TILE_NUMBERS: usize = 128;
const MOST_BATCHES: usize = 16;

pub(super) struct Dealer<'a, L> {
    net: &'a [IndexedCoordinate],
    factors: usize,
    row: usize,
    scramblers: Vec<Scrambler>,
    /// A tile's normals: factor by factor in the bridge's order, and in time order.
    ordered: Vec<L>,
    sequential: Vec<L>,
}

impl<'a, L: Lanes> Dealer<'a, L> {
    pub(super) fn new(course: Course<'a>) -> Self {
        Self {
            net: course.net,
            factors: course.chain.model.factors,
            row: course.width(),
            scramblers: Vec::new(),
            ordered: Vec::new(),
            sequential: Vec::new(),
        }
    }

    /// Scrambles the net for a stretch, and returns the paths of a tile.
    pub(super) fn shuffle(&mut self, stretch: &Stretch, word: &mut impl FnMut() -> u64) -> usize {
        let normals = stretch.steps.len() * self.factors;
        self.scramblers.clear();
        self.scramblers.extend((0..normals).map(|_| Scrambler::new(word)));
        LANES * (TILE_NUMBERS / (normals + self.row)).clamp(1, MOST_BATCHES)
    }

    /// Gives each of some paths the point that its rank picks. The first coordinates set each factor's move over the whole stretch.
    pub(super) fn deal(&mut self, stretch: &Stretch, ranks: &[u32]) -> Rows<&[L]> {
        let (steps, dimension) = (stretch.steps.len(), self.scramblers.len());
        let factors = dimension / steps;
        self.ordered.resize(ranks.len() / L::WIDTH * dimension, L::zero());
        L::vectorize(
            #[inline(always)]
            || {
                for (index, (coordinate, scrambler)) in
                    self.net.iter().zip(&self.scramblers).enumerate()
                {
                    let column = self.ordered[index % factors * steps + index / factors..]
                        .iter_mut()
                        .step_by(dimension);
                    for (uniform, ranks) in column.zip(ranks.chunks_exact(L::WIDTH)) {
                        *uniform = coordinate.uniforms(scrambler, ranks);
                    }
                }
            },
        );
        invert(&mut self.ordered);
        if steps == 1 {
            return Rows { values: &self.ordered, width: dimension };
        }
        self.sequential.resize(self.ordered.len(), L::zero());
        for (ordered, sequential) in
            self.ordered.chunks_exact(dimension).zip(self.sequential.chunks_exact_mut(dimension))
        {
            for (factor, ordered) in ordered.chunks_exact(steps).enumerate() {
                stretch.bridge.apply(ordered, &mut sequential[factor..], factors);
            }
        }
        Rows { values: &self.sequential, width: dimension }
    }
}
