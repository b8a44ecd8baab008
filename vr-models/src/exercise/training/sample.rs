//! The training paths, as the rule's view of every row.

use crate::exercise::rule::View;
use crate::exercise::source::Source;
use crate::exercise::table::{AMOUNT, FLOW};
use crate::random::{Normals, Stream};
use crate::{Error, LANES, Lanes, Result, Setup};

/// The paths of one stream, and of one task for a thread.
const BLOCK: usize = 512;

pub(super) struct Sample {
    blocks: Vec<Block>,
    pub(super) paths: usize,
    rows: usize,
    width: usize,
}

/// Row by row, then column by column, then path by path. One more column holds the flows after the last row.
struct Block {
    numbers: Vec<f64>,
    /// Whole batches, so the last block may have a few to spare.
    paths: usize,
}

impl Sample {
    pub(super) fn draw<L: Lanes>(
        source: &Source,
        view: &View,
        paths: usize,
        stream: Stream,
        setup: &Setup,
    ) -> Result<Self> {
        let block = |block: usize| {
            let count = BLOCK.min(paths - block * BLOCK).next_multiple_of(LANES);
            setup.budget().check_at_once()?;
            Ok(Block::draw::<L>(source, view, count, stream.child(block as u64)))
        };
        let blocks = setup.map(paths.div_ceil(BLOCK), &block).into_iter().collect::<Result<_>>()?;
        let sample = Self { blocks, paths, rows: source.form.rows(), width: view.width() };
        sample.check(source, view).map(|()| sample)
    }

    /// Writes one column of a row, for every path.
    pub(super) fn read(&self, row: usize, column: usize, into: &mut Vec<f64>) {
        into.clear();
        self.parts(row, column).for_each(|part| into.extend_from_slice(part));
        into.truncate(self.paths);
    }

    fn parts(&self, row: usize, column: usize) -> impl Iterator<Item = &[f64]> {
        let index = row * self.width + column;
        self.blocks.iter().map(move |block| &block.numbers[index * block.paths..][..block.paths])
    }

    /// The flows after the last row are where the next one's would be.
    fn flows(&self) -> impl Iterator<Item = f64> {
        (1..=self.rows).flat_map(|row| self.parts(row, FLOW)).flatten().copied()
    }

    /// Whether no flow goes against the party that decides.
    pub(super) fn waiting_is_free(&self) -> bool {
        self.flows().all(|flow| flow >= 0.0)
    }

    /// A running state may be infinite, as an extreme is before its first date. Nothing else may.
    fn check(&self, source: &Source, view: &View) -> Result<()> {
        let form = source.form;
        let first_running = form.columns.terms + form.columns.value + form.columns.features;
        let assets = view.first_asset()..view.move_columns().start;
        for (row, time) in form.times().enumerate() {
            for column in (0..first_running).chain(assets.clone()) {
                let is_broken =
                    |part: &&[f64]| part.iter().fold(false, |found, own| found | !own.is_finite());
                let Some(part) = self.parts(row, column).find(is_broken) else { continue };
                let name = match column {
                    ..=AMOUNT => "a payment",
                    _ if column < first_running => "a value function or a feature",
                    _ => "an asset",
                };
                let value = part.iter().find(|own| !own.is_finite()).unwrap_or(&f64::NAN);
                return Err(Error::invalid(
                    format!("{name} at time {time}"),
                    value,
                    "finite on every training path",
                ));
            }
        }
        match self
            .flows()
            .find(|flow| !flow.is_finite() || !form.rights.has_other_flows && *flow != 0.0)
        {
            Some(flow) if flow.is_finite() => {
                Err(Error::invalid("a flow", flow, "0, as the rights say"))
            }
            Some(flow) => {
                Err(Error::invalid("the last payment", flow, "finite on every training path"))
            }
            None => Ok(()),
        }
    }
}

impl Block {
    fn draw<L: Lanes>(source: &Source, view: &View, paths: usize, stream: Stream) -> Self {
        let form = source.form;
        let mut numbers = vec![0.0; (form.rows() * view.width() + 1) * paths];
        let mut normals = Normals::new(stream);
        let mut drawn = source.room::<L>();
        let mut seen = vec![L::zero(); view.room()];
        for first in (0..paths).step_by(L::WIDTH) {
            normals.fill(&mut drawn.normals);
            source.fill(&mut drawn);
            L::vectorize(
                #[inline(always)]
                || {
                    let mut columns = numbers.chunks_exact_mut(paths);
                    for row in 0..form.rows() {
                        let rows = &drawn.table[row * form.columns.total()..];
                        view.write(rows, &mut seen);
                        view.write_moves(
                            rows,
                            &drawn.shocks[row * source.shocks.factors..],
                            &mut seen,
                        );
                        for (&lanes, column) in seen[..view.width()].iter().zip(&mut columns) {
                            store(lanes, &mut column[first..]);
                        }
                    }
                    for column in columns {
                        store(drawn.table[form.len() - 1], &mut column[first..]);
                    }
                },
            );
        }
        Self { numbers, paths }
    }
}

#[inline(always)]
pub(super) fn store<L: Lanes>(lanes: L, into: &mut [f64]) {
    for (lane, number) in into[..L::WIDTH].iter_mut().enumerate() {
        *number = lanes.lane(lane);
    }
}
