//! The populations of one problem, apart from its types.

use super::super::arrays::{ArrayProblem, in_parts};
use super::super::pilot::has_the_values;
use super::super::population::Course;
use super::super::stretch::{self, Spacing, Stretch};
use super::population::Walk;
use super::progress::Progress;
use super::{Splitting, learning};
use crate::chain::Chain;
use crate::estimator::{Independent, Moments};
use crate::integrand::Layout;
use crate::internal::Stepper;
use crate::numerics::net::{INDEXED_POINTS, IndexedCoordinate};
use crate::random::Stream;
use crate::reduction::StateFunction;
use crate::sampler::{BLOCK, Demand, ErasedEvaluator};
use crate::{Error, InstructionSet, Integrand, Result, Setup};

pub(super) const MOST_PATHS: usize = INDEXED_POINTS;
const MOST_STRETCHES: usize = 4096;
/// Of a run, for a steady error bar.
const FEWEST_POPULATIONS: u64 = 16;

/// The sizes that the pilot tries. It takes the first at which so many populations differ by at most this share of their mean.
const SIZES: [usize; 3] = [1 << 10, 1 << 12, 1 << 14];
const PILOT_POPULATIONS: usize = 6;
const AGREEMENT: f64 = 0.5;
/// The floors that it tries, until a population pays.
const FLOORS: [f64; 4] = [1e-12, 1e-24, 1e-48, 1e-96];

#[derive(Debug)]
pub(super) struct Populations {
    chain: Chain,
    /// The user's progress, if any.
    keys: Vec<StateFunction>,
    stretches: Vec<Stretch>,
    sorts: Vec<Sort>,
    net: Vec<IndexedCoordinate>,
    outputs: Outputs,
    paths: usize,
    /// The least chance that is worth splitting: that of the event, over the dates on which it may come.
    floor: f64,
    instruction_set: InstructionSet,
}

/// How paths are ranked before a stretch.
#[derive(Debug)]
pub(super) struct Sort {
    pub(super) progress: Progress,
    /// The slots of the payoffs' conditions.
    pub(super) flags: Vec<usize>,
}

/// A problem's outputs, from its payoffs.
#[derive(Debug)]
pub(super) struct Outputs {
    /// For each, its payoffs with their weights.
    terms: Vec<Vec<(usize, f64)>>,
    centres: Vec<f64>,
}

impl Outputs {
    fn new(layout: &Layout) -> Self {
        let mut terms: Vec<_> = (0..layout.outputs()).map(|payoff| vec![(payoff, 1.0)]).collect();
        layout.sums().iter().for_each(|(sum, own)| terms[sum] = own.to_vec());
        Self { terms, centres: layout.centres().to_vec() }
    }

    pub(super) fn count(&self) -> usize {
        self.terms.len()
    }

    /// How far an output is from its typical value, or 0 if that is only rounding.
    pub(super) fn distance(&self, output: usize, payoff: impl Fn(usize) -> f64) -> f64 {
        const ROUNDING: f64 = 1e-13;
        let value: f64 = self.terms[output].iter().map(|&(own, weight)| weight * payoff(own)).sum();
        let distance = value - self.centres[output];
        if distance.abs() < ROUNDING * value.abs() { 0.0 } else { distance }
    }
}

impl Populations {
    pub(super) fn new(
        settings: &Splitting,
        problem: &dyn ArrayProblem,
        setup: &mut Setup,
    ) -> Result<Self> {
        setup.budget().begin("the pilot of the splitting");
        let chain = Chain::new(problem.stepper(), &|| problem.formula())?;
        if let Some(progress) = &settings.progress {
            progress.takes_states(chain.model.assets, chain.model.states)?;
        }
        let stretches =
            Spacing { steps: Some(1), most_stretches: MOST_STRETCHES }.stretches(&chain);
        let mut this = Self {
            keys: Vec::from_iter(settings.progress.clone()),
            sorts: Vec::new(),
            net: stretch::net(&chain, &stretches)?,
            stretches,
            chain,
            outputs: Outputs::new(&problem.problem().layout()),
            paths: settings.population.unwrap_or(SIZES[0]),
            floor: FLOORS[0],
            instruction_set: setup.instruction_set(),
        };
        let course = this.course(problem.stepper());
        if !has_the_values(course, problem, setup)? {
            let allowed = "the payoffs themselves for `Splitting`, with no control or conditioning";
            return Err(Error::invalid("outputs", format_args!("changed by a technique"), allowed));
        }
        let progress = match settings.progress {
            Some(_) => {
                vec![Progress::of_slot(this.chain.width); this.stretches.len().saturating_sub(1)]
            }
            None => learning::progress(course, &this.outputs, setup)?,
        };
        let sort = |(progress, stretch): (Progress, &Stretch)| {
            let memories = this.chain.memories(stretch.steps.start);
            Sort {
                progress,
                flags: memories.iter().filter(|own| own.is_flag).map(|own| own.slot).collect(),
            }
        };
        this.sorts = progress.into_iter().zip(this.stretches.iter().skip(1)).map(sort).collect();
        this.tune(settings, problem.stepper(), setup)?;
        Ok(this)
    }

