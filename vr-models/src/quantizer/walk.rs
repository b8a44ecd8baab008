//! The nearest of many points, by a walk from each point to the nearest of its neighbours.
//!
//! Its cost hardly grows with the points, where a kd-tree's does from about four dimensions on. It can end beside the nearest
//! point, so it only serves training, and takes more neighbours until trial queries show that this costs next to nothing.

use super::block::{DIMENSIONS, Finder, Search, scan, scan_row};
use super::kd_tree::KdTree;
use crate::internal::{Budget, Job};
use crate::random::{Normals, Stream};
use crate::{InstructionSet, LANES, Lanes, Result};

/// The share by which it may raise the distortion, on so many trial queries.
const EXCESS: f64 = 2e-4;
const TRIALS: usize = 2048;
const FEWEST_NEIGHBOURS: usize = 12;
/// With more neighbours than this share of the points, a scan of them all is faster.
const MOST_SHARE: usize = 6;

pub(super) struct Walk {
    /// The square roots of the variances, over the greatest. The tree holds the points times these, and gives all else its order.
    scales: Vec<f64>,
    tree: KdTree,
    rows: Vec<f64>,
    /// How many neighbours each point has, and their list. The first is the point itself.
    pub(super) count: usize,
    neighbours: Vec<u32>,
}

impl Walk {
    /// With at least so many neighbours. There is none if it would need too many.
    pub(super) fn new(variances: &[f64], points: &[f64], count: usize) -> Result<Option<Self>> {
        let dimension = variances.len();
        let greatest = variances.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let scales: Vec<f64> =
            variances.iter().map(|variance| (variance / greatest).sqrt()).collect();
        let scaled: Vec<f64> =
            points.iter().zip(scales.iter().cycle()).map(|(x, scale)| x * scale).collect();
        let tree = KdTree::new(dimension, &scaled);
        let row = |index: &usize| scan_row(variances, &points[index * dimension..][..dimension]);
        let rows = tree.indices.iter().flat_map(row).collect();
        let mut this = Self {
            scales,
            tree,
            rows,
            count: count.max(FEWEST_NEIGHBOURS),
            neighbours: Vec::new(),
        };
        while MOST_SHARE * this.count <= this.tree.indices.len() {
            this.link()?;
            if this.is_accurate(variances, points) {
                return Ok(Some(this));
            }
            this.count += this.count / 3;
        }
        Ok(None)
    }

    fn link(&mut self) -> Result<()> {
        let dimension = self.scales.len();
        let column = |axis: usize| {
            Vec::from_iter(self.tree.points[axis..].iter().step_by(dimension).map(|&x| x as f32))
        };
        let columns: Vec<Vec<f32>> = (0..dimension).map(column).collect();
        let budget = Budget::current();
        let mut squares = vec![0.0f32; self.tree.indices.len()];
        self.neighbours.clear();
        for home in 0..squares.len() {
            budget.check()?;
            squares.fill(0.0);
            columns.iter().for_each(|column| add_squares(&mut squares, column, column[home]));
            squares[home] = f32::INFINITY;
            self.neighbours.push(home as u32);
            self.neighbours.extend(least(&squares, self.count - 1, home));
        }
        Ok(())
    }

    fn is_accurate(&self, variances: &[f64], points: &[f64]) -> bool {
        let dimension = variances.len();
        let mut queries = vec![0.0; TRIALS * dimension];
        Normals::new(Stream::new(0)).fill(&mut queries);
        let distortion = |cells: Vec<usize>| -> f64 {
            let offsets = cells
                .iter()
                .flat_map(|cell| &points[cell * dimension..][..dimension])
                .zip(&queries);
            offsets
                .zip(variances.iter().cycle())
                .map(|((x, query), variance)| variance * (x - query).powi(2))
                .sum()
        };
        let exact =
            Finder::new(variances, points, Search::fastest(dimension, points.len() / dimension));
        distortion(InstructionSet::Detected.run(Trial(self, &queries)))
            <= (1.0 + EXCESS) * distortion(exact.nearest_to_each(dimension, &queries))
    }

