//! Confidence intervals.

use std::ops::{Bound, RangeInclusive};

use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::{Constraint, Estimate, Real, Result};

/// A sample that has missed the long tail also shows too little skewness. With this factor, the mean of
/// 32 lognormals is covered 93% of the time where Student's interval gives 89%, and that of 32 normals 95.5%.
const CAUTION: f64 = 1.5;

impl Estimate {
    /// The 95% confidence interval.
    ///
    /// It is Student's, lengthened on the side of the samples' longer tail by `(2t² + 1) / 4` times the
    /// [`skewness`](Self::skewness), in standard errors. That matters for a few dozen replicates of a
    /// long-tailed payoff, and fades as samples are added.
    pub fn interval(&self) -> RangeInclusive<f64> {
        self.interval_beyond(0.025)
    }

    /// The confidence interval at another level, such as 0.99.
    ///
    /// # Errors
    /// Unless `level` is strictly between 0 and 1.
    pub fn interval_at(&self, level: f64) -> Result<RangeInclusive<f64>> {
        Constraint::range((Bound::Excluded(0.0), Bound::Excluded(1.0))).check("level", level)?;
        Ok(self.interval_beyond((1.0 - level) / 2.0))
    }

    /// The standard errors on each side of a 95% interval, before any skewness.
    #[doc(hidden)]
    pub fn critical_value(&self) -> f64 {
        student_quantile(0.025, self.freedom)
    }

    fn interval_beyond(&self, tail: f64) -> RangeInclusive<f64> {
        let t = student_quantile(tail, self.freedom);
        // The first term of the Cornish-Fisher expansion of a studentized mean.
        let shift = CAUTION * self.skewness * (2.0 * t * t + 1.0) / 6.0;
        let [below, above] = [-shift, shift].map(|shift| (t + shift.max(0.0)) * self.std_error);
        self.value - below..=self.value + above
    }
}

/// The point of Student's law with `tail` of the mass above it.
fn student_quantile(tail: f64, freedom: f64) -> f64 {
    /// The search halves the logarithm of this range, down to rounding.
    const BRACKET: [f64; 2] = [1e-20, 1e20];
    const BISECTIONS: usize = 56;
    match StudentsT::new(0.0, 1.0, freedom) {
        // By bisection in the logarithm, since statrs's own inverse has no bound on its iterations.
        Ok(law) if freedom < 1000.0 => {
            let halve = |[low, high]: [f64; 2], _| {
                let middle = (low * high).sqrt();
                if law.sf(middle) > tail { [middle, high] } else { [low, middle] }
            };
            (0..BISECTIONS).fold(BRACKET, halve)[1]
        }
        // The incomplete beta function loses digits here, where Fisher's expansion has plenty.
        _ => {
            let z = -tail.normal_quantile();
            let s = z * z;
            let third = (((3.0 * s + 19.0) * s + 17.0) * s - 15.0) / 384.0;
            let second = ((5.0 * s + 16.0) * s + 3.0) / 96.0 + third / freedom;
            z + z * ((s + 1.0) / 4.0 + second / freedom) / freedom
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn student_quantiles_match_scipy() {
        for (tail, freedom, expected) in [
            (0.025, 1.0, 12.706204736174705),
            (0.025, 31.0, 2.039513446396408),
            (0.025, 1.37, 6.885073156641709),
            (0.4, 3.0, 0.2766706623326898),
            (1e-12, 2.0, 707106.7811854869),
            (1e-15, 31.0, 14.583272124315135),
            (0.005, 999.0, 2.5807596372676365),
            (0.025, 1000.0, 1.9623390808264085),
            (0.025, 1000000000000.0, 1.9599639845424264),
        ] {
            let found = student_quantile(tail, freedom);
            assert!((found / expected - 1.0).abs() < 1e-9, "{found} at {tail}, {freedom}");
        }
    }
}
