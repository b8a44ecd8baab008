//! What one pilot shows of a bias, against the error that the run will have.

use std::time::Duration;

use super::super::run::FIRST_TEST;
use super::super::setup::Setup;
use crate::integrand::Layout;
use crate::{Estimate, Real, Warning};

/// A bias under this share of the error does not matter. At the most, it takes the coverage from 95% to 92%.
const NEGLIGIBLE: f64 = 0.5;
/// A bias that stays unclear, and is at worst this many times that, costs less in the error bar than finer steps would.
const BEARABLE: f64 = 1.4;
/// Of one output, a bias counts as seen at this many of its standard errors.
const SEEN: f64 = 3.0;
/// Where few of a pilot's paths pay, and the run's error will be this share of the value, a bias that is not seen is left out.
const RARE_ERROR: f64 = 0.1;
/// If no output has paid, a run to a tolerance is taken to need this many paths.
const UNPAID_PATHS: f64 = (1 << 22) as f64;

/// An estimate of a signed bias, or of a gap between two grids.
#[derive(Clone, Copy, Default)]
pub(super) struct Reading {
    pub(super) value: f64,
    pub(super) error: f64,
}

impl Reading {
    pub(super) const UNKNOWN: Self = Self { value: 0.0, error: f64::INFINITY };

    pub(super) fn times(self, factor: f64) -> Self {
        Self { value: self.value * factor, error: self.error * factor }
    }

    /// Of two readings, the one that bounds the bias more closely.
    pub(super) fn least(self, other: Self) -> Self {
        let bound = |own: Self| own.value.abs() + 2.0 * own.error;
        if bound(other) < bound(self) { other } else { self }
    }

    /// Whether it shows a larger bias than another reading does, by more than its noise.
    pub(super) fn contradicts(self, other: Self) -> bool {
        self.value.abs() > other.value.abs() + 2.0 * self.error
    }

    pub(super) fn is_seen(self, errors: f64) -> bool {
        self.value.abs() > errors * self.error
    }
}

/// What is known of one output's bias.
#[derive(Clone, Copy)]
pub(super) struct Evidence {
    /// On the grid in question.
    pub(super) measured: Reading,
    /// From coarser grids, where it is larger and so easier to see.
    pub(super) expected: Option<Reading>,
}

/// The finding on one refinement, from best to worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Finding {
    Negligible,
    Unclear,
    Matters,
}

pub(super) struct Verdict {
    pub(super) finding: Finding,
    /// For each output. One that is unclear has about the most that it can be.
    pub(super) biases: Vec<f64>,
    /// The largest, as a multiple of what would not matter.
    pub(super) excess: f64,
}

impl Verdict {
    /// Whether to refine no further.
    pub(super) fn is_enough(&self) -> bool {
        self.finding == Finding::Negligible
            || self.finding == Finding::Unclear && self.excess <= BEARABLE
    }
}

/// The estimates of one pilot.
pub(super) struct Pilot<'a> {
    /// For each output, every row. The first row is the value on the finest grid.
    estimates: Vec<Estimate>,
    rows: usize,
    layout: &'a Layout,
    setup: &'a Setup,
    /// The paths that the run would have time for, by this pilot's speed.
    affordable: f64,
}

impl<'a> Pilot<'a> {
    pub(super) fn new(
        estimates: Vec<Estimate>,
        rows: usize,
        time_each_path: Duration,
        layout: &'a Layout,
        setup: &'a Setup,
    ) -> Self {
        let left = setup.rule.time.map(|budget| budget.saturating_sub(setup.elapsed()));
        let affordable = left.map_or(f64::INFINITY, |left| left.div_duration_f64(time_each_path));
        Self { estimates, rows, layout, setup, affordable }
    }

    pub(super) fn outputs(&self) -> usize {
        self.estimates.len() / self.rows
    }

    pub(super) fn paths(&self) -> f64 {
        self.estimates[0].paths as f64
    }

