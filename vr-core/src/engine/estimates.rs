//! From a run's sums to its estimates and their warnings.

use super::readings;
use super::setup::Setup;
use super::stop::Rule;
use super::survey::{Output, Survey};
use super::tally::{Tally, Variances};
use super::verdict::{Finding, Standing, with_bias};
use crate::estimator::{BLOCK, Corrected, Fitting, GROUPS, Summary};
use crate::integrand::{Facts, Layout, Outliers};
use crate::{Error, Estimate, Result, StopReason, Warning};

/// A run warns if what it has not drawn is worth this many standard errors.
const UNREACHED_ERRORS: f64 = 2.5;
/// A share of the value that is no more than rounding.
const NEGLIGIBLE_MASS: f64 = 1e-13;
/// A run has drawn an output's outliers if its variance, or else its range, is this share of theirs. Both are only
/// roughly known.
const OUTLIER_VARIANCE_SEEN: f64 = 0.2;
const OUTLIER_RANGE_SEEN: f64 = 0.05;
/// A run that should have drawn this many has not missed them, whatever its variance. One that should have drawn this few
/// may well have, since other noise can pass for theirs.
const FEW_OUTLIERS: f64 = 2.0;
const MANY_OUTLIERS: f64 = 50.0;
/// Samples within this many times their bias are rounding noise about a constant.
const NOISE_MARGIN: f64 = 4.0;

/// All that an estimate depends on beside the samples.
pub(super) struct Assessor<'a> {
    pub(super) layout: &'a Layout,
    pub(super) setup: &'a Setup,
    pub(super) rule: Rule,
    pub(super) survey: Survey,
    /// A pilot gives the estimate of every output as it is, and no derived result.
    pub(super) is_pilot: bool,
}

/// What the samples so far say of one output.
struct Evidence<'a> {
    output: usize,
    corrected: Corrected,
    value: f64,
    /// The size of the numbers that it is rounded like.
    magnitude: f64,
    bias: f64,
    variances: Variances,
    summary: &'a Summary,
    tally: &'a Tally,
    fitting: &'a Fitting,
}

/// What an output's mean lacks, by what is known beside its samples.
#[derive(Clone, Copy, Default)]
struct Missed {
    mass: f64,
    /// Whether it also lacks outliers of unknown mass.
    is_unmeasured: bool,
}

impl Missed {
    fn matters(self, std_error: f64, value: f64) -> bool {
        self.is_unmeasured
            || self.mass > UNREACHED_ERRORS * std_error + NEGLIGIBLE_MASS * value.abs()
    }
}

