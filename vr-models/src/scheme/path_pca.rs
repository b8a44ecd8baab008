use nalgebra::DVector;

use super::inversion::scales;
use crate::integrand::Noise;
use crate::levy::sampling::{Driver, Increments};
use crate::levy::{LevyProcess, Subordinated};
use crate::numerics::dot;
use crate::process::BrownianMotion;
use crate::process::components;
use crate::{Error, Parameters, Real, Result, TimeGrid};

/// Samples the clock of `W(G(t))` by another scheme, and then `W` by the principal components of its
/// covariance at that path's own times.
///
/// The scheme rotates the grid's leading components onto the path's, so that under
/// [`Pca`](struct@crate::reduction::Pca) the first normals drive the path's. A rotation that depends on the
/// clock alone cannot change the law. The inverse covariance is tridiagonal, so each component costs a
/// bisection and two solves, linear in the steps and on SIMD lanes.
///
/// - **Assumes** a [`Subordinated`] process, such as variance gamma or the normal inverse Gaussian. It has no bias on any grid.
/// - **Cost:** about that of three more paths for each component.
/// - **Choose it** before `Pca` and Sobol' points when the clock is uneven from step to step.
///
/// ```
/// use vr_models::prelude::*;
///
/// let process = VarianceGamma::builder().theta(-0.2).sigma(0.3).nu(0.1).build()?;
/// let option = Asian::call(100.0, Dates::uniform(1.0, 12)?)?;
/// let pricer = Pricer::new(ExponentialLevy::builder().process(process).spot(100.0).rate(0.1).build()?, option);
/// let pricer = pricer.scheme(PathPca::new(BridgeInversion)).with(Pca).with(Sobol);
/// assert!(pricer.run(Stop::paths(8192))?.variance_reduction() > Some(50.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PathPca<S> {
    clock: S,
    components: usize,
}

impl<S> PathPca<S> {
    /// With [`Inversion`](super::Inversion) or [`BridgeInversion`](super::BridgeInversion) for the clock, and 4 components.
    pub fn new(clock: S) -> Self {
        Self { clock, components: 4 }
    }

    /// Sets how many components follow the path, or all if the grid has no more.
    ///
    /// # Errors
    /// Unless it is from 1 to 128.
    pub fn with_components(self, components: usize) -> Result<Self> {
        Error::check_count("components", components, 1..=128).map(|()| Self { components, ..self })
    }
}

#[derive(Clone, Debug)]
pub struct Frame {
    scales: Vec<f64>,
    /// The grid's own components, as standardized increments with a positive first entry.
    components: Vec<DVector<f64>>,
}

/// A shorter tick counts as this share of the whole clock. That keeps the eigenproblem well
/// conditioned, and only steers the rotation.
const FLOOR: f64 = 1e-7;
/// Keeps a division by a sum that is 0 finite.
const TINY: f64 = 1e-300;
/// A pivot is kept this far from 0, where the shift meets an eigenvalue.
const LEAST_PIVOT: f64 = 1e-30;
/// They leave an eigenvalue known to about 0.1%, and then two inverse iterations give its vector.
const BISECTIONS: usize = 14;
const INVERSE_ITERATIONS: usize = 2;

crate::buffers! {
    struct Workspace {
        /// Each tick's share of the clock.
        masses,
        pivots,
        /// One of this path's components.
        target,
        /// The grid's components and then the noise, which are rotated together.
        vectors,
    }
}

crate::buffers! {
    struct Vectors { axes, noise }
}

impl Frame {
    fn new(grid: &TimeGrid, count: usize) -> Result<Self> {
        let vectors = components(&Noise::single(BrownianMotion, grid.clone())?, count)?.vectors;
        let components = vectors.column_iter().map(|vector| vector * vector[0].signum()).collect();
        Ok(Self { scales: scales(grid), components })
    }

    fn workspace(&self, steps: usize) -> Workspace {
        Workspace {
            masses: steps,
            pivots: steps,
            target: steps,
            vectors: steps * (self.components.len() + 1),
        }
    }

