//! One array on its way along the chain.

use super::dealer::Dealer;
use super::key::ENDED;
use super::rank::Ranker;
use super::stretch::Stretch;
use crate::chain::{Chain, Readout, Walker, path_value, set_path_value};
use crate::internal::{Job, Stepper};
use crate::numerics::net::IndexedCoordinate;
use crate::random::Stream;
use crate::reduction::StateFunction;
use crate::{LANES, Lanes, Result};

/// Paths that have ended are taken out once they are one in so many.
const MOST_ENDED: usize = 8;

/// What every array of a problem goes through.
#[derive(Clone, Copy)]
pub(super) struct Course<'a> {
    pub(super) chain: &'a Chain,
    pub(super) stepper: Stepper<'a>,
    /// The user's. Their values follow the chain's part of a row.
    pub(super) keys: &'a [StateFunction],
    pub(super) stretches: &'a [Stretch],
    pub(super) net: &'a [IndexedCoordinate],
}

impl<'a> Course<'a> {
    pub(super) fn width(self) -> usize {
        self.chain.width + self.keys.len()
    }

    pub(super) fn walker<L: Lanes>(self) -> Walker<'a, L> {
        Walker::new(self.chain, self.stepper, self.width())
    }

    /// Writes the user's keys into some rows at a node.
    pub(super) fn write_keys<L: Lanes>(self, walker: &mut Walker<L>, node: usize, rows: &mut [L]) {
        if self.keys.is_empty() {
            return;
        }
        let model = &self.chain.model;
        let shown = walker.show(node, &[], model.states, rows);
        for (row, shown) in
            rows.chunks_exact_mut(self.width()).zip(shown.values.chunks_exact(shown.width))
        {
            let (assets, states) = shown.split_at(model.assets);
            for (value, key) in row[self.chain.width..].iter_mut().zip(self.keys) {
                let variables = if key.variables == model.assets { assets } else { states };
                *value = key.at(model.grid.times()[node], variables);
            }
        }
    }
}

/// Where a path's normal is kept: batch by batch, and normal by normal within each.
#[inline(always)]
pub(super) fn place(path: usize, normal: usize, dimension: usize) -> usize {
    (path / LANES * dimension + normal) * LANES + path % LANES
}

/// Gives each payoff's value on every path, payoff by payoff, unless an asset was not finite.
pub(super) struct Walk<'a> {
    pub(super) course: Course<'a>,
    pub(super) paths: usize,
    pub(super) stream: Stream,
    /// If given, they are filled in, and so every path goes to the end.
    pub(super) normals: Option<&'a mut [f64]>,
    pub(super) check_limit: &'a dyn Fn() -> Result<()>,
}

impl Job for Walk<'_> {
    type Output = Result<Option<Vec<f64>>>;

    fn run<L: Lanes>(mut self) -> Self::Output {
        let Course { chain, stretches, .. } = self.course;
        let mut population = Population::<L>::new(self.course, self.paths);
        let mut words = self.stream.words();
        let mut word = || words.next().unwrap_or_default();
        for (index, stretch) in stretches.iter().enumerate() {
            (self.check_limit)()?;
            let next = stretches.get(index + 1);
            population.advance(stretch, &mut word, next, self.normals.as_deref_mut());
            if let Some(next) = next {
                if let (Some(ending), None) = (&next.ending, &self.normals) {
                    population.retire_the_ended(&ending.values);
                }
                population.sort(next);
            }
        }
        (0..population.live).for_each(|path| population.settle(path, &chain.values));
        Ok(population.walker.is_finite.then_some(population.values))
    }
}

struct Population<'a, L> {
    course: Course<'a>,
    walker: Walker<'a, L>,
    rows: Vec<L>,
    /// The paths that are still under way come first. Others fill up their last batch.
    live: usize,
    /// For each path: where it started, its key and its rank.
    origins: Vec<u32>,
    keys: Vec<u32>,
    ranks: Vec<u32>,
    ranker: Ranker,
    dealer: Dealer<'a, L>,
    values: Vec<f64>,
}