impl Assessor<'_> {
    pub(super) fn findings(
        &self,
        summary: &Summary,
        tally: &Tally,
        fitting: &Fitting,
    ) -> Result<Vec<Finding>> {
        summary.check()?;
        let mut findings = Vec::new();
        let mut missed = Vec::new();
        let all = fitting.correct(summary, self.layout);
        let covariances = readings::covariances(self.layout, &all);
        let value = |output: usize| self.layout.centres[output] + all[output].mean;
        let bias = |(output, facts): (usize, &Facts)| {
            let size = summary.table.mean_square(output).sqrt();
            let measured = facts
                .bias_output
                .map_or(0.0, |other| of_coupled_grids(value(output), value(other), size));
            facts.bias + facts.step_bias + measured
        };
        let biases: Vec<f64> = self.layout.facts.iter().enumerate().map(bias).collect();
        let magnitude = |(output, facts): (usize, &Facts)| match facts.pair {
            Some([first, second]) if value(output) != 0.0 => {
                value(first).abs().max(value(second).abs())
            }
            _ => value(output).abs(),
        };
        let magnitudes: Vec<f64> = self.layout.facts.iter().enumerate().map(magnitude).collect();
        for (output, corrected) in all.into_iter().enumerate() {
            let value = self.layout.centres[output] + corrected.mean;
            let variances = variances(output, &corrected, summary)?;
            let evidence = Evidence {
                output,
                magnitude: magnitudes[output],
                bias: biases[output],
                corrected,
                value,
                variances,
                summary,
                tally,
                fitting,
            };
            missed.push(self.missed(&evidence));
            findings.push(self.finding(evidence, missed[output]));
        }
        self.warn_sums(&mut findings, &missed);
        self.share_warnings(&mut findings);
        Ok(match self.layout.derivation().filter(|_| !self.is_pilot) {
            Some(derivation) => readings::results(derivation, findings, covariances, &self.rule),
            None => findings,
        })
    }

    fn finding(&self, evidence: Evidence, missed: Missed) -> Finding {
        let Evidence { output, value, bias, variances, summary, tally, .. } = evidence;
        let facts = &self.layout.facts[output];
        // An output that does not depend on the normals is exact, and its samples need no spread.
        let is_exact = facts.certain && variances.after == 0.0;
        let is_grouped = output >= self.layout.first_grouped();
        let groups =
            is_grouped.then(|| (tally.points.div_ceil(BLOCK as u64) * GROUPS as u64) as f64);
        let shown = match tally.warning(output, value, variances, groups) {
            _ if is_exact => None,
            Some(Warning::NoSpread | Warning::NoVariation) if facts.smooth => None,
            Some(Warning::NoPathPaid) if self.is_idle(&evidence) => None,
            // The outliers of a step or a ramp are few, but bounded. A payoff's own heavy tail is passed on to it.
            Some(Warning::HeavyTail) if facts.outliers.mass > 0.0 => None,
            None if self.layout.is_split && has_few_populations(&evidence.corrected) => {
                Some(Warning::FewPopulations)
            }
            shown => shown,
        };
        let cell = summary.finest_cell.unwrap_or((tally.points as f64).recip());
        let granularity = match shown {
            None => self.survey.floor(self.surveyed(&evidence), cell),
            Some(_) => 0.0,
        };
        let rounding =
            if is_exact && !facts.smooth { 0.0 } else { facts.precision * evidence.magnitude };
        let statistical_error = variances.after.sqrt().max(rounding).max(granularity);
        let std_error = with_bias(statistical_error, bias);
        let warning = shown.or(missed.matters(std_error, value).then_some(Warning::Unreached));

        let paths_each = self.layout.evaluations();
        let estimate = Estimate {
            value: value + facts.offset,
            std_error,
            statistical_error,
            bias,
            // Each block has one degree fewer than groups.
            freedom: groups
                .map_or(f64::INFINITY, |all| all - all / GROUPS as f64)
                .min(evidence.corrected.freedom),
            skewness: evidence.corrected.skewness,
            paths: tally.points * paths_each,
            requested_paths: self.rule.paths,
            pilot_paths: self.setup.pilot_paths,
            effective_paths: tally.effective_points() * paths_each as f64,
            plain_variance: variances.plain,
            coefficients: evidence.corrected.coefficients,
            warning,
            is_sensitivity: facts.payoff.is_some(),
            stop_reason: StopReason::Running,
            elapsed: self.setup.elapsed(),
            reports: self.setup.reports.clone(),
        };

        // Where only rounding is left, a path count or a time budget ends the run anyway.
        let floor = if self.rule.is_bounded() { bias } else { bias.max(rounding) };
        let is_at_floor = floor > 0.0 && variances.after.sqrt() <= floor / 2.0;
        let standing = match Standing::new(
            &self.rule,
            &estimate,
            self.is_dead(output, summary),
            is_at_floor,
        ) {
            _ if facts.incidental => Standing::Incidental,
            own => own,
        };
        Finding { estimate, standing }
    }

    /// Whether a sensitivity or a paired difference that was 0 on every path is so for good: what it changes moves nothing even on
    /// the far points, though the payoff varies.
    fn is_idle(&self, evidence: &Evidence) -> bool {
        let facts = &self.layout.facts[evidence.output];
        let payoff =
            facts.payoff.filter(|_| facts.is_of_model).or(facts.pair.map(|[first, _]| first));
        payoff.is_some_and(|payoff| evidence.tally.range(payoff) > 0.0)
            && self.survey.jump_of_pair(evidence.output) == 0.0
            && facts.outliers.mass == 0.0
            && self.survey.far.are_all_zero(self.surveyed(evidence))
    }

    fn surveyed<'a>(&'a self, evidence: &'a Evidence) -> Output<'a> {
        Output {
            layout: self.layout,
            position: evidence.output,
            mean: evidence.corrected.mean,
            coefficients: &evidence.corrected.coefficients,
            is_corrected_as_drawn: matches!(evidence.fitting, Fitting::Running { .. }),
        }
    }

    /// What the survey's far points, or a Greek's outliers, hold that the run has not drawn.
    fn missed(&self, evidence: &Evidence) -> Missed {
        let Evidence { output, variances, tally, .. } = *evidence;
        let outliers = self.layout.facts[output].outliers;
        // Their chance is at least `mass² / square`, unless a weight has moved the paths.
        let expected = tally.points as f64 * outliers.mass.powi(2) / outliers.square;
        let lacks_their_variance = variances.plain < OUTLIER_VARIANCE_SEEN * outliers.square;
        let lacks_outliers = match expected {
            _ if self.layout.is_weighted => lacks_their_variance,
            ..FEW_OUTLIERS => true,
            ..=MANY_OUTLIERS => lacks_their_variance,
            _ => false,
        };
        let of_outliers = if lacks_outliers { outliers.mass } else { 0.0 };
        if output >= self.layout.first_grouped() {
            // One sample moves the mean of its group by only a share of its own distance.
            let size = (BLOCK / GROUPS) as f64;
            let mean = evidence.corrected.mean;
            let (least, greatest) = tally.extremes(output).into_inner();
            let range = mean + size * (least - mean)..=mean + size * (greatest - mean);
            let far = self.survey.far.unreached(self.surveyed(evidence), range);
            return Missed { mass: far.max(of_outliers), is_unmeasured: false };
        }
        let far = self.survey.far.unreached(self.surveyed(evidence), tally.extremes(output));
        let outlier = outliers.ratio * tally.range(self.layout.payoff_of(output));
        let is_unmeasured = tally.range(output) < OUTLIER_RANGE_SEEN * outlier;
        Missed { mass: far.max(of_outliers), is_unmeasured }
    }

    /// A Greek of a book's sum misses what that of a part does, though the other parts' variance may hide it.
    fn warn_sums(&self, findings: &mut [Finding], missed: &[Missed]) {
        for (sum, parts) in self.layout.sums.iter() {
            let greeks =
                (sum + 1..findings.len()).filter(|&output| self.layout.payoff_of(output) == sum);
            for output in greeks {
                let mut total = Missed::default();
                for &(part, weight) in parts {
                    let own = output - sum + part;
                    if self.layout.payoff_of(own) == part
                        && findings[own].estimate.warning.is_some()
                    {
                        total.mass += weight.abs() * missed[own].mass;
                        total.is_unmeasured |= missed[own].is_unmeasured && weight != 0.0;
                    }
                }
                let estimate = &mut findings[output].estimate;
                let matters = total.matters(estimate.std_error, estimate.value);
                estimate.warning = estimate.warning.or(matters.then_some(Warning::Unreached));
            }
        }
    }

    /// Whether a screening found the output or its payoff constant, and the run agrees.
    fn is_dead(&self, output: usize, summary: &Summary) -> bool {
        let is_silent = |output: usize| {
            let size = summary.table.mean_square(output).sqrt();
            self.layout.is_dead(output) && size <= NOISE_MARGIN * self.layout.bias(output)
        };
        is_silent(output) || is_silent(self.layout.payoff_of(output))
    }

    /// Outliers are rarer than the payments that they come from, so they share those payments' trouble. A paired difference
    /// shares that of its two values.
    fn share_warnings(&self, findings: &mut [Finding]) {
        let is_of_rarity = |own: &Warning| {
            matches!(own, Warning::FewPaths | Warning::HeavyTail | Warning::Unreached)
        };
        for (output, facts) in self.layout.facts.iter().enumerate() {
            if facts.outliers != Outliers::default() {
                let of_payoff = findings[self.layout.payoff_of(output)].estimate.warning;
                let own = &mut findings[output].estimate.warning;
                *own = own.or(of_payoff.filter(is_of_rarity));
            }
            if let Some(pair) = facts.pair.filter(|_| findings[output].estimate.value != 0.0) {
                let of_values = pair.map(|value| findings[value].estimate.warning);
                let own = &mut findings[output].estimate.warning;
                *own = own.or(of_values.into_iter().flatten().find(is_of_rarity));
            }
        }
    }
}

