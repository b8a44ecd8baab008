//! How the paths are shared among strata.

use crate::Setup;
use crate::estimator::Stratified;

/// How paths are shared among strata. Every stratum gets at least two.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Allocation {
    /// In proportion to probability. It is never worse than plain Monte Carlo.
    #[default]
    Proportional,
    /// In proportion to probability times the standard deviation of the noise itself in the stratum.
    /// That is the best for the worst payoff with a given Lipschitz constant, and needs no pilot.
    Lipschitz,
    /// In proportion to probability times standard deviation, as measured on an independent pilot of
    /// this many paths. A tenth of the paths stay proportional. In a book, each output counts by its own tolerance,
    /// or with none, all count alike whatever their units.
    Pilot(u64),
    /// As [`Pilot`](Self::Pilot), but measured on the run itself each time it doubles. No path is
    /// lost to a pilot. Each doubling is averaged by itself, so there is no bias.
    Adaptive,
}

/// Two points give a stratum its error bar.
pub(super) const FEWEST_IN_A_STRATUM: u64 = 2;

/// How the outputs' variances add up in a stratum.
#[derive(Clone, Copy, Debug)]
pub(super) enum Weighting {
    /// Each over its own whole, which lowers their geometric mean.
    Alike,
    /// Each over the square of its tolerance, which is in proportion to its value, or to this if that is more.
    ByTolerance { least_value: f64 },
}

impl Weighting {
    /// By the stopping rule. A resumed run keeps its first.
    pub(super) fn of_run(setup: &mut Setup) -> Self {
        const LARGE: f64 = 1e150;
        const ALIKE: u64 = u64::MAX;
        let least_value = match [0.0, LARGE].map(|value| setup.tolerance(value)) {
            // In single precision, so that it is the same for a tighter tolerance.
            [Some(least), Some(most)] => Some(f64::from((least / most * LARGE) as f32)),
            _ => None,
        };
        let bits = least_value.map_or(ALIKE, f64::to_bits);
        match setup.decide_on("weights of the outputs in strata", Some(bits)).unwrap_or(ALIKE) {
            ALIKE => Self::Alike,
            bits => Self::ByTolerance { least_value: f64::from_bits(bits) },
        }
    }

    pub(super) fn weight(self, mean: f64, variance: f64) -> f64 {
        match self {
            Self::Alike => variance.recip(),
            Self::ByTolerance { least_value: f64::INFINITY } => 1.0,
            Self::ByTolerance { least_value } => mean.abs().max(least_value).powi(-2),
        }
    }
}

/// Neyman's shares `p σ / Σ p σ`, mixed with a `defensive` share of proportional ones.
pub(super) fn neyman(probabilities: &[f64], deviations: &[f64], defensive: f64) -> Vec<f64> {
    let strata = || probabilities.iter().zip(deviations);
    let total: f64 = strata().map(|(p, deviation)| p * deviation).sum();
    if total == 0.0 || !total.is_finite() {
        return probabilities.to_vec();
    }
    strata().map(|(p, deviation)| p * (defensive + (1.0 - defensive) * deviation / total)).collect()
}

/// Where each stratum's points end in a round that takes a run from `done` points to `total`.
///
/// The new points go to the strata in proportion to what each lacks of its share of the total.
pub(super) fn ends(shares: &[f64], so_far: Option<&Stratified>, done: u64, total: u64) -> Vec<u64> {
    let granted = if so_far.is_none() { FEWEST_IN_A_STRATUM } else { 0 };
    let lack = |(stratum, share): (usize, &f64)| {
        let has = granted + so_far.map_or(0, |samples| samples.count(stratum));
        (share * total as f64 - has as f64).max(0.0)
    };
    let lacks: Vec<f64> = shares.iter().enumerate().map(lack).collect();
    let all_lacks: f64 = lacks.iter().sum();
    let spare = total - done - granted * shares.len() as u64;

    // Rounding the running sum keeps the total exact, and each count within one of its due.
    let mut running = 0.0;
    let end = |(lack, strata): (&f64, u64)| {
        running += lack;
        granted * strata + (running / all_lacks * spare as f64).round() as u64
    };
    lacks.iter().zip(1..).map(end).collect()
}