    /// Turns the clock's ticks into the process's increments.
    fn apply<R: Real>(
        &self,
        [theta, sigma]: [f64; 2],
        driver: Driver<R>,
        ticks: &mut [R],
        workspace: &mut [R],
    ) {
        let steps = ticks.len();
        let parts = Vectors { axes: steps * self.components.len(), noise: steps };
        let Workspace { masses, pivots, target, vectors } = self.workspace(steps).cut(workspace);
        R::vectorize(
            #[inline(always)]
            || {
                let mut total = R::from(TINY);
                ticks.iter().for_each(
                    #[inline(always)]
                    |&tick| total += tick,
                );
                let Vectors { axes, noise } = parts.cut(vectors);
                for step in 0..steps {
                    masses[step] = (ticks[step] / total).max(FLOOR);
                    noise[step] = driver.rise(step, step + 1) * self.scales[step];
                    for (index, component) in self.components.iter().enumerate() {
                        axes[index * steps + step] = component[step].into();
                    }
                }
                for index in 0..self.components.len() {
                    component(index, masses, pivots, target);
                    // The later axes and the noise follow the rotation.
                    let (axis, later) = vectors[index * steps..].split_at_mut(steps);
                    rotate(axis, target, later);
                }
                for (tick, &noise) in ticks.iter_mut().zip(parts.view(vectors).noise) {
                    *tick = tick.sqrt().mul_add(noise * sigma, *tick * theta);
                }
            },
        );
    }
}

/// Writes the inverse pivots of `K - shift · M`, and counts the eigenvalues below the shift. `K` is the
/// second difference, free at the start, and `M` holds the masses.
#[inline(always)]
fn factorize<R: Real>(shift: R, masses: &[R], pivots: &mut [R]) -> R {
    let mut inverse = R::one();
    let mut below = R::zero();
    for (&mass, slot) in masses.iter().zip(pivots) {
        let pivot = mass.mul_add(-shift, -inverse + 2.0);
        below += R::select(pivot.less(0.0), 1.0, 0.0);
        inverse = R::one() / R::select(pivot.abs().less(LEAST_PIVOT), LEAST_PIVOT, pivot);
        *slot = inverse;
    }
    below
}

/// A principal component as standardized increments: `√M x`, where `K x = λ M x`.
#[inline(always)]
fn component<R: Real>(index: usize, masses: &[R], pivots: &mut [R], vector: &mut [R]) {
    // The eigenvalues lie between 1 / steps and 4 / FLOOR, and are bisected in their logarithm.
    let mut low = R::from(0.5 / masses.len() as f64);
    let mut ratio = 10.0 * masses.len() as f64 / FLOOR;
    for _ in 0..BISECTIONS {
        ratio = ratio.sqrt();
        let below = factorize(low * ratio, masses, pivots);
        low = R::select(below.greater(index as f64), low, low * ratio);
    }
    // Two inverse iterations from the first axis leave the first entry positive. With a sign that
    // jumped from path to path, Sobol' points would gain nothing.
    vector.fill(R::zero());
    vector[0] = R::one();
    for _ in 0..INVERSE_ITERATIONS {
        let mut carried = R::zero();
        for ((x, &mass), &inverse) in vector.iter_mut().zip(masses).zip(&*pivots) {
            carried = x.mul_add(mass, carried) * inverse;
            *x = carried;
        }
        carried = R::zero();
        for (x, &inverse) in vector.iter_mut().zip(&*pivots).rev() {
            carried = carried.mul_add(inverse, *x);
            *x = carried;
        }
    }
    for (x, mass) in vector.iter_mut().zip(masses) {
        *x *= mass.sqrt();
    }
    let scale = R::one() / dot(vector, vector).sqrt();
    for x in vector {
        *x *= scale;
    }
}

/// Applies the least rotation that takes one unit vector to another, as two reflections.
#[inline(always)]
fn rotate<R: Real>(from: &mut [R], to: &[R], vectors: &mut [R]) {
    for (from, &to) in from.iter_mut().zip(to) {
        *from += to;
    }
    for mirror in [&*from, to] {
        let scale = R::from(-2.0) / dot(mirror, mirror).max(TINY);
        for vector in vectors.chunks_exact_mut(mirror.len()) {
            let along = dot(mirror, vector) * scale;
            for (x, entry) in vector.iter_mut().zip(mirror) {
                *x = entry.mul_add(along, *x);
            }
        }
    }
}

impl<S, C: LevyProcess + Parameters + Increments<S>> Increments<PathPca<S>> for Subordinated<C> {
    type Plan = (<C as Increments<S>>::Plan, Frame);

    fn plan(&self, scheme: &PathPca<S>, grid: &TimeGrid) -> Result<Self::Plan> {
        Ok((self.clock_plan(&scheme.clock, grid)?, Frame::new(grid, scheme.components)?))
    }

    fn width((_, frame): &Self::Plan) -> usize {
        frame.workspace(1).total()
    }

    fn sample<R: Real>(
        &self,
        (plan, frame): &Self::Plan,
        driver: Driver<R>,
        increments: &mut [R],
        workspace: &mut [R],
    ) {
        self.ticks::<S, R>(plan, driver, increments);
        frame.apply([self.theta, self.sigma], driver.next(), increments, workspace);
    }
}