    /// Sets the floor by the chance of the rarest output, and then the size.
    fn tune(&mut self, settings: &Splitting, stepper: Stepper, setup: &mut Setup) -> Result<()> {
        let dates = self.stretches.len().max(1) as f64;
        let mut chance = None;
        for floor in FLOORS {
            self.floor = floor;
            chance = rarest_chance(&self.pilot(stepper, 1, setup)?);
            if chance.is_some() {
                break;
            }
        }
        self.floor = chance.map_or(FLOORS[0], |chance| chance / dates);
        for paths in SIZES.into_iter().filter(|_| settings.population.is_none() && chance.is_some())
        {
            self.paths = paths;
            let means = self.pilot(stepper, PILOT_POPULATIONS, setup)?;
            self.floor = rarest_chance(&means).map_or(self.floor, |chance| chance / dates);
            let has_room = FEWEST_POPULATIONS * 4 * paths as u64 <= setup.path_limit();
            let is_settled = agree(&means) || !has_room;
            if setup.decide(|_| Ok(is_settled.into()))? == 1 {
                break;
            }
        }
        Ok(())
    }

    /// For each of some populations, the means of the outputs' distances, and then of their squares.
    fn pilot(&self, stepper: Stepper, count: usize, setup: &mut Setup) -> Result<Vec<Vec<f64>>> {
        setup.check_memory("a population", self.bytes())?;
        setup.count_pilot_paths((count * self.paths) as u64);
        let stream = setup.stream();
        let means = |index: usize| {
            let paid =
                self.walk(stepper, stream.child(index as u64), &|| setup.budget().check())?;
            Ok(paid.iter().map(|column| column.iter().sum::<f64>() / self.paths as f64).collect())
        };
        setup.map(count, &means).into_iter().collect()
    }

    fn course<'a>(&'a self, stepper: Stepper<'a>) -> Course<'a> {
        Course {
            chain: &self.chain,
            stepper,
            keys: &self.keys,
            stretches: &self.stretches,
            net: &self.net,
        }
    }

    fn walk(
        &self,
        stepper: Stepper,
        stream: Stream,
        check_limit: &dyn Fn() -> Result<()>,
    ) -> Result<Vec<Vec<f64>>> {
        let Self { sorts, outputs, paths, floor, .. } = self;
        let course = self.course(stepper);
        self.instruction_set.run(Walk {
            course,
            sorts,
            outputs,
            paths: *paths,
            floor: *floor,
            stream,
            check_limit,
        })
    }

    pub(super) fn fewest_paths(&self) -> u64 {
        FEWEST_POPULATIONS * self.paths as u64
    }

    pub(super) fn bytes(&self) -> u64 {
        const OF_THE_SELECTION: usize = 6;
        let numbers =
            2 * (self.chain.width + self.keys.len() + self.outputs.count()) + OF_THE_SELECTION;
        (self.paths * numbers * size_of::<f64>()) as u64
    }

    /// The populations of the next round. There are at least two, for the threads to share.
    pub(super) fn round(&self, Demand { done, target, limit, .. }: Demand) -> Option<u64> {
        let paths = self.paths as u64;
        let wanted = (target.max(self.fewest_paths()) - done).div_ceil(paths).max(2);
        Some(wanted.min((limit - done) / paths)).filter(|&count| count > 0)
    }

    pub(super) fn sample(
        &self,
        stepper: Stepper,
        stream: Stream,
        evaluator: &mut ErasedEvaluator,
    ) -> Result<Independent> {
        let paid = self.walk(stepper, stream, &|| evaluator.check_limit())?;
        let moments = in_parts(self.paths, BLOCK, |first, count| {
            evaluator.take_split(count, &|column| &paid[column][first..]).map(Moments::new)
        })?;
        Ok(moments.averaged().into())
    }
}

/// The mean over some populations of one of their numbers.
fn average(means: &[Vec<f64>], column: usize) -> f64 {
    means.iter().map(|own| own[column]).sum::<f64>() / means.len() as f64
}

/// An output that pays one size has a chance of its squared mean over its mean square. There is none if nothing has paid.
fn rarest_chance(means: &[Vec<f64>]) -> Option<f64> {
    let outputs = means[0].len() / 2;
    let chance = |output: usize| average(means, output).powi(2) / average(means, outputs + output);
    (0..outputs).map(chance).filter(|chance| chance.is_normal()).reduce(f64::min)
}

/// Whether the populations' mean squares agree. Unlike their means, those are never near 0 by cancellation.
fn agree(means: &[Vec<f64>]) -> bool {
    let columns = means[0].len();
    (columns / 2..columns).all(|column| {
        let mean = average(means, column);
        let squares: f64 = means.iter().map(|own| (own[column] - mean).powi(2)).sum();
        (squares / (means.len() - 1) as f64).sqrt() <= AGREEMENT * mean
    })
}
