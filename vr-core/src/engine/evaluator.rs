//! From a block's normals to its samples, batch by batch.

use std::borrow::Cow;
use std::marker::PhantomData;

use super::budget::Limit;
use super::tally::Tally;
use crate::estimator::{BLOCK, Fitting, GROUPS, Samples};
use crate::integrand::{Erased, Layout, Sample};
use crate::real::tagged::{Family, Tagged};
use crate::{Constraint, Error, InstructionSet, Integrand, Job, Lanes, Mask, Result};

/// What a [`Sampler`](crate::sampler::Sampler) evaluates its points through.
#[derive(Debug)]
pub struct Evaluator<'a, I, L> {
    erased: ErasedEvaluator<'a>,
    types: PhantomData<fn() -> (I, L)>,
}

/// An [`Evaluator`] that names neither its integrand nor its lanes, so that a point set can compile once.
#[derive(Debug)]
pub struct ErasedEvaluator<'a> {
    integrand: Erased<'a>,
    is_combined: bool,
    workspace: &'a mut Workspace,
    limit: Limit<'a>,
}

/// The points of one block, as normals in either lane type.
pub trait Points {
    /// Writes the normals of the batch whose first point is at this position. Batches come in order.
    fn fill<L: Lanes>(&mut self, position: usize, normals: &mut [L]);
}

impl<'a, I: Integrand, L: Lanes> Evaluator<'a, I, L> {
    /// The workspace must have been made for the lanes `L`.
    pub(super) fn new(erased: ErasedEvaluator<'a>) -> Self {
        Self { erased, types: PhantomData }
    }

    /// Evaluates `count` points, at most [`BLOCK`]. `fill` is called in order with the position of
    /// a batch's first point, and writes the batch's normals. Lanes past `count` are ignored.
    ///
    /// # Errors
    /// If a path, a weight or a control is not finite, `count` is out of range, or the block is given up.
    pub fn run(
        &mut self,
        count: usize,
        mut fill: impl FnMut(usize, &mut [L]),
    ) -> Result<Samples<'_>> {
        self.erased.evaluate(count, false, &mut |position, normals| {
            if let Some(normals) = L::untag_lanes(normals) {
                fill(position, normals);
            }
        })
    }

    /// The same evaluator, for code that is not generic.
    pub fn erased(&mut self) -> &mut ErasedEvaluator<'a> {
        &mut self.erased
    }
}

impl<'a> ErasedEvaluator<'a> {
    pub(super) fn new(
        integrand: Erased<'a>,
        is_combined: bool,
        workspace: &'a mut Workspace,
        limit: Limit<'a>,
    ) -> Self {
        Self { integrand, is_combined, workspace, limit }
    }

    /// Whether it evaluates the sampler's integrand together with others, such as those on coarser grids.
    #[doc(hidden)]
    pub fn is_combined(&self) -> bool {
        self.is_combined
    }

    /// For a sampler that works long between evaluations.
    ///
    /// # Errors
    /// If the block is given up.
    #[doc(hidden)]
    pub fn check_limit(&self) -> Result<()> {
        self.limit.check()
    }

