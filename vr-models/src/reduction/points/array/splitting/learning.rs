//! Learns the progress at each sort, from paths whose noise is scaled until the event is common.
//!
//! Louder noise changes how likely each state is to pay, but hardly their order, which is all that splitting needs. One date shows little of
//! a payoff that may come at any later one, so neighbouring dates with the same kind of state share a regression.

use super::super::pilot::slots;
use super::super::population::Course;
use super::populations::Outputs;
use super::progress::{Progress, Variable, monomials};
use crate::chain::{Memory, path_value};
use crate::internal::{Job, Rows};
use crate::numerics::inner_product;
use crate::numerics::regression::{Gram, Solution};
use crate::random::{Normals, Stream};
use crate::{Lanes, Real, Result, Setup};

/// The paths that try a scale, and those of the regression.
const TRIAL_PATHS: usize = 256;
const PATHS: usize = 1024;
/// The scale moves by this factor at a time, at most so often each way, until this share of the paths pay.
const SCALING: f64 = 1.25;
const MOST_SCALINGS: i32 = 12;
const COMMON: f64 = 0.15;
/// The dates are cut into so many windows. About so many dates of each enter its regression.
const WINDOWS: usize = 8;
const DATES_EACH: usize = 32;
const MOST_VARIABLES: usize = 32;

/// For each stretch after the first.
pub(super) fn progress(
    course: Course,
    outputs: &Outputs,
    setup: &mut Setup,
) -> Result<Vec<Progress>> {
    let mut trial = |scale: f64| {
        setup.count_pilot_paths(TRIAL_PATHS as u64);
        let walk =
            Walk { course, outputs, scale, paths: TRIAL_PATHS, stream: setup.stream(), setup };
        setup.instruction_set().run(walk)
    };
    // An output that pays often as it is needs no help, and would hide the rare ones.
    let unscaled = trial(1.0)?;
    let rare: Vec<usize> =
        (0..outputs.count()).filter(|&own| share_paid(&unscaled[own]) < COMMON).collect();
    let mut best = (share_paid(&total(&unscaled, &rare)), 1.0);
    // An event that needs a path to keep still is commoner under less noise.
    let powers = (1..=MOST_SCALINGS).chain((1..=MOST_SCALINGS).map(|power| -power));
    for scale in powers.map(|power| SCALING.powi(power)) {
        if rare.is_empty() || best.0 >= COMMON {
            break;
        }
        let share = share_paid(&total(&trial(scale)?, &rare));
        if share > best.0 {
            best = (share, scale);
        }
    }
    let aimed_at = if best.0 > 0.0 { rare } else { (0..outputs.count()).collect() };

    setup.count_pilot_paths(2 * PATHS as u64);
    let walk = Walk { course, outputs, scale: best.1, paths: PATHS, stream: setup.stream(), setup };
    let targets = total(&setup.instruction_set().run(walk)?, &aimed_at);
    setup.instruction_set().run(Regress { walk, targets })
}

/// For each path, the sum of what some outputs have paid.
fn total(paid: &[Vec<f64>], outputs: &[usize]) -> Vec<f64> {
    let of_path = |path: usize| outputs.iter().map(|&output| paid[output][path]).sum();
    (0..paid[0].len()).map(of_path).collect()
}

fn share_paid(paid: &[f64]) -> f64 {
    paid.iter().filter(|&&own| own > 0.0).count() as f64 / paid.len() as f64
}

/// Plain paths under scaled noise. As a job, it gives how much each output has paid on each.
#[derive(Clone, Copy)]
struct Walk<'a> {
    course: Course<'a>,
    outputs: &'a Outputs,
    scale: f64,
    paths: usize,
    stream: Stream,
    setup: &'a Setup,
}

impl Walk<'_> {
    /// Shows the rows at the start of each stretch after the first, and returns them at the end.
    fn rows<L: Lanes>(self, mut show: impl FnMut(usize, &[L])) -> Result<Vec<L>> {
        let factors = self.course.chain.model.factors;
        let mut walker = self.course.walker();
        let mut rows = walker.start(self.paths);
        let mut source = Normals::new(self.stream);
        let mut normals = Vec::new();
        for (index, stretch) in self.course.stretches.iter().enumerate() {
            self.setup.budget().check()?;
            if let Some(sort) = index.checked_sub(1) {
                show(sort, &rows);
            }
            let width = stretch.steps.len() * factors;
            normals.resize(self.paths / L::WIDTH * width, L::zero());
            normals.chunks_mut(width.max(1)).for_each(|row| source.fill(row));
            L::vectorize(
                #[inline(always)]
                || normals.iter_mut().for_each(|normal| *normal = *normal * self.scale),
            );
            walker.advance(stretch.steps.clone(), Rows { values: &normals, width }, &mut rows);
        }
        Ok(rows)
    }
}

impl Job for Walk<'_> {
    type Output = Result<Vec<Vec<f64>>>;

    /// That is an output's distance from its typical value, over the mean of those that are not 0, and at most 1.
    fn run<L: Lanes>(self) -> Self::Output {
        let rows = self.rows::<L>(|_, _| {})?;
        let mut targets = vec![vec![0.0; self.paths]; self.outputs.count()];
        for (output, targets) in targets.iter_mut().enumerate() {
            let values = &self.course.chain.values;
            let size = |path: usize| {
                self.outputs
                    .distance(output, |payoff| values[payoff].of(&rows, self.course.width(), path))
                    .abs()
            };
            let paid: Vec<(usize, f64)> = (0..self.paths)
                .map(|path| (path, size(path)))
                .filter(|(_, size)| size.is_normal())
                .collect();
            let mean = paid.iter().map(|(_, size)| size).sum::<f64>() / paid.len() as f64;
            paid.into_iter().for_each(|(path, size)| targets[path] = (size / mean).min(1.0));
        }
        Ok(targets)
    }
}

