//! Whether a tolerance ends a run.

use serde::{Deserialize, Serialize};

use super::stop::Rule;
use crate::{Estimate, StopReason, Warning};

/// A run with no other limit ends here if only an error bar that cannot be trusted meets its tolerance.
const PATIENCE: u64 = 1 << 22;

/// One output's estimate, and how it stands against the tolerance.
pub(super) struct Finding {
    pub(super) estimate: Estimate,
    pub(super) standing: Standing,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Standing {
    /// Its error is within the tolerance.
    Met,
    /// Its error is too large, and more paths will lower it.
    Short,
    /// Its error is too large, but is mostly bias.
    Biased,
    /// A search found it constant, and so has the run. There is nothing to wait for.
    Dead,
    /// The tolerance is not meant for it.
    Incidental,
}

impl Standing {
    pub(super) fn new(rule: &Rule, estimate: &Estimate, is_dead: bool, is_at_floor: bool) -> Self {
        let is_met = rule.tolerance(estimate.value).is_some_and(|most| estimate.std_error <= most);
        if is_dead && !(is_met && estimate.warning.is_none()) {
            Self::Dead
        } else if is_met {
            Self::Met
        } else if is_at_floor {
            Self::Biased
        } else {
            Self::Short
        }
    }
}

impl Finding {
    /// The estimate of a run that ended for this reason. It claims the tolerance only if it met it.
    pub(super) fn concluded(self, reason: StopReason) -> Estimate {
        let stop_reason = match (reason, self.standing) {
            (StopReason::Tolerance, Standing::Dead) => StopReason::Unreliable,
            (StopReason::Tolerance, Standing::Biased) => StopReason::BiasLimit,
            (StopReason::Tolerance, Standing::Incidental) => StopReason::Incidental,
            _ => reason,
        };
        Estimate { stop_reason, ..self.estimate }
    }
}

/// The paths before which no tolerance counts as met, because of an earlier warning.
///
/// A warning lapses when the sample happens to look calm, which is when it lacks its largest values.
/// A run that stopped there would be low, so the calm must last while the sample grows.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Probation(u64);

impl Probation {
    /// The factor by which the sample must grow after a warning.
    fn growth(warning: Warning) -> u64 {
        if warning == Warning::HeavyTail { 8 } else { 2 }
    }

    /// Notes any warning, and says why the tolerance ends the run now, if it does.
    pub(super) fn verdict(&mut self, rule: &Rule, findings: &[Finding]) -> Option<StopReason> {
        let paths = findings[0].estimate.paths;
        let live = || {
            findings.iter().filter(|finding| {
                !matches!(finding.standing, Standing::Dead | Standing::Incidental)
            })
        };
        let growth = live().filter_map(|finding| finding.estimate.warning).map(Self::growth).max();
        if let Some(growth) = growth {
            self.0 = self.0.max(paths.saturating_mul(growth));
        }
        if live().any(|finding| finding.standing == Standing::Short) {
            None
        } else if growth.is_some() {
            (!rule.is_bounded() && paths >= PATIENCE).then_some(StopReason::Unreliable)
        } else {
            (paths >= self.0).then_some(StopReason::Tolerance)
        }
    }
}

/// The root of the mean square error, unless the bias is negligible.
pub(super) fn with_bias(statistical: f64, bias: f64) -> f64 {
    /// A bias under this share of the statistical error takes the coverage from 95% to 92%, at the most.
    const NEGLIGIBLE_BIAS: f64 = 0.5;
    if bias > NEGLIGIBLE_BIAS * statistical {
        (statistical.powi(2) + bias.powi(2)).sqrt()
    } else {
        statistical
    }
}
