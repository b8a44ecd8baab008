//! Searches for shifts and directions, which see a problem only through its values.

pub(super) mod gradients;
pub(super) mod regions;
pub(super) mod scout;
pub(super) mod second_moment;
pub(super) mod weights;

use nalgebra::DVector;

use crate::integrand::{Erased, Layout};
use crate::{Integrand, Result, Setup};

/// Writes the normals of the point with a given index.
type Point<'a> = &'a (dyn Fn(usize, &mut [f64]) + Sync);

/// A problem as a search sees it.
pub(super) struct Landscape<'a> {
    problem: Erased<'a>,
    layout: Layout,
    /// What each output is divided by in a size.
    units: Vec<f64>,
}

/// The step of a finite difference, in standard deviations.
const STEP: f64 = 1e-6;
/// The most normals that a search keeps, which then take 1 GiB.
const MOST_STORED: usize = 1 << 27;

impl<'a> Landscape<'a> {
    pub(super) fn new(problem: Erased<'a>) -> Self {
        let layout = problem.layout();
        Self { problem, units: vec![1.0; layout.outputs()], layout }
    }

    /// With each of several outputs over its standard deviation, so that the largest trade does not decide. One that seldom pays,
    /// or never varies, takes the largest unit.
    pub(super) fn in_own_units(&self, setup: &mut Setup) -> Result<Self> {
        const PATHS: usize = 512;
        const FEWEST_PAID: usize = 8;
        /// Under this share of the mean square, a variance is rounding.
        const LEAST_VARIANCE: f64 = 1e-12;
        let count = self.units.len();
        if count == 1 {
            return Ok(Self::new(self.problem));
        }
        setup.note_revised_samples();
        let place = |path: usize, normals: &mut [f64]| {
            crate::internal::rough_normals(crate::random::Stream::new(path as u64), normals)
        };
        let values = setup.aside(|setup| self.outputs(setup, PATHS, &place))?;
        let unit = |output: usize| {
            let paid = values[output..].iter().step_by(count).filter(|value| value.is_normal());
            let mean = paid.clone().sum::<f64>() / PATHS as f64;
            let square = paid.clone().map(|value| value * value).sum::<f64>() / PATHS as f64;
            let variance = square - mean * mean;
            let is_known = paid.count() >= FEWEST_PAID
                && variance.is_normal()
                && variance > LEAST_VARIANCE * square;
            is_known.then(|| variance.sqrt())
        };
        let units: Vec<Option<f64>> = (0..count).map(unit).collect();
        let largest = units.iter().flatten().copied().reduce(f64::max).unwrap_or(1.0);
        Ok(Self {
            units: units.into_iter().map(|unit| unit.unwrap_or(largest)).collect(),
            ..Self::new(self.problem)
        })
    }

    /// What `find` makes of a problem, under the rule of [`Setup::search`].
    pub(super) fn search<T>(
        problem: Erased<'a>,
        setup: &mut Setup,
        find: impl FnOnce(&Self, &mut Setup) -> Result<T>,
    ) -> Result<Option<T>> {
        setup.search(&problem, |setup| find(&Self::new(problem), setup))
    }

    pub(super) fn dimension(&self) -> usize {
        self.layout.dimension()
    }

    /// The outputs at each of `count` points.
    fn outputs(&self, setup: &mut Setup, count: usize, point: Point) -> Result<Vec<f64>> {
        setup.evaluate(&self.problem, count, point)
    }

    /// The length of the vector of outputs at each point. A point that fails counts as not paying.
    fn sizes(&self, setup: &mut Setup, count: usize, point: Point) -> Result<Vec<f64>> {
        let outputs = self.outputs(setup, count, point)?;
        let sizes = outputs.chunks(self.layout.outputs()).map(|outputs| {
            outputs.iter().zip(&self.units).map(|(x, unit)| (x / unit).powi(2)).sum::<f64>().sqrt()
        });
        Ok(sizes.map(|size| if size.is_finite() { size } else { 0.0 }).collect())
    }

    /// The sizes at `start + step · direction`.
    pub(super) fn along(
        &self,
        setup: &mut Setup,
        start: &DVector<f64>,
        direction: &DVector<f64>,
        steps: &[f64],
    ) -> Result<Vec<f64>> {
        self.sizes(setup, steps.len(), &|index, point| {
            point
                .iter_mut()
                .zip(start.iter().zip(direction))
                .for_each(|(x, (start, slope))| *x = start + steps[index] * slope);
        })
    }

    /// The size at a point that pays, and its gradient. A step off the paying region counts as flat.
    pub(super) fn gradient(
        &self,
        setup: &mut Setup,
        at: &DVector<f64>,
    ) -> Result<(f64, DVector<f64>)> {
        let sizes =
            self.sizes(setup, at.len() + 1, &|index, point| bump(at.as_slice(), index, point))?;
        let size = sizes[at.len()];
        let slopes = sizes[..at.len()]
            .iter()
            .map(|&moved| if moved > 0.0 { (moved - size) / STEP } else { 0.0 });
        Ok((size, DVector::from_iterator(at.len(), slopes)))
    }
}

/// Copies a point with one coordinate stepped, or with none if `index` is past the last.
fn bump(at: &[f64], index: usize, point: &mut [f64]) {
    point.copy_from_slice(at);
    if let Some(coordinate) = point.get_mut(index) {
        *coordinate += STEP;
    }
}