    /// Takes the payoffs of `count` points that the sampler has valued itself, in place of evaluating a bare simulation.
    ///
    /// # Errors
    /// If a value or its square is not finite, or `count` is out of range.
    #[doc(hidden)]
    pub fn take<'v>(
        &mut self,
        count: usize,
        payoff: &dyn Fn(usize) -> &'v [f64],
    ) -> Result<Samples<'_>> {
        Error::check_count("points in a block", count, 1..=BLOCK)?;
        let table = &mut self.workspace.table;
        table.groups.clear();
        table.write(count, payoff)?;
        Ok(table.finish(count))
    }

    /// Takes `count` samples of [split](Layout::split) paths. `column` gives the weighted sums of each output's distances from its
    /// centre, and then of their squares.
    ///
    /// # Errors
    /// As [`take`](Self::take).
    #[doc(hidden)]
    pub fn take_split<'v>(
        &mut self,
        count: usize,
        column: &dyn Fn(usize) -> &'v [f64],
    ) -> Result<Samples<'_>> {
        Error::check_count("points in a block", count, 1..=BLOCK)?;
        let table = &mut self.workspace.table;
        table.groups.clear();
        let (weights, columns) = table.columns.split_at_mut(BLOCK);
        weights.fill(1.0);
        for (index, own) in columns.chunks_mut(BLOCK).enumerate() {
            own[..count].copy_from_slice(&column(index)[..count]);
            Constraint::FINITE
                .check_all("a payoff of a split path, or its square", &own[..count])?;
        }
        Ok(table.finish(count))
    }

    /// As [`Evaluator::run`].
    ///
    /// # Errors
    /// The same.
    pub fn run(&mut self, count: usize, points: &mut impl Points) -> Result<Samples<'_>> {
        self.evaluate(count, false, &mut |position, normals| fill(points, position, normals))
    }

    /// As [`run`](Self::run), for an estimator that takes no [part](Samples::part) of the samples. Outputs that are
    /// [groupable](Layout::with_groupable) then cost less.
    ///
    /// # Errors
    /// The same.
    pub fn run_whole(&mut self, count: usize, points: &mut impl Points) -> Result<Samples<'_>> {
        self.evaluate(count, true, &mut |position, normals| fill(points, position, normals))
    }

    fn evaluate(&mut self, count: usize, is_whole: bool, fill: Fill) -> Result<Samples<'_>> {
        /// With fewer points in a group, grouping saves little.
        const LEAST_GROUP: usize = 8;
        Error::check_count("points in a block", count, 1..=BLOCK)?;
        let Workspace { batch, table } = self.workspace;
        let is_grouped = is_whole && count.is_multiple_of(GROUPS) && count >= LEAST_GROUP * GROUPS;
        let grouped =
            if is_grouped { table.layout.outputs() - table.layout.first_grouped() } else { 0 };
        table.groups.resize(2 * grouped * GROUPS, 0.0);
        match batch {
            Tagged::Scalar(batch) => {
                batch.evaluate(self.integrand, count, fill, table, self.limit)?
            }
            Tagged::Simd(batch) => {
                batch.evaluate(self.integrand, count, fill, table, self.limit)?
            }
        }
        Ok(table.finish(count))
    }
}

fn fill(points: &mut impl Points, position: usize, normals: Tagged<AnyNormals>) {
    match normals {
        Tagged::Scalar(normals) => points.fill(position, normals),
        Tagged::Simd(normals) => points.fill(position, normals),
    }
}

/// Writes the normals of the batch at a position.
type Fill<'a> = &'a mut dyn FnMut(usize, Tagged<AnyNormals>);

struct AnyNormals<'a>(PhantomData<&'a ()>);

impl<'a> Family for AnyNormals<'a> {
    type Of<R: 'static> = &'a mut [R];
}

/// One thread's working memory.
pub(super) struct Workspace {
    batch: Tagged<AnyBatch>,
    table: BlockTable,
}

/// Room for one evaluation.
struct Batch<L> {
    normals: Vec<L>,
    channels: Vec<L>,
    scratch: Vec<L>,
    /// Of the channels that are in groups, for each batch that it takes to give every group a point.
    sums: Vec<L>,
}

struct AnyBatch;

impl Family for AnyBatch {
    type Of<R: 'static> = Batch<R>;
}

/// The samples of the block under way.
struct BlockTable {
    layout: Layout,
    fitting: Fitting,
    /// A column of `BLOCK` values for each channel.
    columns: Vec<f64>,
    /// As [`Samples`] has them.
    groups: Vec<f64>,
    tally: Option<Tally>,
    records: Vec<Record>,
}

/// A path whose output lay furthest from the typical value, to within a factor of 2. A stored run keeps it as a witness.
#[derive(Clone, Debug)]
pub(super) struct Record {
    pub(super) output: usize,
    pub(super) distance: f64,
    pub(super) normals: Vec<f64>,
}

impl Record {
    fn challenge<L: Lanes>(&mut self, values: &[f64], normals: &[L]) {
        if let Some(lane) = values.iter().position(|value| value.abs() > 2.0 * self.distance) {
            self.distance = values[lane].abs();
            self.normals = normals.iter().map(|normal| normal.lane(lane)).collect();
        }
    }
}

impl Workspace {
    /// It keeps a record for each of the `followed` outputs.
    pub(super) fn new(
        layout: &Layout,
        instruction_set: InstructionSet,
        followed: &[usize],
    ) -> Self {
        struct Allocate<'a>(&'a Layout);
        impl Job for Allocate<'_> {
            type Output = Tagged<AnyBatch>;

