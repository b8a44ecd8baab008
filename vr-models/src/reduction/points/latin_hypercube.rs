use crate::estimator::Independent;
use crate::internal::invert;
use crate::random::Stream;
use crate::sampler::{BLOCK, Block, Demand, ErasedEvaluator, Evaluator, Points, Sampler};
use crate::{Error, Integrand, LANES, Lanes, Result, Setup, VarianceReduction};

/// Latin hypercube sampling: independent hypercubes, in each of which every normal takes one value
/// from each of `size` equiprobable strata.
///
/// - **Assumes** nothing. It removes the part of the variance that is a sum of functions of single
///   normals, and can add at most a factor `size / (size - 1)`.
/// - **Error:** from the spread of the hypercubes' means, since points within one are dependent. A
///   path count is rounded down to whole hypercubes, of which there must be two.
/// - **Cost:** a shuffle and an inversion for each normal.
/// - **Choose it** past Sobol's 21,201 dimensions, or for a nearly additive payoff. Otherwise
///   [`Sobol`](struct@crate::reduction::Sobol) does the same and more.
///
/// ```
/// use vr_models::prelude::*;
///
/// let option = Asian::call(100.0, Dates::uniform(1.0, 12)?)?;
/// let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
/// let pricer = Pricer::new(model, option).with(Pca);
/// let estimate = pricer.with(LatinHypercube).run(Stop::paths(8192))?;
/// assert!(estimate.variance_reduction() > Some(100.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LatinHypercube {
    size: usize,
}

/// The default settings: hypercubes of 256 points.
#[allow(non_upper_case_globals)]
pub const LatinHypercube: LatinHypercube = LatinHypercube { size: 256 };

impl Default for LatinHypercube {
    fn default() -> Self {
        LatinHypercube
    }
}

impl LatinHypercube {
    /// Sets the points in one hypercube. More gain more, and leave fewer hypercubes for the error.
    ///
    /// # Errors
    /// If it is below 2 or above 1,024.
    pub fn with_size(self, size: usize) -> Result<Self> {
        Error::check_count("size", size, 2..=BLOCK).map(|()| Self { size })
    }
}

/// An integrand on Latin hypercubes.
#[derive(Clone, Debug)]
pub struct LatinPoints<I> {
    inner: I,
    size: usize,
    dimension: usize,
}

/// Of one hypercube's uniforms, which then take 1 GiB.
const MOST_UNIFORMS: usize = 1 << 27;
/// A tolerance is first tested on this many hypercubes, which give a steady error.
const FIRST_HYPERCUBES: u64 = 32;

impl<I: Integrand> VarianceReduction<I> for LatinHypercube {
    type Output = LatinPoints<I>;

    fn settings(&self) -> Option<String> {
        Some(format!("{self:?}"))
    }

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<LatinPoints<I>> {
        let dimension = inner.layout().dimension();
        Error::check_count(
            "size times normals",
            self.size.saturating_mul(dimension),
            0..=MOST_UNIFORMS,
        )?;
        Ok(LatinPoints { inner, size: self.size, dimension })
    }
}

struct Hypercube {
    /// Coordinate by coordinate, with spare ones for a last batch.
    uniforms: Vec<f64>,
    size: usize,
}

impl Hypercube {
    fn new(stream: Stream, size: usize, dimension: usize) -> Self {
        let mut uniforms = vec![0.5; size * dimension.max(1) + LANES];
        let mut words = stream.words();
        for coordinate in uniforms.chunks_exact_mut(size).take(dimension) {
            // Fisher and Yates's shuffle, inside out. A word's high bits give the place, and its low half the offset.
            for (stratum, word) in (0..size).zip(&mut words) {
                let place = ((u128::from(word) * (stratum as u128 + 1)) >> 64) as usize;
                let offset = (f64::from(word as u32) + 0.5) / (1u64 << 32) as f64;
                coordinate[stratum] = coordinate[place];
                coordinate[place] = (stratum as f64 + offset) / size as f64;
            }
        }
        Self { uniforms, size }
    }

    /// Its points depend on one another, so their mean is one sample.
    fn sample(mut self, evaluator: &mut ErasedEvaluator) -> Result<Independent> {
        evaluator.run(self.size, &mut self).map(Independent::of_mean)
    }
}

impl Points for Hypercube {
    fn fill<L: Lanes>(&mut self, position: usize, normals: &mut [L]) {
        L::vectorize(
            #[inline(always)]
            || {
                for (coordinate, normal) in normals.iter_mut().enumerate() {
                    let uniforms = &self.uniforms[coordinate * self.size + position..][..L::WIDTH];
                    *normal = L::from_fn(|lane| uniforms[lane]);
                }
            },
        );
        invert(normals);
    }
}

impl<I: Integrand> Sampler for LatinPoints<I> {
    type Integrand = I;
    type Estimator = Independent;
    type Round = ();

    fn integrand(&self) -> &I {
        &self.inner
    }

    fn minimum(&self) -> u64 {
        2 * self.size as u64
    }

    fn round(&self, demand: Demand, _: Option<&Independent>) -> Option<((), u64)> {
        let size = self.size as u64;
        let total = demand.target.div_ceil(size).max(FIRST_HYPERCUBES).min(demand.limit / size);
        let hypercubes = total - demand.done / size;
        (hypercubes > 0).then_some(((), hypercubes))
    }

    fn sample<L: Lanes>(
        &self,
        (): &(),
        block: Block,
        evaluator: &mut Evaluator<I, L>,
    ) -> Result<Independent> {
        Hypercube::new(block.stream, self.size, self.dimension).sample(evaluator.erased())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_coordinate_visits_every_stratum_in_a_uniform_order() {
        let mut orders = std::collections::BTreeMap::new();
        for coordinate in Hypercube::new(Stream::new(0), 3, 6000).uniforms.chunks(3).take(6000) {
            *orders
                .entry(coordinate.iter().map(|u| (3.0 * u) as u8).collect::<Vec<_>>())
                .or_insert(0) += 1;
        }
        assert_eq!(orders.len(), 6);
        for (order, count) in orders {
            assert!((0..3).all(|stratum| order.contains(&stratum)) && (880..1120).contains(&count));
        }
    }
}
