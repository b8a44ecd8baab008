//! Rows on their way along a chain.

use std::ops::Range;

use super::{Chain, Date, Readout};
use crate::Lanes;
use crate::integrand::Kernel;
use crate::internal::{Rows, Stepper};

/// Moves a few rows at a time, so that they and its buffers stay in the cache.
pub(crate) struct Walker<'a, L> {
    chain: &'a Chain,
    stepper: Stepper<'a>,
    /// Of a row. It may be more than the chain's own.
    width: usize,
    shown: Vec<L>,
    registers: Vec<L>,
    /// Whether every asset that it has seen was finite. A comparison would turn a NaN into a silent zero.
    pub(crate) is_finite: bool,
}

impl<'a, L: Lanes> Walker<'a, L> {
    pub(crate) fn new(chain: &'a Chain, stepper: Stepper<'a>, width: usize) -> Self {
        let registers = chain.dates.iter().map(|date| date.program.registers()).max().unwrap_or(0);
        Self {
            chain,
            stepper,
            width,
            shown: Vec::new(),
            registers: vec![L::zero(); registers],
            is_finite: true,
        }
    }

    /// The rows of so many paths at time 0.
    pub(crate) fn start(&mut self, paths: usize) -> Vec<L> {
        let mut row = vec![L::zero(); self.width];
        row.iter_mut().zip(&self.chain.model.start).for_each(|(own, &start)| *own = start.into());
        self.observe(0, &mut row);
        row.repeat(paths / L::WIDTH)
    }

    /// Each row of `normals` starts with those of the steps, in time order.
    pub(crate) fn advance(&mut self, steps: Range<usize>, normals: Rows<&[L]>, rows: &mut [L]) {
        let model = &self.chain.model;
        for (taken, step) in steps.enumerate() {
            let normals =
                Rows { values: &normals.values[taken * model.factors..], width: normals.width };
            self.stepper.step(
                (step, model.transitions[step]),
                normals,
                Rows { values: rows, width: self.width },
            );
            self.observe(step + 1, rows);
        }
    }

    /// Has the payoffs read the model at a node, if that is one of their dates.
    pub(crate) fn observe(&mut self, node: usize, rows: &mut [L]) {
        let dates = &self.chain.dates;
        let Ok(date) = dates.binary_search_by_key(&node, |date| date.node) else { return };
        let Date { discounts, program, .. } = &dates[date];
        let length = self.show(node, discounts, 0, rows).values.len();
        program.on_rows(rows.len() / self.width).call(
            &[&self.shown[..length]],
            rows,
            &mut self.registers,
        );
    }

    /// For each row at a node: the assets, the discounts with these positions, and so many of the states.
    pub(crate) fn show(
        &mut self,
        node: usize,
        discounts: &[usize],
        states: usize,
        rows: &[L],
    ) -> Rows<&[L]> {
        let width = self.chain.model.assets + discounts.len() + states;
        let length = rows.len() / self.width * width;
        if self.shown.len() < length {
            self.shown.resize(length, L::zero());
        }
        let shown = Rows { values: &mut self.shown[..length], width };
        self.is_finite &=
            self.stepper.show(node, discounts, Rows { values: rows, width: self.width }, shown);
        Rows { values: &self.shown[..length], width }
    }
}

/// One path's number in a slot of some rows.
#[inline(always)]
pub(crate) fn path_value<L: Lanes>(rows: &[L], width: usize, path: usize, slot: usize) -> f64 {
    rows[path / L::WIDTH * width + slot].lane(path % L::WIDTH)
}

#[inline(always)]
pub(crate) fn set_path_value<L: Lanes>(
    rows: &mut [L],
    width: usize,
    path: usize,
    slot: usize,
    value: f64,
) {
    rows[path / L::WIDTH * width + slot].set_lane(path % L::WIDTH, value);
}

impl Readout {
    /// On one path of some rows.
    #[inline(always)]
    pub(crate) fn of<L: Lanes>(self, rows: &[L], width: usize, path: usize) -> f64 {
        match self {
            Self::Constant(value) => value,
            Self::Multiple { slot, factor } => factor * path_value(rows, width, path, slot),
        }
    }
}