            fn run<L: Lanes>(self) -> Self::Output {
                let [normals, channels, scratch] = self.0.buffers();
                L::tag_lanes(Batch { normals, channels, scratch, sums: Vec::new() })
            }
        }
        let table = BlockTable {
            layout: layout.clone(),
            fitting: Fitting::SameSample,
            columns: vec![0.0; layout.channels() * BLOCK],
            groups: Vec::new(),
            tally: None,
            records: followed
                .iter()
                .map(|&output| Record { output, distance: 0.0, normals: Vec::new() })
                .collect(),
        };
        Self { batch: instruction_set.run(Allocate(layout)), table }
    }

    pub(super) fn start_block(&mut self, fitting: &Fitting) {
        self.table.fitting.clone_from(fitting);
    }

    pub(super) fn records(&self) -> impl Iterator<Item = Record> {
        self.table.records.iter().filter(|record| record.distance > 0.0).cloned()
    }

    /// There is no tally if the sampler evaluated nothing.
    pub(super) fn end_block(&mut self) -> Option<Tally> {
        self.table.tally.take()
    }
}

impl std::fmt::Debug for Workspace {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Workspace").field("layout", &self.table.layout).finish_non_exhaustive()
    }
}

impl<L: Lanes> Batch<L> {
    fn evaluate(
        &mut self,
        integrand: Erased,
        count: usize,
        fill: Fill,
        table: &mut BlockTable,
        limit: Limit,
    ) -> Result<()> {
        let mut pulse = limit.pulse();
        let earlier = table.tally.as_ref().map_or(0, |tally| tally.points);
        let grouped = table.groups.len() / GROUPS;
        self.sums.clear();
        self.sums.resize(table.groups.len() / L::WIDTH, L::zero());
        for first in (0..count).step_by(L::WIDTH) {
            pulse()?;
            fill(first, L::tag_lanes::<AnyNormals>(&mut self.normals));
            if count - first < L::WIDTH {
                repeat_last(&mut self.normals, count - first - 1);
            }
            let mut sample = Sample::new(&mut self.channels, &table.layout);
            let evaluated = integrand.evaluate(&self.normals, &mut sample, &mut self.scratch);
            evaluated.map_err(|error| error.after(earlier + first as u64))?;
            let sums = &mut self.sums[first % GROUPS / L::WIDTH * grouped..][..grouped];
            store(&mut sample, &table.layout, &mut table.columns[first..], sums)?;
            for record in &mut table.records {
                let values = &table.columns[(1 + record.output) * BLOCK + first..][..L::WIDTH];
                record.challenge(values, &self.normals);
            }
        }
        for (index, mean) in table.groups.iter_mut().enumerate() {
            let group = index % GROUPS;
            *mean = self.sums[group / L::WIDTH * grouped + index / GROUPS].lane(group % L::WIDTH)
                / (count / GROUPS) as f64;
            if !mean.is_finite() {
                let output = table.layout.first_grouped() + index / GROUPS % (grouped / 2);
                return Err(Error::Overflow {
                    quantity: format!("output {output} or its square"),
                    value: *mean,
                });
            }
        }
        Ok(())
    }
}

