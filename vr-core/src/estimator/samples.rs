//! One block's evaluated points.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::integrand::Layout;

/// The most points in a block. It is fixed, so that no result depends on the machine.
pub const BLOCK: usize = 1024;

/// The groups in which a block adds up its groupable outputs. Point `i` is in group `i % GROUPS`.
pub(crate) const GROUPS: usize = crate::LANES;

/// The quantities whose means a run needs: its outputs, then their squares, then its controls.
///
/// An [`Estimator`](super::Estimator) treats them all alike. The squares give the variance reduction.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Columns {
    pub(super) outputs: usize,
    pub(super) controls: usize,
    /// The outputs whose covariances with one another are wanted.
    pub(super) joint: Vec<usize>,
}

impl Columns {
    /// How many there are in all.
    pub fn count(&self) -> usize {
        2 * self.outputs + self.controls
    }

    /// How many of the first are the outputs.
    pub fn outputs(&self) -> usize {
        self.outputs
    }
}

/// The evaluated points of one block, for an estimator to accumulate.
#[derive(Clone, Copy, Debug)]
pub struct Samples<'a> {
    /// A column of `BLOCK` values for each channel.
    columns: &'a [f64],
    /// Unless it is empty: for the groupable outputs and then for their squares, the mean of each group.
    groups: &'a [f64],
    layout: &'a Layout,
    start: usize,
    len: usize,
}

impl<'a> Samples<'a> {
    pub(crate) fn new(
        columns: &'a [f64],
        groups: &'a [f64],
        layout: &'a Layout,
        len: usize,
    ) -> Self {
        Self { columns, groups, layout, start: 0, len }
    }

    /// The number of points.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no points.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The points at these positions, as far as there are any.
    #[must_use]
    pub fn part(&self, points: Range<usize>) -> Self {
        let end = points.end.min(self.len);
        let start = points.start.min(end);
        Self { start: self.start + start, len: end - start, ..*self }
    }

    /// What its columns are. They are the same for every block of a run.
    pub fn columns(&self) -> Columns {
        let joint = self.layout.joint_outputs().to_vec();
        Columns { outputs: self.outputs(), controls: self.controls(), joint }
    }

    pub(crate) fn outputs(&self) -> usize {
        self.layout.outputs()
    }

    pub(crate) fn controls(&self) -> usize {
        self.layout.controls()
    }

    pub(crate) fn control(&self, control: usize) -> &'a [f64] {
        self.column(2 * self.outputs() + control)
    }

    pub(crate) fn weights(&self) -> &'a [f64] {
        &self.columns[self.start..][..self.len]
    }

    /// One of its [`columns`](Self::columns): a value for each point, with any importance weight applied.
    ///
    /// An output comes less a typical value, which the engine adds back to its mean. After
    /// [`run_whole`](crate::sampler::ErasedEvaluator::run_whole), some outputs may have only the means of 16 equal groups.
    ///
    /// # Panics
    /// If there is no such column.
    pub fn column(&self, channel: usize) -> &'a [f64] {
        assert!(channel + 1 < self.layout.channels(), "the samples have no column {channel}");
        let outputs = self.outputs();
        let grouped = self.groups.len() / (2 * GROUPS);
        if let Some(place) =
            (channel % outputs).checked_sub(outputs - grouped).filter(|_| channel < 2 * outputs)
        {
            return &self.groups[(channel / outputs * grouped + place) * GROUPS..][..GROUPS];
        }
        &self.columns[(1 + channel) * BLOCK + self.start..][..self.len]
    }
}
