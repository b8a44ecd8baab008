use super::quadrature;
use crate::Real;

/// A standard normal within an interval, whose ends may be infinite.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NormalCell {
    pub(crate) probability: f64,
    pub(crate) mean: f64,
    pub(crate) variance: f64,
}

impl NormalCell {
    pub(crate) fn new(low: f64, high: f64) -> Self {
        if low + high > 0.0 {
            let mirrored = Self::new(-high, -low);
            return Self { mean: -mirrored.mean, ..mirrored };
        }
        // The closed forms are differences that cancel in a narrow cell, where quadrature is exact.
        let (centre, moments) = if (high - low) * low.abs().max(1.0) < 2.0 {
            let centre = low.midpoint(high);
            let mut moments = [0.0; 3];
            for (offset, weight) in quadrature::nodes(low - centre, high - centre, 1) {
                let mass = weight * (-0.5 * (centre + offset).powi(2)).exp()
                    / std::f64::consts::TAU.sqrt();
                moments = [
                    moments[0] + mass,
                    moments[1] + mass * offset,
                    moments[2] + mass * offset * offset,
                ];
            }
            (centre, moments)
        } else {
            let edge = |x: f64| if x.is_finite() { x * x.normal_pdf() } else { 0.0 };
            let probability = high.normal_cdf() - low.normal_cdf();
            (
                0.0,
                [
                    probability,
                    low.normal_pdf() - high.normal_pdf(),
                    probability + edge(low) - edge(high),
                ],
            )
        };
        let [probability, first, second] = moments;
        let offset = first / probability;
        Self {
            probability,
            mean: centre + offset,
            variance: second / probability - offset * offset,
        }
    }
}
