//! The strip of puts, and what it adds to a sample.

use crate::integrand::{ErasedKernel, Kernel};
use crate::numerics::dot;
use crate::payoff::{Profile, Side};
use crate::{Mask, Real};

/// The chance that an asset ends below each strike.
pub(super) const QUANTILES: [f64; 10] = [0.005, 0.03, 0.1, 0.2, 0.33, 0.5, 0.7, 0.87, 0.97, 0.998];

pub(super) fn scratch(assets: usize) -> usize {
    assets * QUANTILES.len()
}

/// With no strikes, it changes nothing.
#[derive(Debug, Default)]
pub(super) struct Puts {
    /// Asset by asset.
    pub(super) strikes: Vec<f64>,
    /// For each output, how many of each put it holds.
    pub(super) holdings: Vec<Vec<f64>>,
}

#[inline(always)]
pub(super) fn put<R: Real>(strike: f64, asset: R) -> R {
    (-asset + strike).max(0.0)
}

/// A put's mean along the line. `ends` is as in the buffer of that name.
#[inline(always)]
pub(super) fn averaged_put<R: Real>(strike: f64, asset: usize, ends: &[R]) -> R {
    let assets = ends.len() / 2;
    let value = ends[asset];
    let plain = put(strike, value);
    let slope = ends[assets + asset];
    if slope.equals(0.0).all() || strike <= 0.0 {
        return plain;
    }
    // Along the line, the logarithm is normal about its value at the position 0.
    let position = ends[2 * assets];
    let mean = value.max(f64::MIN_POSITIVE).ln() - slope * position;
    R::select(
        slope.equals(0.0),
        plain,
        Profile::Vanilla(Side::Put).black(strike, mean, slope * slope),
    )
}

impl Kernel for Puts {
    fn run<R: Real>(&self, inputs: &[&[R]], outputs: &mut [R], differences: &mut [R]) {
        let &[ends, twin_assets] = inputs else { return };
        R::vectorize(
            #[inline(always)]
            || {
                for (index, (difference, &strike)) in
                    differences.iter_mut().zip(&self.strikes).enumerate()
                {
                    let asset = index / QUANTILES.len();
                    *difference =
                        put(strike, twin_assets[asset]) - averaged_put(strike, asset, ends);
                }
                for (output, holdings) in outputs.iter_mut().zip(&self.holdings) {
                    *output += dot(differences, holdings);
                }
            },
        );
    }

    #[inline(never)]
    fn erased(&self) -> ErasedKernel<'_> {
        ErasedKernel::new(self)
    }
}
