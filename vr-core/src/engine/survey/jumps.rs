//! The jumps of the outputs along any one of the leading normals.
//!
//! Sobol' points and Latin hypercubes cut each normal into cells of equal chance. If nothing else moves a
//! jump, it lies in one cell, and the whole error comes from how that cell's few points fall. When they all happen
//! to fall on one side, the samples show only the smooth remainder, and an error bar that is far too small.

use std::ops::Range;

use super::bracket::{Bracket, MOST_BRACKETS, Scan};
use super::{Jump, Output, Surveyed};
use crate::integrand::Layout;
use crate::integrand::far::LEADING;
use crate::{Real, Result};

/// They leave a cell narrower than any run resolves.
const BISECTIONS: usize = 20;
/// The most outputs that are followed beyond the first normal. The error of one that is not followed has no floor.
const MOST_CROSSINGS: usize = 16;

#[derive(Debug, Default)]
pub(in crate::engine) struct Jumps {
    brackets: Vec<Bracket>,
}

impl Jumps {
    pub(super) fn new(layout: &Layout, problem: &Surveyed) -> Result<Self> {
        let mut brackets = Self::on_line(layout, problem, 1, &|_| true)?;
        // The diagonal crosses a jump in any one normal, at that normal's own value.
        let leading = layout.dimension().min(LEADING);
        if leading > 1 && brackets.len() < layout.outputs().min(MOST_BRACKETS) {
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
        let along = |positions: &[f64]| {
            problem.channels(positions.len(), &|point, normals| {
                normals.fill(0.0);
                normals[..equal].fill(positions[point]);
            })
        };
        Scan { layout, is_wanted, most_each: 1, bisections: BISECTIONS }.run(&along)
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

impl Bracket {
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
}
