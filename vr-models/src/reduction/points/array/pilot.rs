//! A few plain paths along the chain, which show what to sort by.
//!
//! A number of the state matters if it changes the way that later noise acts. So a *probe* takes each path on from a sort with two
//! different futures, and sees how the gap between their payoffs moves when that number does. Cash that has been paid already leaves the
//! gap as it is, and so does the spot of a cliquet.

use nalgebra::DMatrix;

use super::arrays::ArrayProblem;
use super::key::{SortKey, Tables};
use super::population::Course;
use super::relevance::{self, Probe, Variable};
use super::stretch::Stretch;
use crate::chain::{Memory, Walker, path_value, set_path_value};
use crate::internal::{Job, Rows};
use crate::numerics::inner_product;
use crate::random::{Normals, Stream};
use crate::{LANES, Lanes, Result, Setup};

const PATHS: usize = 256;
/// The whole paths that the probes may cost, and the least that a short run gives them.
const MOST_EFFORT: u64 = 1 << 14;
const LEAST_EFFORT: u64 = 1 << 12;
/// Their share of a run's paths, and of its time.
const PATH_SHARE: f64 = 0.5;
const TIME_SHARE: f64 = 0.1;
/// Of the sorts whose states are alike, at most so many are probed.
const MOST_PROBES: usize = 8;
/// Later numbers of the state than these are left out of the sort.
const MOST_VARIABLES: usize = 64;
/// A gap within this share of a payoff's size is rounding.
const ROUNDING: f64 = 1e-9;
/// The name under which a checkpoint keeps the effort.
const EFFORT: &str = "pilot of an array";

pub(super) struct Piloted {
    /// For each stretch after the first.
    pub(super) sort_keys: Vec<SortKey>,
    /// Whether the chain's values are the problem's outputs.
    pub(super) has_the_values: bool,
}

/// `cost` is the modelled nanoseconds of a path.
pub(super) fn run(
    course: Course,
    problem: &dyn ArrayProblem,
    cost: f64,
    setup: &mut Setup,
) -> Result<Piloted> {
    setup.budget().begin("the pilot of an array");
    let effort = effort(cost, setup);
    // A grid that follows a finer one draws no points of its own.
    let sorts = Sorts::new(course, if course.chain.model.has_a_leader { 0 } else { effort });
    let stream = setup.stream();
    let walked = setup.instruction_set().run(Walk { course, sorts: &sorts, stream, setup })?;
    setup.count_pilot_paths(PATHS as u64 + sorts.effort);

    let has_the_values = problem.is_bare() && gives_the_values(problem, &walked, setup)?;
    let mut tables = Tables::new();
    let key = |(sort, variables): (usize, &Vec<Variable>)| {
        let alike = |probe: &&Probe| sorts.states[probe.sort] == sorts.states[sort];
        let probes: Vec<&Probe> = walked.probes.iter().filter(alike).collect();
        let replaced = if course.keys.is_empty() { 0 } else { course.chain.model.states };
        relevance::directions(sort, variables, &probes, [replaced, course.keys.len()])
            .map(|own| SortKey::new(&own, &mut tables))
    };
    Ok(Piloted {
        sort_keys: walked.variables.iter().enumerate().map(key).collect::<Result<_>>()?,
        has_the_values,
    })
}

/// Whether the chain's values are the problem's outputs, with no look at what to sort by.
pub(super) fn has_the_values(
    course: Course,
    problem: &dyn ArrayProblem,
    setup: &mut Setup,
) -> Result<bool> {
    let course = Course { stretches: &[], ..course };
    let (sorts, stream) = (Sorts::new(course, 0), setup.stream());
    let walked = setup.instruction_set().run(Walk { course, sorts: &sorts, stream, setup })?;
    Ok(problem.is_bare() && gives_the_values(problem, &walked, setup)?)
}

fn effort(cost: f64, setup: &mut Setup) -> u64 {
    let by_paths =
        ((PATH_SHARE * setup.path_limit() as f64) as u64).clamp(LEAST_EFFORT, MOST_EFFORT);
    let by_time =
        setup.time_budget().map(|time| (TIME_SHARE * time.as_nanos() as f64 / cost) as u64);
    let effort = by_time.map_or(by_paths, |paths| paths.min(by_paths));
    setup.decide_on(EFFORT, Some(effort)).unwrap_or(effort)
}

