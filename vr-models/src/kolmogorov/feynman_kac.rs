use std::ops::RangeInclusive;

use super::grid_value::{GridValue, Mesh};
use super::{discount, outputs};
use crate::internal::Job;
use crate::payoff::Functional;
use crate::random::{Normals, Stream};
use crate::{
    Constraint, Diffusion, Dual, Error, InstructionSet, LANES, Lanes, Maturity, Real, Result, Setup,
};

/// The value and its gradient at each node of a grid, as means over Euler paths from there.
///
/// Dual numbers carry the first variation of the path, so the functional must be continuous. All nodes
/// share their random numbers, which keeps the result smooth.
///
/// ```
/// use vr_models::kolmogorov::FeynmanKac;
/// use vr_models::prelude::*;
///
/// let (model, stress) = (Dumbbell::hookean([1.0, 1.0])?, KramersStress::new([0, 1], Maturity(1.0))?);
/// let solver = FeynmanKac::new([-3.0..=3.0, -3.0..=3.0])?.with_cells(4)?;
/// let value = solver.solve(&model, &stress, Maturity(1.0))?;
/// let pricer = Pricer::new(model, stress).with(MartingaleControl::new(value));
/// assert!(pricer.run(Stop::paths(1000))?.variance_reduction() > Some(20.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct FeynmanKac<const N: usize> {
    ranges: [RangeInclusive<f64>; N],
    mesh: Mesh<N>,
    paths: usize,
}

const STEPS_A_SLICE: usize = 2;

impl<const N: usize> FeynmanKac<N> {
    /// On these ranges of the states, with 6 cells on each, 16 steps in time and 256 paths a node.
    ///
    /// # Errors
    /// Unless there are 1 to 6 ranges, each finite and with some width.
    pub fn new(ranges: [RangeInclusive<f64>; N]) -> Result<Self> {
        Ok(Self { mesh: Mesh::new(&ranges, 6, 16)?, ranges, paths: 256 })
    }

    /// Sets the cells on each axis.
    ///
    /// # Errors
    /// If they are under 2, or the nodes in time and space would pass 2²⁴.
    pub fn with_cells(self, cells: usize) -> Result<Self> {
        Ok(Self { mesh: Mesh::new(&self.ranges, cells, self.mesh.slices)?, ..self })
    }

    /// Sets the steps in time. A path takes two of Euler's in each.
    ///
    /// # Errors
    /// If there are none, or the nodes in time and space would pass 2²⁴.
    pub fn with_steps(self, steps: usize) -> Result<Self> {
        Ok(Self { mesh: Mesh::new(&self.ranges, self.mesh.cells, steps)?, ..self })
    }

    /// Sets the paths from each node, which are rounded up to a multiple of 32.
    ///
    /// # Errors
    /// Unless they are from 1 to 2²⁰.
    pub fn with_paths(self, paths: u64) -> Result<Self> {
        Error::check_count("paths", paths, 1..=1 << 20)?;
        Ok(Self { paths: (paths as usize).next_multiple_of(2 * LANES), ..self })
    }

    /// The value of a functional that ends at a maturity, on the current rayon pool.
    ///
    /// # Errors
    /// If a parameter is not allowed, or a path from the grid is not finite.
    pub fn solve<const F: usize>(
        &self,
        model: &impl Diffusion<N, F>,
        functional: &impl Functional,
        Maturity(maturity): Maturity,
    ) -> Result<GridValue<N>> {
        model.check().and(functional.check_assets(model.assets()))?;
        Constraint::POSITIVE.check("maturity", maturity)?;
        let nodes = self.mesh.nodes();
        let steps = STEPS_A_SLICE * self.mesh.slices;
        let node = |index: usize| {
            let start = self.mesh.state(index % nodes);
            let dt = maturity / steps as f64;
            let steps = index / nodes * STEPS_A_SLICE..steps;
            InstructionSet::Detected.run(Node::<_, _, N, F> {
                model,
                functional,
                start,
                steps,
                dt,
                paths: self.paths,
            })
        };
        let (values, gradients) =
            Setup::default().map(nodes * self.mesh.slices, &node).into_iter().unzip();
        GridValue::new(self.mesh, maturity, values, gradients)
    }
}

struct Node<'a, M, G, const N: usize, const F: usize> {
    model: &'a M,
    functional: &'a G,
    start: [f64; N],
    steps: std::ops::Range<usize>,
    dt: f64,
    paths: usize,
}

impl<M: Diffusion<N, F>, G: Functional, const N: usize, const F: usize> Node<'_, M, G, N, F> {
    /// `scale` turns the normals into increments.
    #[inline(always)]
    fn output<L: Lanes>(
        &self,
        direction: usize,
        normals: &[[L; F]],
        scale: f64,
        assets: &mut [Dual<L>],
    ) -> Dual<L> {
        let &Self { model, functional, dt, .. } = self;
        let mut state = [Dual::from(0.0); N];
        for (axis, x) in state.iter_mut().enumerate() {
            *x = Dual::new(self.start[axis].into(), f64::from(axis == direction).into());
        }
        let mut sum = Dual::from(0.0);
        let mut factor = Dual::from(1.0);
        for (step, normals) in self.steps.clone().zip(normals) {
            let time = step as f64 * dt;
            sum -= factor * outputs(model, functional, time, &state, assets)[1] * dt;
            factor *= discount(model, time, dt, &state);
            let drift = model.drift(time, state);
            let diffusion = model.diffusion(time, state);
            for ((x, drift), loadings) in state.iter_mut().zip(drift).zip(diffusion) {
                *x += drift * dt;
                for (loading, &normal) in loadings.into_iter().zip(normals) {
                    *x += loading * Dual::new(normal * scale, L::zero());
                }
            }
        }
        sum + factor * outputs(model, functional, self.steps.end as f64 * dt, &state, assets)[0]
    }
}

impl<M: Diffusion<N, F>, G: Functional, const N: usize, const F: usize> Job
    for Node<'_, M, G, N, F>
{
    type Output = (f64, [f64; N]);

    fn run<L: Lanes>(self) -> (f64, [f64; N]) {
        let mut stream = Normals::new(Stream::new(0).child(u64::MAX - 1));
        let mut normals = vec![[L::zero(); F]; self.steps.len()];
        let mut assets = vec![Dual::from(0.0); self.model.assets()];
        let mut means = [[0.0; 2]; N];
        for _ in (0..self.paths / 2).step_by(L::WIDTH) {
            stream.fill(normals.as_flattened_mut());
            for (direction, [value, slope]) in means.iter_mut().enumerate() {
                let mut pair = Dual::from(0.0);
                for scale in [self.dt.sqrt(), -self.dt.sqrt()] {
                    pair += L::vectorize(
                        #[inline(always)]
                        || self.output(direction, &normals, scale, &mut assets),
                    );
                }
                for lane in 0..L::WIDTH {
                    *value += pair.lane(lane) / self.paths as f64;
                    *slope += pair.tangent().lane(lane) / self.paths as f64;
                }
            }
        }
        (means[0][0], means.map(|[_, slope]| slope))
    }
}
