//! The jumps of the outputs along any one of the leading normals.
//!
//! Sobol' points and Latin hypercubes cut each normal into cells of equal chance. If nothing else moves a
//! jump, it lies in one cell, and the whole error comes from how that cell's few points fall. When they all happen
//! to fall on one side, the samples show only the smooth remainder, and an error bar that is far too small.

use std::ops::Range;

use super::{Jump, Output, Surveyed};
use crate::integrand::Layout;
use crate::integrand::far::LEADING;
use crate::{Real, Result};

/// The cells of the scan, and the deviations that it covers each way.
const CELLS: usize = 95;
const REACH: f64 = 4.5;
/// A cell may hold a jump if an output changes this many times more there than in the cells beside it.
const ABRUPT: f64 = 1.5;
/// It does if that change survives this many bisections, which leave a cell narrower than any run resolves.
const BISECTIONS: usize = 20;
/// The most outputs that are followed. The error of any others has no floor.
const MOST_OUTPUTS: usize = 256;
/// Of those, the most that are followed beyond the first normal.
const MOST_CROSSINGS: usize = 16;
/// A jump keeps over this share of its change in a part of its bracket.
const MOST: f64 = 0.6;

#[derive(Debug, Default)]
pub(in crate::engine) struct Jumps {
    brackets: Vec<Bracket>,
}

/// Two positions on a line with an output's largest abrupt change between them.
#[derive(Debug)]
struct Bracket {
    output: usize,
    ends: [f64; 2],
    /// Every channel but the weight, at each end.
    channels: [Vec<f64>; 2],
}

impl Jumps {
    pub(super) fn new(layout: &Layout, problem: &Surveyed) -> Result<Self> {
        let mut brackets = Self::on_line(layout, problem, 1, &|_| true)?;
        // The diagonal crosses a jump in any one normal, at that normal's own value.
        let leading = layout.dimension().min(LEADING);
        if leading > 1 && brackets.len() < layout.outputs().min(MOST_OUTPUTS) {
            let is_open = |output: usize| brackets.iter().all(|known| known.output != output);
            for crossing in
                Self::on_line(layout, problem, leading, &is_open)?.iter().take(MOST_CROSSINGS)
            {
                brackets.extend(crossing.on_one_axis(layout, problem, 1..leading)?);
            }
        }
        Ok(Self { brackets })
    }

    /// Those of the wanted outputs, where so many of the first normals are equal and the rest are 0.
    fn on_line(
        layout: &Layout,
        problem: &Surveyed,
        equal: usize,
        is_wanted: &dyn Fn(usize) -> bool,
    ) -> Result<Vec<Bracket>> {
        let width = layout.channels();
        let along = |positions: &[f64]| {
            problem.channels(positions.len(), &|point, normals| {
                normals.fill(0.0);
                normals[..equal].fill(positions[point]);
            })
        };
        let nodes: Vec<f64> =
            (0..=CELLS).map(|node| REACH * (2.0 * node as f64 / CELLS as f64 - 1.0)).collect();
        let scan = along(&nodes)?;
        let rows: Vec<&[f64]> = scan.chunks(width).map(|row| &row[1..]).collect();
        let bracket = |output: usize| {
            let cell = most_abrupt(&Vec::from_iter(rows.iter().map(|row| row[output])), &nodes)?;
            Some(Bracket {
                output,
                ends: [nodes[cell], nodes[cell + 1]],
                channels: [rows[cell].into(), rows[cell + 1].into()],
            })
        };
        let mut brackets: Vec<Bracket> = (0..layout.outputs())
            .filter(|&output| is_wanted(output))
            .filter_map(bracket)
            .take(MOST_OUTPUTS)
            .collect();

        for _ in 0..BISECTIONS {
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

    /// The largest of an output, less its controls'.
    pub(super) fn largest(
        &self,
        Output { layout, position, coefficients, .. }: Output,
    ) -> Option<Jump> {
        let bracket = self.brackets.iter().find(|bracket| bracket.output == position)?;
        let of_control =
            |(control, beta): (usize, &f64)| beta * bracket.change(2 * layout.outputs() + control);
        let explained: f64 = coefficients.iter().enumerate().map(of_control).sum();
        let chance = (-bracket.middle().abs()).normal_cdf();
        Some(Jump { size: bracket.change(position) - explained, chance })
    }
}

/// The cell whose change most exceeds its neighbours', counted by the chance of being there.
fn most_abrupt(values: &[f64], nodes: &[f64]) -> Option<usize> {
    let change = |cell: usize| (values[cell + 1] - values[cell]).abs();
    let excess = |cell: usize| {
        (change(cell) - ABRUPT * change(cell - 1).max(change(cell + 1)))
            * nodes[cell].normal_pdf().sqrt()
    };
    (1..CELLS - 1)
        .filter(|&cell| excess(cell) > 0.0)
        .max_by(|&a, &b| excess(a).total_cmp(&excess(b)))
}

impl Bracket {
    fn middle(&self) -> f64 {
        self.ends[0].midpoint(self.ends[1])
    }

    fn change(&self, channel: usize) -> f64 {
        self.channels[1][channel] - self.channels[0][channel]
    }

    /// The same jump, if one of these normals makes it by itself.
    fn on_one_axis(
        &self,
        layout: &Layout,
        problem: &Surveyed,
        axes: Range<usize>,
    ) -> Result<Option<Self>> {
        /// A smooth output changes by far less than this share of the jump within the bracket.
        const LEAST_SHARE: f64 = 1e-3;
        let values = problem.channels(2 * axes.len(), &|point, normals| {
            normals.fill(0.0);
            normals[axes.start + point / 2] = self.ends[point % 2];
        })?;
        let on_axis = |rows: &[f64]| {
            let (low, high) = rows.split_at(layout.channels());
            Self { channels: [low[1..].into(), high[1..].into()], ..*self }
        };
        let is_a_jump = |own: &Self| {
            own.change(self.output).abs() > LEAST_SHARE * self.change(self.output).abs()
        };
        Ok(values.chunks(2 * layout.channels()).map(on_axis).find(is_a_jump))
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
