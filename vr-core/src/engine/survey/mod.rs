//! What is looked at before a run, because its samples could not show it. None of it enters the estimate.

mod far;
mod jumps;

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::integrand::Layout;
use far::FarPoints;
use jumps::Jumps;

/// A run of fewer paths than this, or of an eighth as many points, is not worth a survey that would be much of its cost.
const SMALLEST_RUN: u64 = 1024;

/// Writes the normals of the point with a given index.
pub(super) type Place<'a> = &'a dyn Fn(usize, &mut [f64]);
/// The weight, the outputs, their squares and the controls, at each of a number of points.
type Channels<'a> = &'a dyn Fn(usize, Place) -> Vec<f64>;

/// A problem with its type erased.
pub(super) struct Surveyed<'a> {
    pub(super) channels: Channels<'a>,
    /// See [`Integrand::express`](crate::Integrand::express).
    pub(super) express: &'a dyn Fn(&mut [f64]),
}

#[derive(Debug, Default)]
pub(super) struct Survey {
    pub(super) far: FarPoints,
    pub(super) jumps: Jumps,
}

impl Survey {
    /// For a run of at most `paths` paths.
    pub(super) fn new(layout: &Layout, paths: u64, problem: &Surveyed) -> Self {
        if paths < SMALLEST_RUN.max(SMALLEST_RUN / 8 * layout.evaluations())
            || layout.is_certain()
            || layout.dimension() == 0
        {
            return Self::default();
        }
        let survey = || Self {
            far: FarPoints::new(layout, problem),
            jumps: Jumps::new(layout, problem.channels),
        };
        // A closure of the user's may not be written for such paths, and the run itself may never meet one.
        catch_unwind(AssertUnwindSafe(survey)).unwrap_or_default()
    }
}
