//! The arrays of one problem, apart from its types.
//!
//! The chain only has to hand each path its normals, and the problem's own integrand can then value it. So a poor chain costs speed,
//! and never bias. A bare simulation is spared that second pass, once the chain has been seen to give its values.

use std::sync::{Mutex, PoisonError};

use super::pilot::{self, Piloted};
use super::population::{self, Course};
use super::stretch::{self, MOST_STRETCHES, Spacing, Stretch};
use super::{ArrayRqmc, ArraySort};
use crate::chain::Chain;
use crate::estimator::{Moments, WeightedReplicates};
use crate::formula::Formula;
use crate::integrand::{Erased, Simulated};
use crate::internal::Stepper;
use crate::numerics::net::{INDEXED_POINTS, IndexedCoordinate};
use crate::random::{Normals, Stream};
use crate::reduction::StateFunction;
use crate::sampler::{BLOCK, Demand, ErasedEvaluator, Points};
use crate::{Error, InstructionSet, LANES, Lanes, Result, Setup};

/// Of an array. Its rows and its sort then take a few megabytes, and stay in the last cache.
const MOST_PATHS: usize = 1 << 18;
/// Of its rows, and again of its normals where those are kept. Each is 64 MiB.
const MOST_NUMBERS: usize = 1 << 23;
const MOST_NORMALS: usize = 1 << 16;
const _: () = assert!(MOST_PATHS <= INDEXED_POINTS);

/// A first round has at least so many arrays, for a steady error bar.
const FIRST_ARRAYS: u64 = 16;
/// From then on, arrays double in size once they are this small a share of the run. Since the larger ones weigh more, that keeps
/// about as many degrees of freedom.
const ARRAYS_A_DOUBLING: u64 = 8;
/// A run that knows what it has time for goes straight to the size of which that is at least so many.
const TIMED_ARRAYS: u64 = 12;
/// A round has at least so many, for the threads to share.
const ARRAYS_A_ROUND: u64 = 4;

/// The children of an array's stream. Those of the later parts of a large one start at a batch's paths.
const OF_NETS: u64 = 0;
const OF_FURTHER_NORMALS: u64 = 1;

/// What arrays need of a [`Simulated`] problem.
pub(crate) trait ArrayProblem: Sync {
    fn problem(&self) -> Erased<'_>;
    fn stepper(&self) -> Stepper<'_>;
    fn formula(&self) -> Formula;
    fn is_bare(&self) -> bool;
    /// The modelled nanoseconds of a path, and of its payoffs.
    fn costs(&self) -> [f64; 2];
}

impl<I: Simulated> ArrayProblem for I {
    fn problem(&self) -> Erased<'_> {
        Erased::new(self)
    }

    fn stepper(&self) -> Stepper<'_> {
        self.simulation().stepper()
    }

    fn formula(&self) -> Formula {
        self.layout().formula_of_outputs(self.simulation().formula())
    }

    fn is_bare(&self) -> bool {
        Simulated::is_bare(self)
    }

    fn costs(&self) -> [f64; 2] {
        self.simulation().cost()
    }
}

#[derive(Debug)]
pub(crate) struct Arrays {
    chain: Chain,
    keys: Vec<StateFunction>,
    stretches: Vec<Stretch>,
    net: Vec<IndexedCoordinate>,
    /// Whether the chain's values are the problem's outputs.
    has_the_values: bool,
    /// Of an array, and of one whose normals are kept.
    most_paths: usize,
    most_kept_paths: usize,
    instruction_set: InstructionSet,
    /// Room for the normals of whole arrays, which is kept since it is slow to get.
    idle: Mutex<Vec<Vec<f64>>>,
}

impl Arrays {
    /// Eight arrays of one batch.
    pub(crate) const FEWEST_PATHS: u64 = 8 * LANES as u64;