impl<'a, L: Lanes> Population<'a, L> {
    fn new(course: Course<'a>, paths: usize) -> Self {
        let mut walker = course.walker();
        let positions: Vec<u32> = (0..paths as u32).collect();
        Self {
            course,
            rows: walker.start(paths),
            walker,
            live: paths,
            origins: positions.clone(),
            keys: vec![0; paths],
            ranks: positions,
            ranker: Ranker::default(),
            dealer: Dealer::new(course),
            values: vec![0.0; paths * course.chain.values.len()],
        }
    }

    /// Takes every live path through a stretch, and writes its key for the `next`.
    fn advance(
        &mut self,
        stretch: &Stretch,
        word: &mut impl FnMut() -> u64,
        next: Option<&Stretch>,
        mut kept: Option<&mut [f64]>,
    ) {
        let Course { chain, .. } = self.course;
        let width = self.course.width();
        let tile = self.dealer.shuffle(stretch, word);
        let paths = self.live.next_multiple_of(LANES);
        for first in (0..paths).step_by(tile) {
            let end = paths.min(first + tile);
            let normals = self.dealer.deal(stretch, &self.ranks[first..end]);
            if let Some(kept) = &mut kept {
                keep(
                    normals.values,
                    normals.width,
                    [first, stretch.steps.start * chain.model.factors],
                    chain.normals(),
                    kept,
                );
            }
            let rows = &mut self.rows[first / L::WIDTH * width..end / L::WIDTH * width];
            self.walker.advance(stretch.steps.clone(), normals, rows);
            if let Some(next) = next {
                self.course.write_keys(&mut self.walker, next.steps.start, rows);
                next.key.write(next.ending.as_ref(), rows, width, &mut self.keys[first..end]);
            }
        }
    }

    fn sort(&mut self, next: &Stretch) {
        if next.key.digits > 0 || next.ending.is_some() {
            self.ranker.rank(&self.keys[..self.live], next.key.digits, &mut self.ranks);
        }
    }

    /// If many paths have ended, settles each and puts the last live one in its place.
    fn retire_the_ended(&mut self, values: &[Readout]) {
        let ended = self.keys[..self.live].iter().filter(|&&key| key == ENDED).count();
        if ended * MOST_ENDED < self.live {
            return;
        }
        let width = self.course.width();
        for path in (0..self.live).rev() {
            if self.keys[path] == ENDED {
                self.settle(path, values);
                self.live -= 1;
                self.origins[path] = self.origins[self.live];
                self.keys[path] = self.keys[self.live];
                for slot in 0..self.course.chain.width {
                    let value = path_value(&self.rows, width, self.live, slot);
                    set_path_value(&mut self.rows, width, path, slot, value);
                }
            }
        }
    }

    /// The values go where the path started, so that each block of them is a fair sample.
    #[inline(always)]
    fn settle(&mut self, path: usize, values: &[Readout]) {
        let origin = self.origins[path] as usize;
        for (payoff, value) in values.iter().enumerate() {
            self.values[payoff * self.origins.len() + origin] =
                value.of(&self.rows, self.course.width(), path);
        }
    }
}

/// Puts some rows of normals in their places, from a first path and a first normal on.
fn keep<L: Lanes>(
    normals: &[L],
    width: usize,
    [first_path, first_normal]: [usize; 2],
    dimension: usize,
    kept: &mut [f64],
) {
    L::vectorize(
        #[inline(always)]
        || {
            for (row, normals) in normals.chunks_exact(width).enumerate() {
                for (index, normal) in normals.iter().enumerate() {
                    normal.store(
                        &mut kept
                            [place(first_path + row * L::WIDTH, first_normal + index, dimension)..],
                    );
                }
            }
        },
    );
}