/// The same paths again, with their targets known.
struct Regress<'a> {
    walk: Walk<'a>,
    targets: Vec<f64>,
}

/// The sorts that share a regression.
struct Group {
    window: usize,
    memories: Vec<Memory>,
    sorts: Vec<usize>,
    gram: Gram,
    /// Of each variable over all of those.
    ranges: Vec<[f64; 2]>,
}

impl Job for Regress<'_> {
    type Output = Result<Vec<Progress>>;

    fn run<L: Lanes>(self) -> Self::Output {
        let course = self.walk.course;
        let sorts = course.stretches.len().saturating_sub(1);
        let mut progress = vec![Progress::default(); sorts];
        let mut groups: Vec<Group> = Vec::new();
        self.walk.rows::<L>(|sort, rows| {
            let stretch = &course.stretches[sort + 1];
            let number = |path: usize, slot: usize| path_value(rows, course.width(), path, slot);
            let memories = course.chain.memories(stretch.steps.start);
            let slots: Vec<usize> =
                slots(course, &memories).into_iter().take(MOST_VARIABLES).collect();
            let is_live = |&path: &usize| {
                let has_ended =
                    stretch.ending.as_ref().is_some_and(|own| number(path, own.slot) == own.flag);
                !has_ended && slots.iter().all(|&slot| number(path, slot).is_finite())
            };
            let live: Vec<usize> = (0..PATHS).filter(is_live).collect();
            let standardized = |&slot: &usize| {
                standardized(slot, live.iter().map(|&path| number(path, slot)).collect())
            };
            let (variables, columns): (Vec<Variable>, Vec<Vec<f64>>) =
                slots.iter().map(standardized).unzip();

            let window = sort * WINDOWS / sorts;
            let known =
                groups.iter().rposition(|own| own.window == window && own.memories == memories);
            let index = known.unwrap_or_else(|| {
                groups.push(Group::new(window, memories, slots.len()));
                groups.len() - 1
            });
            let targets = live.iter().map(|&path| self.targets[path]).collect();
            groups[index].add(
                sort,
                sorts.div_ceil(WINDOWS * DATES_EACH),
                &variables,
                columns,
                targets,
            );
            progress[sort].variables = variables;
        })?;
        groups.iter().for_each(|group| group.write(&mut progress));
        Ok(progress)
    }
}

/// A slot's variable, and its values, from what the slot holds on some paths.
fn standardized(slot: usize, mut values: Vec<f64>) -> (Variable, Vec<f64>) {
    /// A spread under this share of a variable's size is rounding.
    const CONSTANT: f64 = 1e-12;
    let count = values.len().max(1) as f64;
    let mean = values.iter().sum::<f64>() / count;
    values.iter_mut().for_each(|value| *value -= mean);
    let deviation = (inner_product(&values, &values) / count).sqrt();
    let scale = if deviation.is_normal() && deviation > CONSTANT * mean.abs() {
        deviation.recip()
    } else {
        0.0
    };
    values.iter_mut().for_each(|value| *value *= scale);
    let range = [f64::min, f64::max].map(|end| values.iter().copied().fold(0.0, end));
    (Variable { slot, mean, scale, range }, values)
}

impl Group {
    fn new(window: usize, memories: Vec<Memory>, variables: usize) -> Self {
        let columns = monomials(variables).len();
        let gram = Gram {
            products: vec![0.0; (columns + 1).pow(2)],
            size: columns + 1,
            columns,
            paths: 0,
        };
        Self { window, memories, sorts: Vec::new(), gram, ranges: vec![[0.0; 2]; variables] }
    }

    /// One of its sorts in every `stride` enters the regression.
    fn add(
        &mut self,
        sort: usize,
        stride: usize,
        variables: &[Variable],
        values: Vec<Vec<f64>>,
        targets: Vec<f64>,
    ) {
        for (range, own) in self.ranges.iter_mut().zip(variables) {
            *range = [Real::min(range[0], own.range[0]), Real::max(range[1], own.range[1])];
        }
        self.sorts.push(sort);
        if !(self.sorts.len() - 1).is_multiple_of(stride) {
            return;
        }
        let paths = targets.len();
        let values: Vec<Vec<f64>> = [vec![1.0; paths]].into_iter().chain(values).collect();
        let column = |[a, b]: [usize; 2]| {
            Vec::from_iter((0..paths).map(|path| values[a][path] * values[b][path]))
        };
        let mut columns: Vec<Vec<f64>> =
            monomials(variables.len()).into_iter().map(column).collect();
        // How likely a path is to pay changes from date to date, and that says nothing of their order.
        let mean = targets.iter().sum::<f64>() / paths.max(1) as f64;
        columns.push(targets.into_iter().map(|target| target - mean).collect());
        for (a, first) in columns.iter().enumerate() {
            for (b, second) in columns[..=a].iter().enumerate() {
                self.gram.products[a * self.gram.size + b] += inner_product(first, second);
            }
        }
        self.gram.paths += paths;
    }

    fn write(&self, progress: &mut [Progress]) {
        let Solution { order, coefficients } = self.gram.solve(0);
        let monomials = monomials(self.ranges.len());
        let terms: Vec<_> =
            order.iter().map(|&column| monomials[column]).zip(coefficients).skip(1).collect();
        for &sort in &self.sorts {
            progress[sort].terms.clone_from(&terms);
            progress[sort]
                .variables
                .iter_mut()
                .zip(&self.ranges)
                .for_each(|(own, &range)| own.range = range);
        }
    }
}
