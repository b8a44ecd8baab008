use std::sync::Arc;

use crate::model::Dumbbell;
use crate::numerics::{dot, quadrature};
use crate::payoff::{Functional, KramersStress};
use crate::reduction::ValueFunction;
use crate::{Error, Real, Result};

/// The mean of a [`KramersStress`] given the state, for a Hookean spring in a dumbbell's flow. It also
/// serves a FENE dumbbell, as long as that keeps away from its wall.
///
/// The state's mean is `exp((flow - I) τ) x` with `τ` to go, so the value is a quadratic form.
///
/// ```
/// use vr_models::kolmogorov::HookeanValue;
/// use vr_models::prelude::*;
///
/// let (model, stress) = (Dumbbell::hookean([1.0, 2.0])?, KramersStress::new([0, 1], Maturity(1.0))?);
/// let value = HookeanValue::new(&model, &stress)?.value(0.0, [1.0, 2.0]);
/// assert!((value - 2.0 * (-2f64).exp()).abs() < 1e-10);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct HookeanValue<const D: usize> {
    maturity: f64,
    spacing: f64,
    /// At even times to go, the Taylor coefficients of the exponential's two rows.
    series: Arc<[[[[f64; D]; 2]; TERMS]]>,
}

/// With 256 nodes for each unit of the matrix's norm, the next term is under 1e-14.
const TERMS: usize = 5;

fn sum<const D: usize>(series: &[[[f64; D]; 2]; TERMS], time: f64) -> [[f64; D]; 2] {
    let entry = |row: usize, axis: usize| {
        series.iter().rfold(0.0, |sum, term| sum * time + term[row][axis])
    };
    [0, 1].map(|row| std::array::from_fn(|axis| entry(row, axis)))
}

impl<const D: usize> HookeanValue<D> {
    /// For the dumbbell's flow, whatever its spring.
    ///
    /// # Errors
    /// If the stress has no such component, or the flow's norm times the maturity passes 256.
    pub fn new(dumbbell: &Dumbbell<D>, stress: &KramersStress) -> Result<Self> {
        stress.check_assets(2 * D)?;
        let generator =
            |row: usize, column: usize| dumbbell.flow[row * D + column] - f64::from(row == column);
        let norm: f64 =
            (0..D * D).map(|entry| generator(entry / D, entry % D).powi(2)).sum::<f64>().sqrt();
        let nodes = (256.0 * norm * stress.maturity).ceil().max(1.0) as usize;
        Error::check_count("256 times the flow's norm times the maturity", nodes, 1..=1 << 16)?;
        let expand = |rows: [[f64; D]; 2]| {
            let mut series = [rows; TERMS];
            for power in 1..TERMS {
                let product =
                    |row: [f64; D], axis| (0..D).map(|k| row[k] * generator(k, axis)).sum::<f64>();
                series[power] = series[power - 1]
                    .map(|row| std::array::from_fn(|axis| product(row, axis) / power as f64));
            }
            series
        };
        let spacing = stress.maturity / nodes as f64;
        let start = stress.component.map(|row| std::array::from_fn(|axis| f64::from(axis == row)));
        let series =
            std::iter::successors(Some(expand(start)), |series| Some(expand(sum(series, spacing))));
        Ok(Self { maturity: stress.maturity, spacing, series: series.take(nodes).collect() })
    }

    #[inline(always)]
    fn rows(&self, to_go: f64) -> [[f64; D]; 2] {
        let node = ((to_go / self.spacing) as usize).min(self.series.len() - 1);
        sum(&self.series[node], to_go - node as f64 * self.spacing)
    }
}

impl<const D: usize> ValueFunction<D> for HookeanValue<D> {
    #[inline(always)]
    fn value<R: Real>(&self, time: f64, state: [R; D]) -> R {
        let to_go = (self.maturity - time).clamp(0.0, self.maturity);
        let [first, second] = self.rows(to_go);
        let panels = self.series.len().div_ceil(256);
        let covariance =
            quadrature::integral(0.0, to_go, panels, |s| dot(&self.rows(s)[0], &self.rows(s)[1]));
        dot(&state, &first).mul_add(dot(&state, &second), covariance)
    }

    #[inline(always)]
    fn gradient<R: Real>(&self, time: f64, mut state: [R; D]) -> [R; D] {
        let [first, second] = self.rows((self.maturity - time).clamp(0.0, self.maturity));
        let means = [dot(&state, &first), dot(&state, &second)];
        for (axis, slope) in state.iter_mut().enumerate() {
            *slope = means[0].mul_add(second[axis], means[1] * first[axis]);
        }
        state
    }
}