    fn estimate(&self, output: usize, row: usize) -> &Estimate {
        &self.estimates[output * self.rows + row]
    }

    /// A row that is a difference.
    pub(super) fn gap(&self, output: usize, row: usize) -> Reading {
        let gap = self.estimate(output, row);
        // Where the grids differ on rare paths only, such as those near a barrier, the pilot may have missed one or two.
        let is_sparse = matches!(gap.warning, Some(Warning::NoPathPaid | Warning::FewPaths));
        let missed = 2.0 * self.estimate(output, 0).statistical_error / self.paths().sqrt();
        Reading {
            value: gap.value,
            error: gap.statistical_error.max(f64::from(is_sparse) * missed),
        }
    }

    /// The standard errors at which a bias counts as seen. Among many outputs, chance alone goes further.
    pub(super) fn seen(&self) -> f64 {
        (SEEN * SEEN + 2.0 * Real::ln(self.outputs() as f64)).sqrt()
    }

    /// Whether the run's error in an output should decide its steps.
    fn decides(&self, output: usize) -> bool {
        let facts = &self.layout.facts[output];
        let value = self.estimate(output, 0);
        !facts.incidental && !facts.dead && (value.statistical_error > 0.0 || facts.certain)
    }

    /// Up to some number of paths and beyond it, the powers of the paths at which an error is taken to fall. Points that are
    /// spread evenly may gain far more in the run than in a small pilot, and a bias must be seen against that.
    fn rates(&self) -> (f64, [f64; 2]) {
        const SETTLED_POINTS: f64 = 4096.0;
        let are_replicates =
            self.estimates[0].freedom < self.paths() / self.layout.evaluations() as f64 / 2.0;
        let settled = self.paths().max(SETTLED_POINTS * self.layout.evaluations() as f64);
        (settled, if are_replicates { [0.9, 0.55] } else { [0.5; 2] })
    }

    /// How many times smaller an error is at so many paths.
    fn shrinkage(&self, paths: f64) -> f64 {
        let (settled, [early, late]) = self.rates();
        Real::pow(paths.min(settled) / self.paths(), early)
            * Real::pow((paths / settled).max(1.0), late)
    }

    /// The inverse of that.
    fn paths_to_shrink(&self, factor: f64) -> f64 {
        let (settled, [early, late]) = self.rates();
        match factor / self.shrinkage(settled) {
            rest if rest > 1.0 => settled * Real::pow(rest, late.recip()),
            _ => self.paths() * Real::pow(factor, early.recip()),
        }
    }

    /// About how many paths the run will take, if it estimates this row.
    pub(super) fn run_paths(&self, row: usize) -> f64 {
        let rule = self.setup.rule;
        let needed = |output: usize| {
            let value = self.estimate(output, row);
            let tolerance = rule.tolerance(value.value).unwrap_or(0.0);
            self.paths_to_shrink(value.statistical_error / tolerance)
        };
        let deciding = (0..self.outputs()).filter(|&output| self.decides(output));
        let for_tolerance = match rule.has_tolerance() {
            true => deciding.map(needed).reduce(f64::max).unwrap_or(UNPAID_PATHS),
            false => f64::INFINITY,
        };
        let fewest = (FIRST_TEST * self.layout.evaluations()) as f64;
        for_tolerance.max(fewest).min(rule.path_limit() as f64).min(self.affordable).max(1.0)
    }

    /// The run's statistical error in an output, and the error that a bias must not add much to.
    pub(super) fn run_errors(&self, output: usize, row: usize, run_paths: f64) -> [f64; 2] {
        /// A share of a value that is no more than rounding.
        const ROUNDING: f64 = 1e-10;
        let value = self.estimate(output, row);
        let statistical = value.statistical_error / self.shrinkage(run_paths);
        let error = statistical.max(value.bias).max(ROUNDING * value.value.abs());
        [error, error.max(self.setup.rule.tolerance(value.value).unwrap_or(0.0))]
    }

