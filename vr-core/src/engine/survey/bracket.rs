//! The jumps of outputs along a line, by a scan and then by bisection.

use crate::integrand::Layout;
use crate::{Real, Result};

/// The cells of the scan, and the deviations that it covers each way.
const CELLS: usize = 95;
const REACH: f64 = 4.5;
/// A cell may hold a jump if an output changes this many times more there than in the cells beside it.
const ABRUPT: f64 = 1.5;
/// The most cells that are followed on one line.
pub(super) const MOST_BRACKETS: usize = 256;
/// A jump keeps over this share of its change in a part of its bracket.
const MOST: f64 = 0.6;

/// Two positions on a line with a jump of one output between them.
#[derive(Debug)]
pub(super) struct Bracket {
    pub(super) output: usize,
    pub(super) ends: [f64; 2],
    /// Every channel but the weight, at each end.
    pub(super) channels: [Vec<f64>; 2],
}

/// What to look for on a line.
pub(super) struct Scan<'a> {
    pub(super) layout: &'a Layout,
    pub(super) is_wanted: &'a dyn Fn(usize) -> bool,
    /// The most jumps of one output.
    pub(super) most_each: usize,
    /// An abrupt change is a jump if it survives so many.
    pub(super) bisections: usize,
}

impl Scan<'_> {
    /// `along` gives every channel at each of some positions.
    pub(super) fn run(&self, along: &dyn Fn(&[f64]) -> Result<Vec<f64>>) -> Result<Vec<Bracket>> {
        let width = self.layout.channels();
        let nodes: Vec<f64> =
            (0..=CELLS).map(|node| REACH * (2.0 * node as f64 / CELLS as f64 - 1.0)).collect();
        let scan = along(&nodes)?;
        let rows: Vec<&[f64]> = scan.chunks(width).map(|row| &row[1..]).collect();
        let mut brackets = Vec::new();
        for output in (0..self.layout.outputs()).filter(|&output| (self.is_wanted)(output)) {
            let values: Vec<f64> = rows.iter().map(|row| row[output]).collect();
            let room = self.most_each.min(MOST_BRACKETS - brackets.len());
            brackets.extend(abrupt_cells(&values, &nodes).take(room).map(|cell| Bracket {
                output,
                ends: [nodes[cell], nodes[cell + 1]],
                channels: [rows[cell].into(), rows[cell + 1].into()],
            }));
        }

        for _ in 0..self.bisections {
            if brackets.is_empty() {
                break;
            }
            let middles: Vec<f64> = brackets.iter().map(Bracket::middle).collect();
            let values = along(&middles)?;
            let mut rows = values.chunks(width);
            brackets.retain_mut(|bracket| rows.next().is_some_and(|row| bracket.bisect(&row[1..])));
        }
        Ok(brackets)
    }
}

/// The cells whose change exceeds their neighbours', the largest first, counted by the chance of being there.
fn abrupt_cells(values: &[f64], nodes: &[f64]) -> impl Iterator<Item = usize> + use<> {
    let change = |cell: usize| (values[cell + 1] - values[cell]).abs();
    let excess = |cell: usize| {
        (change(cell) - ABRUPT * change(cell - 1).max(change(cell + 1)))
            * nodes[cell].normal_pdf().sqrt()
    };
    let mut cells: Vec<usize> = (1..CELLS - 1).filter(|&cell| excess(cell) > 0.0).collect();
    cells.sort_by(|&a, &b| excess(a).total_cmp(&excess(b)));
    cells.into_iter().rev()
}

impl Bracket {
    pub(super) fn middle(&self) -> f64 {
        self.ends[0].midpoint(self.ends[1])
    }

    pub(super) fn change(&self, channel: usize) -> f64 {
        self.channels[1][channel] - self.channels[0][channel]
    }

    /// Keeps the half with the larger change. Returns whether that holds most of it, as it does at a jump.
    fn bisect(&mut self, middle: &[f64]) -> bool {
        let before = self.change(self.output).abs();
        let [early, late] =
            [0, 1].map(|end| (middle[self.output] - self.channels[end][self.output]).abs());
        let moved_end = usize::from(early > late);
        self.ends[moved_end] = self.middle();
        self.channels[moved_end] = middle.into();
        early.max(late) > MOST * before
    }
}
