//! How many levels the bias needs.

use std::time::Duration;

use crate::internal::{Budget, limits};
use crate::{Estimate, Result, Stop};

/// A bias is extrapolated from two corrections.
pub(super) const FEWEST_LEVELS: usize = 3;
/// A pilot ends when its error is this share of the allowed bias, or of its own value.
const SHARE_OF_BIAS: f64 = 0.25;
const SHARE_OF_VALUE: f64 = 0.1;
/// The paths of the first pilot, and of each run that looks ahead.
const PILOT_PATHS: u64 = 4096;
/// The steps a year, and the fewest in all, up to which apparent convergence is checked. Corrections that
/// are all zero say nothing at all, so they are followed until a single day has several steps.
const CHECKED_STEPS: f64 = 128.0;
const CHECKED_STEPS_AFTER_ZEROS: f64 = 1024.0;
/// A correction under this share of the price's size is rounding.
const LEAST_CORRECTION: f64 = 1e-9;
/// The later corrections disprove convergence if they pass the allowed bias by this many standard errors.
const DISPROOF: f64 = 3.0;

/// Each purpose has seeds of its own, so that looking ahead changes no estimate.
#[derive(Clone, Copy)]
pub(super) enum Purpose {
    Estimate,
    LookAhead,
}

impl Purpose {
    /// As a checkpoint has it.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Estimate => "run",
            Self::LookAhead => "look ahead",
        }
    }
}

pub(super) fn is_spent(budget: &Budget) -> bool {
    budget.is_cancelled() || !budget.allows(Duration::ZERO)
}

/// Runs levels, and counts their work.
pub(super) struct Levels<'a> {
    pub(super) run: &'a mut dyn FnMut(u32, Stop, Purpose) -> Result<Estimate>,
    /// Of level 0.
    pub(super) steps: usize,
    pub(super) horizon: f64,
    /// The time steps taken so far.
    pub(super) work: f64,
}

impl Levels<'_> {
    pub(super) fn run(&mut self, level: usize, stop: Stop, purpose: Purpose) -> Result<Estimate> {
        let estimate = (self.run)(level as u32, stop, purpose)?;
        self.work += self.path_cost(level) * (estimate.paths() + estimate.pilot_paths()) as f64;
        Ok(estimate)
    }

    /// In steps. A correction also takes a path of half as many.
    pub(super) fn path_cost(&self, level: usize) -> f64 {
        (self.steps << level) as f64 * if level == 0 { 1.0 } else { 1.5 }
    }

    fn allows(&self, level: usize) -> bool {
        self.steps << level <= limits::STEPS
    }
}

pub(super) struct Depth {
    /// One for each level that is needed.
    pub(super) pilots: Vec<Estimate>,
    pub(super) converged: bool,
    /// The sum of the corrections past the last level, if looking ahead showed it to be too large.
    pub(super) seen_bias: f64,
}

impl Depth {
    /// Adds levels, up to `most`, until the bias is within `allowed`.
    pub(super) fn find(
        levels: &mut Levels,
        allowed: f64,
        most: usize,
        is_exact: bool,
    ) -> Result<Self> {
        let first = levels.run(0, Stop::paths(PILOT_PATHS), Purpose::Estimate)?;
        let mut depth =
            Self { pilots: vec![first], converged: is_exact || levels.steps == 0, seen_bias: 0.0 };
        let mut ahead = LookAhead::default();
        // The bias is read from the finest means, so each must be known well within the tolerance, unless it
        // is plainly too large to be one of them.
        let stop =
            Stop::std_error(SHARE_OF_BIAS * allowed).or(Stop::relative_error(SHARE_OF_VALUE));
        while !depth.converged {
            let level = depth.pilots.len();
            let may_go_on = level < most && levels.allows(level) && !is_spent(&Budget::current());
            if level >= FEWEST_LEVELS && !may_go_on {
                break;
            }
            depth.pilots.push(levels.run(level, stop, Purpose::Estimate)?);
            depth.seen_bias = 0.0;
            if depth.pilots.len() >= FEWEST_LEVELS
                && extrapolated_bias(&depth.pilots, 1.0) <= allowed
            {
                let (bias, error) = ahead.bias(levels, &depth.pilots)?;
                depth.converged = bias <= allowed + DISPROOF * error;
                depth.seen_bias = if depth.converged { 0.0 } else { bias };
            }
        }
        Ok(depth)
    }
}

/// Small runs on the levels past the last pilot, by level.
#[derive(Default)]
struct LookAhead(std::collections::BTreeMap<usize, Estimate>);

impl LookAhead {
    /// The size of the sum of the later corrections, and its standard error.
    fn bias(&mut self, levels: &mut Levels, pilots: &[Estimate]) -> Result<(f64, f64)> {
        let size = |estimate: &Estimate| estimate.value().abs() + estimate.plain_variance().sqrt();
        let is_zero = size(&pilots[pilots.len() - 1]) <= LEAST_CORRECTION * size(&pilots[0]);
        let checked = levels.horizon.max(1.0)
            * if is_zero { CHECKED_STEPS_AFTER_ZEROS } else { CHECKED_STEPS };

        let mut sum = 0.0;
        let mut variance = 0.0;
        let mut level = pilots.len();
        while ((levels.steps << (level - 1)) as f64) < checked && levels.allows(level) {
            let correction = match self.0.remove(&level) {
                Some(known) => known,
                None => levels.run(level, Stop::paths(PILOT_PATHS), Purpose::LookAhead)?,
            };
            sum += correction.value();
            variance += correction.std_error().powi(2);
            self.0.insert(level, correction);
            level += 1;
        }
        Ok((f64::abs(sum), f64::sqrt(variance)))
    }
}

/// The sum of the corrections left out, if they go on shrinking geometrically from the last two. `caution`
/// adds that many standard errors to each.
pub(super) fn extrapolated_bias(levels: &[Estimate], caution: f64) -> f64 {
    let size = |level: usize| levels[level].value().abs() + caution * levels[level].std_error();
    let last = levels.len() - 1;
    // Weak order 1 halves them, and order 1/2 is the slowest that a scheme here has.
    let mean_ratio = (size(1) / size(last)).powf(((last - 1) as f64).recip());
    let ratio = mean_ratio.clamp(std::f64::consts::SQRT_2, 2.0);
    // The level before guards against a correction that happens to pass through 0.
    if ratio.is_nan() { 0.0 } else { size(last).max(size(last - 1) / ratio) / (ratio - 1.0) }
}