    /// On a run that estimates this row. Until the pilot `has_had_its_share`, only a sharp reading clears a bias.
    pub(super) fn verdict(
        &self,
        row: usize,
        has_had_its_share: bool,
        evidence: &dyn Fn(usize) -> Evidence,
    ) -> Verdict {
        let run_paths = self.run_paths(row);
        let mut verdict = Verdict { finding: Finding::Negligible, biases: Vec::new(), excess: 0.0 };
        for output in 0..self.outputs() {
            let [error, allowed] = self.run_errors(output, row, run_paths).map(|x| NEGLIGIBLE * x);
            let evidence = evidence(output);
            let (finding, bias) = self.judge(evidence, error, allowed, has_had_its_share);
            let value = self.estimate(output, 0);
            let is_rare =
                value.warning.is_some() && error >= NEGLIGIBLE * RARE_ERROR * value.value.abs();
            let (finding, bias) = match finding {
                Finding::Negligible | Finding::Unclear if is_rare && has_had_its_share => {
                    (Finding::Negligible, 0.0)
                }
                Finding::Unclear if has_had_its_share && self.is_uncoupled(output, evidence) => {
                    (Finding::Negligible, 0.0)
                }
                Finding::Unclear if !self.decides(output) => (finding, 0.0),
                _ => (finding, bias),
            };
            verdict.biases.push(bias);
            if self.decides(output) {
                verdict.finding = verdict.finding.max(finding);
                verdict.excess = verdict.excess.max(bias / allowed);
            }
        }
        if !has_had_its_share && !(0..self.outputs()).any(|output| self.decides(output)) {
            verdict.finding = Finding::Unclear;
        }
        verdict
    }

    /// Whether it is a sensitivity whose gaps are as noisy as itself, as across a jump, and show nothing. No affordable pilot
    /// would clear it, so the price speaks for it.
    fn is_uncoupled(&self, output: usize, Evidence { expected, .. }: Evidence) -> bool {
        const NOISY: f64 = 0.25;
        let [value, gap] = [0, 1].map(|row| self.estimate(output, row).statistical_error);
        let is_expected = expected.is_some_and(|own| own.is_seen(self.seen()));
        self.layout.facts[output].payoff.is_some() && gap > NOISY * value && !is_expected
    }

    /// A bias is unseen below `unseen`, and does not matter below `allowed`.
    fn judge(
        &self,
        Evidence { measured, expected }: Evidence,
        unseen: f64,
        allowed: f64,
        has_had_its_share: bool,
    ) -> (Finding, f64) {
        let seen = self.seen();
        let size = measured.value.abs();
        if measured.is_seen(seen) {
            return (if size <= allowed { Finding::Negligible } else { Finding::Matters }, size);
        }
        if measured.error <= unseen && size <= (seen - 2.0) * unseen {
            return (Finding::Negligible, 0.0);
        }
        let is_small = |own: &Reading| own.value.abs() + (seen - 2.0) * own.error <= allowed;
        match expected.filter(is_small) {
            Some(expected) if has_had_its_share && !measured.is_seen(seen - 1.0) => {
                (Finding::Negligible, f64::from(expected.is_seen(seen)) * expected.value.abs())
            }
            _ if size + 2.0 * measured.error <= allowed => {
                (Finding::Negligible, size.hypot(measured.error))
            }
            _ => match expected.filter(|&own| own.is_seen(seen) && !measured.contradicts(own)) {
                Some(known) if known.error < measured.error => {
                    let most = known.value.abs() + known.error;
                    (
                        if most <= BEARABLE * allowed {
                            Finding::Unclear
                        } else {
                            Finding::Matters
                        },
                        most,
                    )
                }
                _ => (Finding::Unclear, size + measured.error),
            },
        }
    }
}
