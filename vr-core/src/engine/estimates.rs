//! From a run's state to its estimates.

use super::StopReason;
use super::run::Run;
use super::state::State;
use super::tally::Tally;
use crate::estimator::{Corrected, Summary};
use crate::{Error, Estimate, Estimator, Result, Warning};

impl Run<'_> {
    pub(super) fn estimates<E: Estimator>(
        &self,
        state: &State<E>,
        reason: StopReason,
    ) -> Result<Option<(Vec<Estimate>, E)>> {
        let Some((estimator, Some(tally))) = state.tree.total() else { return Ok(None) };
        let Some(summary) = estimator.summary() else { return Ok(None) };
        let corrected = state.fitting.correct(&summary, self.layout).into_iter();
        let estimate =
            |(output, corrected)| self.estimate(output, corrected, &summary, &tally, reason);
        Ok(Some((corrected.enumerate().map(estimate).collect::<Result<_>>()?, estimator)))
    }

    fn estimate(
        &self,
        output: usize,
        Corrected { mean, variance, freedom, skewness, coefficients }: Corrected,
        Summary { table, .. }: &Summary,
        tally: &Tally,
        stop_reason: StopReason,
    ) -> Result<Estimate> {
        // The square of the estimated mean is too large by its variance, on average.
        let plain_variance = table.mean_square(output) - mean * mean + variance;
        if !plain_variance.is_finite() {
            let quantity = format!("the variance of output {output}");
            return Err(Error::Overflow { quantity, value: plain_variance });
        }
        let plain_variance = plain_variance.max(0.0);
        let (value, cost) = (self.layout.centres[output] + mean, self.layout.evaluations());
        let warning =
            tally.warning(output, value, [plain_variance, table.variance(output), variance]);
        let exact = self.layout.certain[output] && variance == 0.0;
        let smooth = self.layout.smooth[output]
            && matches!(warning, Some(Warning::NoSpread | Warning::NoVariation));
        let floor = if exact && !self.layout.smooth[output] {
            0.0
        } else {
            self.layout.precisions[output] * value.abs()
        };
        Ok(Estimate {
            value,
            std_error: variance.sqrt().max(floor),
            reports: self.setup.reports.clone(),
            freedom,
            skewness,
            paths: tally.points * cost,
            requested_paths: self.rule.paths,
            pilot_paths: self.setup.pilot_paths,
            effective_paths: tally.effective_points() * cost as f64,
            plain_variance,
            coefficients,
            warning: warning.filter(|_| !(exact || smooth)),
            stop_reason,
            elapsed: self.setup.started.elapsed(),
        })
    }
}