    /// The index of the point that each query ends at. They are given one after another.
    ///
    /// All take each move together. Those at one point then share its neighbours, and so can go on lanes.
    pub(super) fn nearest<L: Lanes>(&self, queries: &[f64]) -> Vec<usize> {
        let dimension = self.scales.len();
        let mut scaled = [0.0; DIMENSIONS];
        let mut leaf = |query: &[f64]| {
            (0..dimension).for_each(|axis| scaled[axis] = query[axis] * self.scales[axis]);
            self.tree.leaf(&scaled)
        };
        let mut homes: Vec<usize> = queries.chunks_exact(dimension).map(&mut leaf).collect();
        let mut moving = Vec::from_iter(0..homes.len());
        let mut batch = vec![L::zero(); dimension];
        while !moving.is_empty() {
            let (order, starts) =
                by_home(&std::mem::take(&mut moving), &homes, self.tree.indices.len());
            for (home, ends) in starts.windows(2).enumerate() {
                for members in order[ends[0]..ends[1]].chunks(L::WIDTH) {
                    let found = self.nearest_neighbours(home, queries, members, &mut batch);
                    for (lane, &query) in members.iter().enumerate() {
                        homes[query] = found.lane(lane) as u32 as usize;
                    }
                    moving.extend(members.iter().filter(|&&query| homes[query] != home));
                }
            }
        }
        homes.into_iter().map(|home| self.tree.indices[home]).collect()
    }

    fn nearest_neighbours<L: Lanes>(
        &self,
        home: usize,
        queries: &[f64],
        members: &[usize],
        batch: &mut [L],
    ) -> L {
        let dimension = batch.len();
        L::vectorize(
            #[inline(always)]
            || {
                let starts: [usize; LANES] =
                    std::array::from_fn(|lane| members[lane.min(members.len() - 1)] * dimension);
                for (axis, x) in batch.iter_mut().enumerate() {
                    *x = L::from_fn(|lane| queries[starts[lane] + axis]);
                }
                let row = |&other: &u32| {
                    (other, &self.rows[other as usize * (dimension + 1)..][..dimension + 1])
                };
                scan(self.neighbours[home * self.count..][..self.count].iter().map(row), batch)
            },
        )
    }
}

struct Trial<'a>(&'a Walk, &'a [f64]);

impl Job for Trial<'_> {
    type Output = Vec<usize>;

    fn run<L: Lanes>(self) -> Vec<usize> {
        self.0.nearest::<L>(self.1)
    }
}

// Out of line, it is known that the slices do not overlap, and the loop becomes SIMD code.
#[inline(never)]
fn add_squares(squares: &mut [f32], column: &[f32], centre: f32) {
    let column = &column[..squares.len()];
    for other in 0..squares.len() {
        squares[other] += (column[other] - centre) * (column[other] - centre);
    }
}

/// The positions of so many of the least squares. Those beside `home` bound them, which spares sorting the rest.
fn least(squares: &[f32], count: usize, home: usize) -> Vec<u32> {
    let first = home.saturating_sub(count).min(squares.len() - 2 * count);
    let mut beside = squares[first..first + 2 * count].to_vec();
    let bound = *beside.select_nth_unstable_by(count - 1, f32::total_cmp).1;
    let within = (0..).zip(squares).filter(|&(_, &square)| square <= bound);
    let mut keys: Vec<u64> =
        within.map(|(position, square)| u64::from(square.to_bits()) << 32 | position).collect();
    keys.select_nth_unstable(count - 1);
    keys.truncate(count);
    keys.into_iter().map(|key| key as u32).collect()
}

/// Some queries in the order of their homes, which are below `size`, and where those of each home start. It is a counting sort.
fn by_home(queries: &[usize], homes: &[usize], size: usize) -> (Vec<usize>, Vec<usize>) {
    let mut starts = vec![0; size + 1];
    queries.iter().for_each(|&query| starts[homes[query] + 1] += 1);
    (0..size).for_each(|home| starts[home + 1] += starts[home]);
    let mut next = starts.clone();
    let mut order = vec![0; queries.len()];
    for &query in queries {
        order[next[homes[query]]] = query;
        next[homes[query]] += 1;
    }
    (order, starts)
}