/// Whether the problem itself has the chain's values on the pilot's paths.
fn gives_the_values(
    problem: &dyn ArrayProblem,
    walked: &Walked,
    setup: &mut Setup,
) -> Result<bool> {
    let dimension = walked.normals.len() / PATHS;
    let place = |path: usize, normals: &mut [f64]| {
        normals.copy_from_slice(&walked.normals[path * dimension..][..dimension])
    };
    let outputs = setup.aside(|setup| setup.evaluate(&problem.problem(), PATHS, place))?;
    let agrees = |(payoff, values): (usize, &[f64])| {
        let theirs = outputs[payoff..].iter().step_by(outputs.len() / PATHS);
        let allowed = ROUNDING * size(values);
        values.iter().zip(theirs).all(|(ours, theirs)| (ours - theirs).abs() <= allowed)
    };
    Ok(walked.values.chunks(PATHS).enumerate().all(agrees))
}

fn size(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |largest, value| value.abs().max(largest))
}

/// The starts of the stretches after the first.
struct Sorts {
    /// At each, what the payoffs remember. Sorts with the same are alike.
    states: Vec<Vec<Memory>>,
    is_probed: Vec<bool>,
    /// The whole paths that those probes cost.
    effort: u64,
}

impl Sorts {
    /// Each kind of sort gets one probe, the commonest kind first, and then more in turn for as long as the effort allows.
    fn new(course: Course, most_effort: u64) -> Self {
        let nodes: Vec<usize> =
            course.stretches.iter().skip(1).map(|own| own.steps.start).collect();
        // Paths that have ended are sorted apart in any case.
        let state = |stretch: &Stretch| {
            let mut memories = course.chain.memories(stretch.steps.start);
            memories
                .retain(|own| stretch.ending.as_ref().is_none_or(|ending| ending.slot != own.slot));
            memories
        };
        let states: Vec<Vec<Memory>> = course.stretches.iter().skip(1).map(state).collect();
        let alike = |first: usize| {
            Vec::from_iter((0..nodes.len()).filter(|&sort| states[sort] == states[first]))
        };
        let mut kinds: Vec<Vec<usize>> = (0..nodes.len())
            .map(|sort| (sort, alike(sort)))
            .filter(|(sort, all)| all[0] == *sort)
            .map(|(_, all)| all)
            .collect();
        kinds.sort_by_key(|sorts| std::cmp::Reverse(sorts.len()));

        let mut counts = vec![0; kinds.len()];
        let mut effort = 0;
        for _ in 0..MOST_PROBES {
            for (sorts, count) in
                kinds.iter().zip(&mut counts).filter(|(sorts, count)| **count < sorts.len())
            {
                let middle = sorts[sorts.len() / 2];
                let steps_left = course.chain.steps() - nodes[middle];
                let futures = 2 * PATHS * (1 + slots(course, &states[middle]).len());
                let cost = (futures * steps_left / course.chain.steps()) as u64;
                if effort + cost <= most_effort {
                    effort += cost;
                    *count += 1;
                }
            }
        }
        let mut is_probed = vec![false; nodes.len()];
        for (sorts, count) in kinds.iter().zip(counts) {
            (0..count).for_each(|probe| {
                is_probed[sorts[(2 * probe + 1) * sorts.len() / (2 * count)]] = true
            });
        }
        Self { states, is_probed, effort }
    }
}

/// Those of a row that may matter by themselves.
pub(super) fn slots(course: Course, memories: &[Memory]) -> Vec<usize> {
    let of_payoffs = memories.iter().filter(|own| !own.is_of_the_node).map(|own| own.slot);
    (0..course.chain.model.start.len()).chain(of_payoffs).take(MOST_VARIABLES).collect()
}

struct Walk<'a> {
    course: Course<'a>,
    sorts: &'a Sorts,
    stream: Stream,
    setup: &'a Setup,
}

struct Walked {
    /// At each sort. The user's keys come last.
    variables: Vec<Vec<Variable>>,
    probes: Vec<Probe>,
    /// Path by path, and payoff by payoff.
    normals: Vec<f64>,
    values: Vec<f64>,
}

impl Job for Walk<'_> {
    type Output = Result<Walked>;

    fn run<L: Lanes>(self) -> Result<Walked> {
        let Self { course, sorts, stream, setup } = self;
        let mut paths = Paths::<L>::new(course, stream);
        let mut rows = paths.walker.start(PATHS);
        let (mut variables, mut probes) = (Vec::new(), Vec::new());
        let mut node = 0;
        for (sort, stretch) in course.stretches.iter().skip(1).enumerate() {
            setup.budget().check()?;
            paths.advance(node..stretch.steps.start, 0, &mut rows);
            node = stretch.steps.start;
            course.write_keys(&mut paths.walker, node, &mut rows);
            let variable = |slot: usize| {
                Variable::new(
                    slot,
                    (0..PATHS).map(|path| path_value(&rows, course.width(), path, slot)).collect(),
                )
            };
            let mut own: Vec<Variable> =
                slots(course, &sorts.states[sort]).into_iter().map(variable).collect();
            if sorts.is_probed[sort] {
                probes.push(Probe {
                    sort,
                    products: paths.probe(node, &rows, &own, &sorts.states[sort]),
                });
            }
            own.extend((course.chain.width..course.width()).map(variable));
            variables.push(own);
        }
        let dimension = course.chain.normals();
        let normal = |entry: usize| {
            path_value(&paths.normals, dimension, entry / dimension, entry % dimension)
        };
        let normals = (0..PATHS * dimension).map(normal).collect();
        Ok(Walked { variables, probes, normals, values: paths.finish(node, 0, rows) })
    }
}

