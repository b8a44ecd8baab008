//! Cell probabilities and moments, by scrambled Sobol' points.

use super::block::Finder;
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
    pub(super) finder: &'a Finder,
    pub(super) dimension: usize,
    pub(super) size: usize,
    pub(super) moments: bool,
}

impl Census<'_> {
    pub(super) fn width(&self) -> usize {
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
        let census = self.census;
        let width = self.census.width();
        let mut sums = vec![0.0; census.size * width];
        let mut normals = vec![L::zero(); census.dimension];
        for first in (0..self.points).step_by(BLOCK) {
            self.budget.check()?;
            let mut points = NetPoints::new(self.net, Scramble::Owen, self.stream, first as u32);
            for position in (0..self.points.min(BLOCK)).step_by(L::WIDTH) {
                points.fill(position, &mut normals);
                let cells = census.finder.nearest(&normals);
                for lane in 0..L::WIDTH {
                    let sums = &mut sums[cells.lane(lane) as usize * width..][..width];
                    sums[0] += 1.0;
                    for (sums, x) in sums[1..]
                        .chunks_exact_mut(2)
                        .zip(normals.iter().map(|normal| normal.lane(lane)))
                    {
                        (sums[0], sums[1]) = (sums[0] + x, sums[1] + x * x);
                    }
                }
            }
        }
        Ok(sums)
    }
}
