//! Cell probabilities and moments, by scrambled Sobol' points.

use super::block::Finder;
use super::walk::Walk;
use crate::internal::{Budget, Job};
use crate::numerics::net::{Net, NetPoints, Scramble};
use crate::random::Stream;
use crate::sampler::{BLOCK, Points};
use crate::{Lanes, Result, Setup};

/// The independent scrambles behind an estimate of the weights.
pub(crate) const REPLICATES: usize = 16;

/// For each cell in turn: its count of points and, if asked for, the sum of each coordinate and of
/// each coordinate's square.
pub(super) struct Census<'a> {
    pub(super) search: Searcher<'a>,
    pub(super) dimension: usize,
    pub(super) size: usize,
    pub(super) moments: bool,
}

pub(super) enum Searcher<'a> {
    Exact(&'a Finder),
    Walk(&'a Walk),
}

impl Census<'_> {
    fn width(&self) -> usize {
        if self.moments { 1 + 2 * self.dimension } else { 1 }
    }

    /// The sums of each replicate, over at least `points` points in all.
    pub(super) fn take(
        &self,
        setup: &Setup,
        stream: Stream,
        points: usize,
    ) -> Result<Vec<Vec<f64>>> {
        let net = Net::new(self.dimension)?;
        let each = points.div_ceil(REPLICATES).next_power_of_two().max(crate::LANES);
        let count = |replicate: usize| Count {
            census: self,
            net: &net,
            stream: stream.child(replicate as u64),
            points: each,
            budget: setup.budget(),
        };
        setup
            .map(REPLICATES, &|replicate| setup.instruction_set().run(count(replicate)))
            .into_iter()
            .collect()
    }
}

struct Count<'a> {
    census: &'a Census<'a>,
    net: &'a Net,
    stream: Stream,
    points: usize,
    budget: &'a Budget,
}

impl Job for Count<'_> {
    type Output = Result<Vec<f64>>;

    fn run<L: Lanes>(self) -> Self::Output {
        /// The draws that are sorted together: this many for each point, up to a limit that keeps a cancel prompt.
        const SORTED_EACH: usize = 32;
        const MOST_SORTED: usize = 1 << 17;
        let Census { search, dimension, size, .. } = self.census;
        let width = self.census.width();
        let mut sums = vec![0.0; size * width];
        let mut normals = vec![L::zero(); *dimension];
        let wanted = if let Searcher::Walk(_) = search { SORTED_EACH * size } else { BLOCK };
        let at_a_time = wanted.next_power_of_two().clamp(BLOCK, MOST_SORTED).min(self.points);
        let mut draws = vec![0.0; at_a_time * dimension];
        let mut cells = Vec::new();
        for start in (0..self.points).step_by(at_a_time) {
            self.budget.check()?;
            cells.clear();
            for (first, block) in (start..).step_by(BLOCK).zip(draws.chunks_mut(BLOCK * dimension))
            {
                let mut points =
                    NetPoints::new(self.net, Scramble::Owen, self.stream, first as u32);
                for (index, batch) in block.chunks_mut(L::WIDTH * dimension).enumerate() {
                    points.fill(index * L::WIDTH, &mut normals);
                    for (axis, normal) in normals.iter().enumerate() {
                        (0..L::WIDTH)
                            .for_each(|lane| batch[lane * dimension + axis] = normal.lane(lane));
                    }
                    if let Searcher::Exact(finder) = search {
                        let found = finder.nearest(&normals);
                        cells.extend((0..L::WIDTH).map(|lane| found.lane(lane) as usize));
                    }
                }
            }
            if let Searcher::Walk(walk) = search {
                cells = walk.nearest::<L>(&draws);
            }
            for (cell, draw) in cells.iter().zip(draws.chunks(*dimension)) {
                let sums = &mut sums[cell * width..][..width];
                sums[0] += 1.0;
                for axis in 0..width / 2 {
                    sums[1 + 2 * axis] += draw[axis];
                    sums[2 + 2 * axis] += draw[axis] * draw[axis];
                }
            }
        }
        Ok(sums)
    }
}