/// The pilot's paths. Each has two futures: its own normals, and those of the path a batch later.
struct Paths<'a, L> {
    course: Course<'a>,
    walker: Walker<'a, L>,
    normals: Vec<L>,
}

impl<'a, L: Lanes> Paths<'a, L> {
    fn new(course: Course<'a>, stream: Stream) -> Self {
        let dimension = course.chain.normals();
        let mut normals = vec![L::zero(); (PATHS + LANES) / L::WIDTH * dimension];
        let mut source = Normals::new(stream);
        normals.chunks_mut(dimension.max(1)).for_each(|row| source.fill(row));
        Self { course, walker: course.walker(), normals }
    }

    fn advance(&mut self, steps: std::ops::Range<usize>, future: usize, rows: &mut [L]) {
        let chain = self.course.chain;
        let first = future * LANES / L::WIDTH * chain.normals() + steps.start * chain.model.factors;
        self.walker.advance(
            steps,
            Rows { values: &self.normals[first..], width: chain.normals() },
            rows,
        );
    }

    /// Each payoff's values, for rows that go on from a node with one of their futures.
    fn finish(&mut self, node: usize, future: usize, mut rows: Vec<L>) -> Vec<f64> {
        let Course { chain, .. } = self.course;
        self.advance(node..chain.steps(), future, &mut rows);
        let (rows, width) = (&rows, self.course.width());
        chain
            .values
            .iter()
            .flat_map(|value| (0..PATHS).map(move |path| value.of(rows, width, path)))
            .collect()
    }

    /// For each pair of variables, the product of their slopes. A slope is how far the gap between the two futures moves for one
    /// deviation of a variable, as a share of that gap's usual size.
    fn probe(
        &mut self,
        node: usize,
        rows: &[L],
        variables: &[Variable],
        memories: &[Memory],
    ) -> DMatrix<f64> {
        let [first, second] = [0, 1].map(|future| self.finish(node, future, rows.to_vec()));
        let gaps: Vec<f64> = first.iter().zip(&second).map(|(a, b)| a - b).collect();
        let usual: Vec<f64> =
            gaps.chunks(PATHS).map(|own| inner_product(own, own).sqrt()).collect();
        let rounding: Vec<f64> = first.chunks(PATHS).map(|own| ROUNDING * size(own)).collect();
        let mut slopes_of = |variable: &Variable| {
            if variable.deviation == 0.0 {
                return vec![0.0; gaps.len()];
            }
            let moved = self.moved(node, rows, variable, memories);
            let [first, second] = [0, 1].map(|future| self.finish(node, future, moved.clone()));
            let slope = |(index, gap): (usize, &f64)| {
                let (payoff, path) = (index / PATHS, index % PATHS);
                let change = first[index] - second[index] - gap;
                let slope = change / usual[payoff] * variable.deviation / variable.nudge(path);
                if slope.is_finite() && change.abs() > rounding[payoff] { slope } else { 0.0 }
            };
            gaps.iter().enumerate().map(slope).collect()
        };
        let slopes: Vec<Vec<f64>> = variables.iter().map(&mut slopes_of).collect();
        DMatrix::from_fn(slopes.len(), slopes.len(), |a, b| inner_product(&slopes[a], &slopes[b]))
    }

    /// The rows with one variable nudged. What follows from the model's state at this node alone moves with it.
    fn moved(
        &mut self,
        node: usize,
        rows: &[L],
        variable: &Variable,
        memories: &[Memory],
    ) -> Vec<L> {
        let width = self.course.width();
        let mut moved = rows.to_vec();
        for path in 0..PATHS {
            set_path_value(
                &mut moved,
                width,
                path,
                variable.slot,
                variable.samples[path] + variable.nudge(path),
            );
        }
        let mut read_again = moved.clone();
        self.walker.observe(node, &mut read_again);
        for (row, again) in moved.chunks_exact_mut(width).zip(read_again.chunks_exact(width)) {
            memories
                .iter()
                .filter(|own| own.is_of_the_node)
                .for_each(|own| row[own.slot] = again[own.slot]);
        }
        moved
    }
}