    pub(crate) fn new(
        settings: &ArrayRqmc,
        problem: &dyn ArrayProblem,
        setup: &mut Setup,
    ) -> Result<Self> {
        let chain = Chain::new(problem.stepper(), &|| problem.formula())?;
        Error::check_count("normals of an array's path", chain.normals(), 0..=MOST_NORMALS)?;
        for key in &settings.keys {
            key.takes_states(chain.model.assets, chain.model.states)?;
        }
        let cost: f64 = problem.costs().iter().sum();
        let mut this = Self {
            stretches: Spacing { steps: settings.steps, most_stretches: MOST_STRETCHES }
                .stretches(&chain),
            chain,
            keys: settings.keys.clone(),
            net: Vec::new(),
            has_the_values: false,
            most_paths: 0,
            most_kept_paths: 0,
            instruction_set: setup.instruction_set(),
            idle: Mutex::default(),
        };
        this.net = stretch::net(&this.chain, &this.stretches)?;
        let fitting = |numbers: usize| (MOST_NUMBERS / numbers.max(1)).max(LANES);
        let of_the_run = (setup.path_limit() / ARRAYS_A_DOUBLING)
            .clamp(LANES as u64, MOST_PATHS as u64) as usize;
        this.most_paths = 1 << of_the_run.min(fitting(this.numbers_a_path())).ilog2();
        this.most_kept_paths = this.most_paths.min(1 << fitting(this.chain.normals()).ilog2());

        let Piloted { sort_keys, has_the_values } =
            pilot::run(this.course(problem.stepper()), problem, cost, setup)?;
        this.has_the_values = has_the_values;
        for (stretch, key) in this.stretches.iter_mut().skip(1).zip(sort_keys) {
            stretch.key = key;
        }
        Ok(this)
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

    /// Its row, its values, and its place in the sort.
    fn numbers_a_path(&self) -> usize {
        const OF_THE_SORT: usize = 2;
        self.chain.width + self.keys.len() + self.chain.values.len() + OF_THE_SORT
    }

    pub(super) fn sort(&self) -> ArraySort {
        let directions = self.stretches.iter().skip(1).map(|own| own.key.directions()).collect();
        ArraySort { directions, is_valued_by_the_chain: self.has_the_values }
    }

    pub(crate) fn bytes(&self) -> u64 {
        let numbers =
            self.most_paths * self.numbers_a_path() + self.most_kept_paths * self.chain.normals();
        (numbers * size_of::<f64>()) as u64
    }

    /// The paths of each array in the next round, and the number of those.
    pub(crate) fn round(
        &self,
        Demand { done, target, limit, affordable, .. }: Demand,
    ) -> Option<(u64, u64)> {
        let arrays = if 2 * done < target { FIRST_ARRAYS } else { ARRAYS_A_DOUBLING };
        let timed = (affordable.min(limit) / TIMED_ARRAYS).min((limit - done) / ARRAYS_A_ROUND);
        let paths =
            1 << (target / arrays).max(timed).clamp(LANES as u64, self.most_paths as u64).ilog2();
        let count = (target - done).div_ceil(paths).max(ARRAYS_A_ROUND).min((limit - done) / paths);
        (count > 0).then_some((paths, count))
    }

    pub(crate) fn sample(
        &self,
        stepper: Stepper,
        paths: u64,
        stream: Stream,
        evaluator: &mut ErasedEvaluator,
    ) -> Result<WeightedReplicates> {
        let array = Array {
            course: self.course(stepper),
            paths: paths as usize,
            stream,
            instruction_set: self.instruction_set,
        };
        let moments = match self.has_the_values && !evaluator.is_combined() {
            true => self.take_values(array, evaluator)?,
            false => self.evaluate(array, evaluator)?,
        };
        Ok(WeightedReplicates::new(&moments))
    }

    /// Has the chain value the paths.
    fn take_values(&self, array: Array, evaluator: &mut ErasedEvaluator) -> Result<Moments> {
        let values = array.walk(None, evaluator)?;
        let Some(values) = values.filter(|values| values.iter().all(|value| value.is_finite()))
        else {
            // The integrand can say which path failed, and how.
            self.evaluate(array, evaluator)?;
            return Err(Error::invalid(
                "an asset or a payoff on a path of an array",
                f64::NAN,
                "finite",
            ));
        };
        in_parts(array.paths, BLOCK, |first, count| {
            Ok(Moments::new(
                evaluator.take(count, &|payoff| &values[payoff * array.paths + first..])?,
            ))
        })
    }

    /// Has the chain assign the normals, and the integrand value them. Where they would not fit, it takes several smaller arrays.
    fn evaluate(&self, whole: Array, evaluator: &mut ErasedEvaluator) -> Result<Moments> {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let dimension = self.chain.normals();
        let mut normals = idle().pop().unwrap_or_default();
        let mut further = Normals::new(whole.stream.child(OF_FURTHER_NORMALS));
        let moments = in_parts(whole.paths, self.most_kept_paths, |first, paths| {
            let stream = if first == 0 { whole.stream } else { whole.stream.child(first as u64) };
            normals.resize(paths * dimension, 0.0);
            Array { paths, stream, ..whole }.walk(Some(&mut normals), evaluator)?;
            in_parts(paths, BLOCK, |first, count| {
                let mut points = Assigned {
                    normals: &normals[first * dimension..],
                    dimension,
                    further: &mut further,
                };
                evaluator.run(count, &mut points).map(Moments::new)
            })
        });
        idle().push(normals);
        moments
    }
}

/// Joins the moments of equal parts of some paths. Both counts are powers of two. `part` is given a first path and a count.
pub(super) fn in_parts(
    paths: usize,
    most: usize,
    mut part: impl FnMut(usize, usize) -> Result<Moments>,
) -> Result<Moments> {
    let count = paths.min(most);
    let mut moments = part(0, count)?;
    for first in (count..paths).step_by(count) {
        moments.merge(&part(first, count)?);
    }
    Ok(moments)
}

/// One replicate.
#[derive(Clone, Copy)]
struct Array<'a> {
    course: Course<'a>,
    paths: usize,
    stream: Stream,
    instruction_set: InstructionSet,
}

impl Array<'_> {
    fn walk(
        &self,
        normals: Option<&mut [f64]>,
        evaluator: &ErasedEvaluator,
    ) -> Result<Option<Vec<f64>>> {
        self.instruction_set.run(population::Walk {
            course: self.course,
            paths: self.paths,
            stream: self.stream.child(OF_NETS),
            normals,
            check_limit: &|| evaluator.check_limit(),
        })
    }
}

/// The normals that an array's paths were given. Any that a technique takes after the model's are pseudo-random.
struct Assigned<'a> {
    normals: &'a [f64],
    dimension: usize,
    further: &'a mut Normals,
}

impl Points for Assigned<'_> {
    fn fill<L: Lanes>(&mut self, position: usize, normals: &mut [L]) {
        let (of_model, further) = normals.split_at_mut(self.dimension.min(normals.len()));
        L::vectorize(
            #[inline(always)]
            || {
                for (index, normal) in of_model.iter_mut().enumerate() {
                    let lanes = &self.normals[population::place(position, index, self.dimension)..]
                        [..L::WIDTH];
                    *normal = L::from_fn(|lane| lanes[lane]);
                }
            },
        );
        self.further.fill(further);
    }
}
