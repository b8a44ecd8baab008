//! From a run's state to its estimates.

use super::StopReason;
use super::run::Run;
use super::state::State;
use super::tally::{Tally, Variances};
use super::verdict::{Finding, Standing};
use crate::estimator::{Corrected, Summary};
use crate::integrand::{Facts, Spikes};
use crate::{Error, Estimate, Estimator, Result, Warning};

/// A bias under this share of the statistical error is left out of the error bar. At the most, it
/// takes the coverage from 95% to 92%.
const NEGLIGIBLE_BIAS: f64 = 0.5;
/// A run warns if what it has not drawn is worth this many standard errors.
const UNREACHED_ERRORS: f64 = 2.5;
/// A share of the value that is no more than rounding.
const ROUNDING: f64 = 1e-13;
/// A run has drawn an output's spikes if its variance, or else its range, is this share of theirs. Both are only
/// roughly known.
const SPIKE_VARIANCE_SEEN: f64 = 0.2;
const SPIKE_RANGE_SEEN: f64 = 0.05;
/// Samples within this many times their bias are rounding noise about a constant.
const NOISE_MARGIN: f64 = 4.0;

impl Run<'_> {
    /// There is nothing to find until the samples give an error bar.
    pub(super) fn findings<E: Estimator>(
        &self,
        state: &State<E>,
    ) -> Result<Option<(Vec<Finding>, E)>> {
        let Some((estimator, Some(tally))) = state.tree.total() else { return Ok(None) };
        let Some(summary) = estimator.summary() else { return Ok(None) };
        let corrected = state.fitting.correct(&summary, self.layout).into_iter();
        let finding = |(output, corrected)| self.finding(output, corrected, &summary, &tally);
        let mut findings: Vec<Finding> =
            corrected.enumerate().map(finding).collect::<Result<_>>()?;

        // Spikes are rarer than the payments that they come from, so they share those payments' trouble.
        for output in (0..findings.len())
            .filter(|&output| self.layout.facts[output].spikes != Spikes::default())
        {
            let of_payoff = findings[self.layout.payoff_of(output)].estimate.warning;
            let shared = of_payoff.filter(|own| {
                matches!(own, Warning::FewPaths | Warning::HeavyTail | Warning::Unreached)
            });
            let own = &mut findings[output].estimate.warning;
            *own = own.or(shared);
        }
        Ok(Some((findings, estimator)))
    }

    fn finding(
        &self,
        output: usize,
        corrected: Corrected,
        summary: &Summary,
        tally: &Tally,
    ) -> Result<Finding> {
        let Corrected { mean, variance, freedom, skewness, coefficients } = corrected;
        let table = &summary.table;
        // The square of the estimated mean is too large by its variance, on average.
        let plain_variance = table.mean_square(output) - mean * mean + variance;
        if !plain_variance.is_finite() {
            let quantity = format!("the variance of output {output}");
            return Err(Error::Overflow { quantity, value: plain_variance });
        }
        let variances = Variances {
            plain: plain_variance.max(0.0),
            before: table.variance(output),
            after: variance,
        };
        let value = self.layout.centres[output] + mean;
        let facts = &self.layout.facts[output];

        let warning = match tally.warning(output, value, variances) {
            _ if facts.certain && variance == 0.0 => None,
            Some(Warning::NoSpread | Warning::NoVariation) if facts.smooth => None,
            shown => shown,
        };
        let granularity = match warning {
            None if !summary.is_stratified => {
                self.survey.jumps.floor(self.layout, output, tally.points, &coefficients)
            }
            _ => 0.0,
        };
        let error = ErrorBar::new(facts, value, variance, granularity);
        let far = self.survey.far.unreached(
            self.layout,
            output,
            tally.extremes(output),
            mean,
            &coefficients,
        );
        let lacks_spikes = variances.plain < SPIKE_VARIANCE_SEEN * facts.spikes.square;
        let unreached = if lacks_spikes { far.max(facts.spikes.mass) } else { far };
        let is_short = unreached > UNREACHED_ERRORS * error.total + ROUNDING * value.abs()
            || tally.range(output)
                < SPIKE_RANGE_SEEN * facts.spikes.ratio * tally.range(self.layout.payoff_of(output));
        let cost = self.layout.evaluations();
        let estimate = Estimate {
            value,
            std_error: error.total,
            bias: facts.bias,
            freedom,
            skewness,
            paths: tally.points * cost,
            requested_paths: self.rule.paths,
            pilot_paths: self.setup.pilot_paths,
            effective_paths: tally.effective_points() * cost as f64,
            plain_variance: variances.plain,
            coefficients,
            warning: warning.or(is_short.then_some(Warning::Unreached)),
            stop_reason: StopReason::Running,
            elapsed: self.setup.started.elapsed(),
            reports: self.setup.reports.clone(),
        };

        let is_silent = |output: usize| {
            self.layout.is_dead(output)
                && table.mean_square(output).sqrt() <= NOISE_MARGIN * self.layout.bias(output)
        };
        let is_dead = is_silent(output) || is_silent(self.layout.payoff_of(output));
        // A path count or a time budget ends a run whose error rests on its floor.
        let floor = if self.rule.is_bounded() { facts.bias } else { facts.bias.max(error.floor) };
        let is_at_floor = floor > 0.0 && variance.sqrt() <= floor / 2.0;
        let standing = Standing::new(&self.rule, &estimate, is_dead, is_at_floor);
        Ok(Finding { estimate, standing })
    }
}

struct ErrorBar {
    /// The least error that rounding allows.
    floor: f64,
    total: f64,
}

impl ErrorBar {
    fn new(facts: &Facts, value: f64, variance: f64, granularity: f64) -> Self {
        let is_exact = facts.certain && variance == 0.0 && !facts.smooth;
        let floor = if is_exact { 0.0 } else { facts.precision * value.abs() };
        let statistical = variance.sqrt().max(floor).max(granularity);
        let is_biased = facts.bias > NEGLIGIBLE_BIAS * statistical;
        let total =
            if is_biased { (statistical.powi(2) + facts.bias.powi(2)).sqrt() } else { statistical };
        Self { floor, total }
    }
}