impl BlockTable {
    /// Fills the columns of a bare simulation from each payoff's values.
    fn write<'v>(&mut self, count: usize, payoff: &dyn Fn(usize) -> &'v [f64]) -> Result<()> {
        let Layout { sums, centres, .. } = &self.layout;
        let length = centres.len() * BLOCK;
        let Columns { weights, outputs, squares, .. } =
            Columns { weights: BLOCK, outputs: length, squares: length, controls: 0 }
                .cut(&mut self.columns);
        weights.fill(1.0);
        let alone = (0..sums.payoffs()).map(|payoff| Cow::Owned(vec![(payoff, 1.0)]));
        let all_terms = alone.chain(sums.iter().map(|(_, terms)| Cow::Borrowed(terms)));
        let columns = outputs.chunks_mut(BLOCK).zip(squares.chunks_mut(BLOCK));
        for (output, ((column, squares), terms)) in columns.zip(all_terms).enumerate() {
            let column = &mut column[..count];
            column.fill(-centres[output]);
            for &(part, weight) in terms.iter() {
                column.iter_mut().zip(payoff(part)).for_each(|(sum, value)| *sum += weight * value);
            }
            squares.iter_mut().zip(&*column).for_each(|(square, value)| *square = value * value);
            if let Some(&value) = squares[..count].iter().find(|square| !square.is_finite()) {
                return Err(Error::Overflow {
                    quantity: format!("the square of output {output}"),
                    value,
                });
            }
        }
        Ok(())
    }

    fn finish(&mut self, count: usize) -> Samples<'_> {
        self.apply_running_fit();
        let samples = Samples::new(&self.columns, &self.groups, &self.layout, count);
        let tally = Tally::new(samples, &self.fitting);
        match &mut self.tally {
            Some(earlier) => earlier.merge(&tally),
            none => *none = Some(tally),
        }
        samples
    }

    /// Under a running fit, replaces each output `X` by `X - β·(Y - E Y)`.
    fn apply_running_fit(&mut self) {
        let Fitting::Running { current, .. } = &self.fitting else { return };
        let outputs = self.layout.outputs() * BLOCK;
        let lengths = Columns {
            weights: BLOCK,
            outputs,
            squares: outputs,
            controls: self.layout.controls() * BLOCK,
        };
        let Columns { outputs, controls, .. } = lengths.cut(&mut self.columns);
        for (output, column) in outputs.chunks_mut(BLOCK).enumerate() {
            let terms = controls.chunks(BLOCK).zip(current.of(output));
            for ((control, beta), mean) in terms.zip(self.layout.control_means()) {
                for (sample, value) in column.iter_mut().zip(control) {
                    *sample -= beta * (value - mean);
                }
            }
        }
    }
}

crate::buffers! {
    struct Columns { weights, outputs, squares, controls }
}

/// Fills spare lanes with a real path, so that a path outside the run cannot fail it.
#[inline(never)]
fn repeat_last<L: Lanes>(normals: &mut [L], last: usize) {
    for normal in normals {
        *normal = L::from_fn(|lane| normal.lane(lane.min(last)));
    }
}

/// Writes a batch's channels into their columns, with the outputs less their centres. The last outputs and their squares
/// go into `sums` instead, as far as there are any.
#[inline(never)]
fn store<L: Lanes>(
    sample: &mut Sample<L>,
    layout: &Layout,
    columns: &mut [f64],
    sums: &mut [L],
) -> Result<()> {
    let channels = sample.channels();
    let outputs = layout.outputs();
    let grouped = sums.len() / 2;
    let single = outputs - grouped;
    let finite = L::vectorize(
        #[inline(always)]
        || {
            for (output, &centre) in channels[1..].iter_mut().zip(&layout.centres[..single]) {
                *output = *output - centre;
            }
            // A multiple of 0 is 0 only for a finite number.
            let mut guard = L::zero();
            for range in
                [0..1 + single, 1 + outputs..1 + outputs + single, 1 + 2 * outputs..channels.len()]
            {
                for index in range {
                    channels[index].store(&mut columns[index * BLOCK..]);
                    guard = channels[index].mul_add(0.0, guard);
                }
            }
            let (of_outputs, of_squares) = sums.split_at_mut(grouped);
            for (sums, first) in [(of_outputs, 1 + single), (of_squares, 1 + outputs + single)] {
                for (sum, &channel) in sums.iter_mut().zip(&channels[first..]) {
                    *sum += channel;
                }
            }
            guard.equals(0.0).all()
        },
    );
    if finite { Ok(()) } else { overflow(channels, outputs) }
}

#[cold]
fn overflow<L: Lanes>(channels: &[L], outputs: usize) -> Result<()> {
    for (index, channel) in channels.iter().enumerate() {
        if let Some(value) = (0..L::WIDTH).map(|lane| channel.lane(lane)).find(|x| !x.is_finite()) {
            let quantity = match index {
                0 => "a path's weight".into(),
                _ if index <= outputs => format!("output {} under the techniques", index - 1),
                _ if index <= 2 * outputs => {
                    format!("the square of output {}", index - 1 - outputs)
                }
                _ => format!("control {}", index - 1 - 2 * outputs),
            };
            return Err(Error::Overflow { quantity, value });
        }
    }
    Ok(())
}
