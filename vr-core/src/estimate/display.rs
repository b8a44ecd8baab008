//! Estimates in words, to the digits that their errors allow.

use std::fmt;

use crate::{Estimate, FailedSaves, Overrun, Refinement, StepCheck, StopReason, Warning};

/// `x` written to the place of the `digits`-th significant digit of `scale`.
pub fn rounded(x: f64, scale: f64, digits: i32) -> String {
    let exponent = |x: f64| if x == 0.0 { 0 } else { x.abs().log10().floor() as i32 };
    let last = (exponent(scale) - digits + 1).max(exponent(x) - 15);
    if x == 0.0 || !x.is_finite() {
        format!("{}", x + 0.0)
    } else if (-7..15).contains(&exponent(x)) {
        let unit = 10f64.powi(last.max(0));
        let x = if last > 0 { (x / unit).round() * unit } else { x };
        format!("{x:.*}", (-last).max(0) as usize)
    } else {
        format!("{x:.*e}", (exponent(x) - last).max(0) as usize)
    }
}

fn grouped(count: u64) -> String {
    if count < 1000 {
        count.to_string()
    } else {
        format!("{},{:03}", grouped(count / 1000), count % 1000)
    }
}

impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.std_error > 0.0 && self.std_error.is_finite() {
            let (low, high) = self.interval().into_inner();
            let [value, error, low, high] =
                [self.value, self.std_error, low, high].map(|x| rounded(x, self.std_error, 2));
            write!(f, "{value} ± {error} (95%: {low} to {high})")?;
        } else {
            let error = if self.warning.is_some() { "unknown" } else { "0" };
            write!(f, "{} ± {error}", rounded(self.value, self.value, 10))?;
        }
        write!(f, ", {} paths", grouped(self.paths))?;
        let counted = matches!(self.stop_reason, StopReason::Paths | StopReason::PathLimit);
        if let Some(asked) = self.requested_paths.filter(|&asked| counted && asked != self.paths) {
            write!(f, " (rounded from {})", grouped(asked))?;
        }
        if self.pilot_paths > 0 {
            write!(f, " and {} in pilots", grouped(self.pilot_paths))?;
        }
        if let Some(factor) = self.variance_reduction() {
            write!(f, ", variance reduction {}", rounded(factor, factor * 1.001, 3))?;
        }
        if let Some(check) = self.report::<StepCheck>() {
            if check.refinement != Refinement::default() {
                write!(f, ", {check}")?;
            }
            if self.std_error > self.statistical_error {
                write!(
                    f,
                    ", with a bias of about {} in the error",
                    rounded(self.bias, self.bias, 2)
                )?;
            }
        }
        write!(f, ", {}", self.stop_reason)?;
        if let Some(overrun) = self.report::<Overrun>() {
            write!(f, "; it {overrun}")?;
        }
        if let Some(failed) = self.report::<FailedSaves>() {
            write!(f, "; {failed}")?;
        }
        let Some(warning) = self.warning else { return Ok(()) };
        write!(f, "; warning: {}", warning.text(self.is_sensitivity, self.report()))
    }
}

/// A report of what to try for paths that are too rare, from a technique that knows better than the usual advice.
#[derive(Clone, Copy, Debug)]
pub struct Remedy(pub &'static str);

impl Warning {
    /// What is doubtful, and what to try.
    fn text(self, is_sensitivity: bool, for_rarity: Option<&Remedy>) -> String {
        let find_them = for_rarity.map_or("`Auto`, or more paths", |remedy| remedy.0);
        let (cause, remedy) = match (self, is_sensitivity) {
            (Self::NoPathPaid, false) => ("no path paid, so the error is unknown", find_them),
            (Self::NoPathPaid, true) => {
                ("this parameter moved no path's value, so the error is unknown", find_them)
            }
            (Self::NoVariation, false) => {
                ("every path paid the same, so the error is unknown", find_them)
            }
            (Self::NoVariation, true) => (
                "this parameter moved every path's value alike, so the error is unknown",
                find_them,
            ),
            (Self::FewPaths, false) => {
                ("a few paths carry all the variance, so the error is unreliable", find_them)
            }
            (Self::FewPaths, true) => {
                ("a few paths carry all of this sensitivity, so its error is unreliable", find_them)
            }
            (Self::HeavyTail, false) => (
                "the variance looks infinite, so the value and error are unreliable",
                for_rarity.map_or("a bounded payoff, such as the put with parity", |own| own.0),
            ),
            (Self::HeavyTail, true) => (
                "this sensitivity's variance looks infinite, so its value and error are unreliable",
                "`Greeks` with `Method::Differences`",
            ),
            (Self::Unreached, false) => {
                ("a region that pays has not been drawn, so the value is unreliable", find_them)
            }
            (Self::Unreached, true) => (
                "paths that this parameter takes across a strike or a barrier have not been drawn, so the value is unreliable",
                find_them,
            ),
            (Self::NoSpread, _) => (
                "the techniques left no spread at all, so the error is unknown",
                "more paths, or fewer techniques",
            ),
            (Self::GrowingCorrections, _) => (
                "the corrections vary more on finer levels, so the levels gain nothing",
                "another scheme, or a run on default steps",
            ),
            (Self::OutOfReach, _) => {
                ("too few paths lie beyond this level, so the value is only a bound", find_them)
            }
            (Self::NotLinear, _) => (
                "the function bends within the errors of its means, so its own is unreliable",
                find_them,
            ),
            (Self::FewPopulations, _) => (
                "a few populations carry the mean, so the value and error are unreliable",
                "a larger population, or another measure of progress",
            ),
        };
        format!("{cause}; try {remedy}")
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.text(false, None))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_written_to_the_place_of_their_error() {
        assert_eq!(rounded(5.781_823_4, 0.000_046, 2), "5.781823");
        assert_eq!(rounded(123_456.7, 2300.0, 2), "123500");
        assert_eq!(rounded(4.983_61e-9, 2e-12, 2), "4.9836e-9");
        assert_eq!(rounded(-0.0, 1.0, 2), "0");
        assert_eq!(grouped(1_002_030), "1,002,030");
    }
}
