//! One population on its way along the chain.

use super::super::dealer::Dealer;
use super::super::population::Course;
use super::super::stretch::Stretch;
use super::populations::{Outputs, Sort};
use super::selection::{self, Children};
use crate::chain::{Readout, Walker, path_value};
use crate::internal::Job;
use crate::random::Stream;
use crate::{Error, Lanes, Result};

/// Gives, for each output and then for its square, what the paths in each place of the population have paid.
pub(super) struct Walk<'a> {
    pub(super) course: Course<'a>,
    /// For each stretch after the first.
    pub(super) sorts: &'a [Sort],
    pub(super) outputs: &'a Outputs,
    pub(super) paths: usize,
    /// The least chance that is worth splitting.
    pub(super) floor: f64,
    pub(super) stream: Stream,
    pub(super) check_limit: &'a dyn Fn() -> Result<()>,
}

impl Job for Walk<'_> {
    type Output = Result<Vec<Vec<f64>>>;

    fn run<L: Lanes>(self) -> Self::Output {
        let mut population = Population::<L>::new(&self);
        let mut words = self.stream.child(0).words();
        let mut uniforms = self.stream.child(1).uniforms();
        for (index, stretch) in self.course.stretches.iter().enumerate() {
            (self.check_limit)()?;
            if let Some(sort) = index.checked_sub(1) {
                population.rank(stretch, &self.sorts[sort]);
                if population.keys.is_empty() {
                    return population.finish();
                }
                population
                    .select(self.floor * self.paths as f64, uniforms.next().unwrap_or_default());
            }
            population.advance(stretch, &mut || words.next().unwrap_or_default());
        }
        (0..self.paths).for_each(|path| population.settle(path, &self.course.chain.values));
        population.finish()
    }
}

struct Population<'a, L> {
    course: Course<'a>,
    outputs: &'a Outputs,
    walker: Walker<'a, L>,
    dealer: Dealer<'a, L>,
    /// In the order of their ranks, once they are selected.
    rows: Vec<L>,
    spare_rows: Vec<L>,
    ranks: Vec<u32>,
    /// They start at 1.
    weights: Vec<f64>,
    /// Those of the paths that have not ended.
    keys: Vec<u64>,
    /// For each row, its progress and how many of its flags are set.
    standings: Vec<[L; 2]>,
    children: Children,
    paid: Vec<Vec<f64>>,
}

impl<'a, L: Lanes> Population<'a, L> {
    fn new(&Walk { course, outputs, paths, .. }: &Walk<'a>) -> Self {
        let mut walker = course.walker();
        let rows = walker.start(paths);
        Self {
            course,
            outputs,
            walker,
            dealer: Dealer::new(course),
            spare_rows: rows.clone(),
            rows,
            ranks: (0..paths as u32).collect(),
            weights: vec![1.0; paths],
            keys: Vec::new(),
            standings: vec![[L::zero(); 2]; paths / L::WIDTH],
            children: Children::default(),
            paid: vec![vec![0.0; paths]; 2 * outputs.count()],
        }
    }

    fn advance(&mut self, stretch: &Stretch, word: &mut impl FnMut() -> u64) {
        let tile = self.dealer.shuffle(stretch, word);
        let tiles = self.rows.chunks_mut(tile / L::WIDTH * self.course.width());
        for (rows, ranks) in tiles.zip(self.ranks.chunks(tile)) {
            self.walker.advance(stretch.steps.clone(), self.dealer.deal(stretch, ranks), rows);
        }
    }

    /// Settles the paths that have ended before a stretch, and gives the others their keys.
    fn rank(&mut self, stretch: &Stretch, Sort { progress, flags }: &Sort) {
        let width = self.course.width();
        self.course.write_keys(&mut self.walker, stretch.steps.start, &mut self.rows);
        L::vectorize(
            #[inline(always)]
            || {
                let mut room = Vec::new();
                for (standing, row) in self.standings.iter_mut().zip(self.rows.chunks_exact(width))
                {
                    let mut set = L::zero();
                    for &slot in flags {
                        set += row[slot];
                    }
                    *standing = [progress.of(row, &mut room), set];
                }
            },
        );
        self.keys.clear();
        for path in 0..self.weights.len() {
            match &stretch.ending {
                Some(own) if path_value(&self.rows, width, path, own.slot) == own.flag => {
                    self.settle(path, &own.values)
                }
                _ => {
                    let [progress, set] = &self.standings[path / L::WIDTH];
                    let lane = path % L::WIDTH;
                    self.keys.push(selection::key(
                        set.lane(lane) as u64,
                        progress.lane(lane),
                        path,
                    ));
                }
            }
        }
    }

    fn select(&mut self, floor: f64, uniform: f64) {
        let width = self.course.width();
        self.children.select(&mut self.keys, &self.weights, floor, uniform);
        std::mem::swap(&mut self.weights, &mut self.children.weights);
        L::vectorize(
            #[inline(always)]
            || {
                let parents = self.children.parents.chunks_exact(L::WIDTH);
                for (row, parents) in self.spare_rows.chunks_exact_mut(width).zip(parents) {
                    for (slot, number) in row[..self.course.chain.width].iter_mut().enumerate() {
                        for (lane, &parent) in parents.iter().enumerate() {
                            number.set_lane(
                                lane,
                                path_value(&self.rows, width, parent as usize, slot),
                            );
                        }
                    }
                }
            },
        );
        std::mem::swap(&mut self.rows, &mut self.spare_rows);
    }

    fn settle(&mut self, path: usize, values: &[Readout]) {
        let count = self.outputs.count();
        for output in 0..count {
            let distance = self.outputs.distance(output, |payoff| {
                values[payoff].of(&self.rows, self.course.width(), path)
            });
            self.paid[output][path] += self.weights[path] * distance;
            self.paid[count + output][path] += self.weights[path] * distance * distance;
        }
    }

    fn finish(self) -> Result<Vec<Vec<f64>>> {
        match self.walker.is_finite {
            true => Ok(self.paid),
            false => Err(Error::invalid("an asset on a split path", f64::NAN, "finite")),
        }
    }
}