fn variances(output: usize, corrected: &Corrected, summary: &Summary) -> Result<Variances> {
    // `E X² - (E X)²`, where the square of the estimated mean is too large by its variance, on average.
    let plain =
        summary.table.mean_square(output) - corrected.mean * corrected.mean + corrected.variance;
    if !plain.is_finite() {
        return Err(Error::Overflow {
            quantity: format!("the variance of output {output}"),
            value: plain,
        });
    }
    Ok(Variances {
        plain: plain.max(0.0),
        before: summary.table.variance(output),
        after: corrected.variance,
    })
}

/// The size of a bias that two grids have shown. Where halving the steps has more than doubled the value, as it does far out in a
/// tail, it may multiply it as much again, up to the `size` of one path's value.
fn of_coupled_grids(value: f64, bias: f64, size: f64) -> f64 {
    let growth = (value / (value + bias)).abs();
    if growth > 2.0 { (value.abs() * (growth - 1.0)).min(size).max(bias.abs()) } else { bias.abs() }
}

/// Whether independent populations differ by more than their mean, with so long a tail that the sample may lack most of it.
fn has_few_populations(corrected: &Corrected) -> bool {
    /// That of the estimate. One population that dominates gives 1.
    const SKEWED: f64 = 0.25;
    let Corrected { mean, variance, freedom, skewness, .. } = *corrected;
    variance * (freedom + 1.0) > mean * mean && skewness * mean.signum() > SKEWED
}
