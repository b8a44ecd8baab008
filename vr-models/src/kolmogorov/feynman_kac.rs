use std::ops::RangeInclusive;

use super::grid_value::{GridValue, Mesh};
use super::{discount, outputs, steps};
use crate::internal::Job;
use crate::payoff::Functional;
use crate::random::{Normals, Stream};
use crate::scheme::breaks::jumps_of;
use crate::{
    Constraint, Diffusion, Dual, Error, InstructionSet, LANES, Lanes, Maturity, Model, Real,
    Result, Setup,
};

/// The value and its gradient at each node of a grid, as means over Euler paths from there.
///
/// Dual numbers carry the first variation of the path. If the functional jumps, central differences stand in for them. All nodes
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
/// A difference reaches this share of the state's deviation up to maturity, and at least this share of a cell.
const DIFFERENCE: f64 = 0.3;
const LEAST_DIFFERENCE: f64 = 0.01;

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
        let steps = steps(model, maturity, STEPS_A_SLICE * self.mesh.slices);
        let has_jumps = self.has_jumps(model, functional, maturity);
        let node = |index: usize| {
            let mut times = steps[index / nodes * STEPS_A_SLICE..].concat();
            times.dedup();
            let run = |start: [f64; N]| {
                let node = Node::<_, _, N, F> {
                    model,
                    functional,
                    start,
                    times: &times,
                    paths: self.paths,
                };
                InstructionSet::Detected.run(node)
            };
            let start = self.mesh.state(index % nodes);
            let (value, mut gradient) = run(start);
            for axis in (0..N).filter(|_| has_jumps) {
                let vol = model.diffusion(times[0], start)[axis]
                    .iter()
                    .map(|x| x * x)
                    .sum::<f64>()
                    .sqrt();
                let step = (DIFFERENCE * vol * (maturity - times[0]).sqrt())
                    .max(LEAST_DIFFERENCE * self.mesh.spacing[axis]);
                let range = &self.ranges[axis];
                let ends = [
                    (start[axis] - step).max(*range.start()),
                    (start[axis] + step).min(*range.end()),
                ];
                let [below, above] = ends.map(|end| {
                    run(std::array::from_fn(|own| if own == axis { end } else { start[own] })).0
                });
                gradient[axis] = (above - below) / (ends[1] - ends[0]);
            }
            (value, gradient)
        };
        let setup = Setup::default();
        let unless_cancelled = |index: usize| setup.budget().check_at_once().map(|()| node(index));
        let (values, gradients) = setup
            .map(nodes * self.mesh.slices, &unless_cancelled)
            .into_iter()
            .collect::<Result<_>>()?;
        GridValue::new(self.mesh, maturity, values, gradients)
    }

    /// Whether the functional jumps along any axis through the middle of the ranges, or along their diagonal.
    fn has_jumps(&self, model: &impl Model, functional: &impl Functional, maturity: f64) -> bool {
        let along = |moved: usize| {
            let values = |share: f64, all: &mut Vec<f64>| {
                let state: [f64; N] = std::array::from_fn(|axis| {
                    let share = if moved == axis || moved == N { share } else { 0.5 };
                    self.ranges[axis].start() * (1.0 - share) + self.ranges[axis].end() * share
                });
                all.extend(outputs(
                    model,
                    functional,
                    maturity,
                    &state,
                    &mut vec![0.0; model.assets()],
                ));
            };
            !jumps_of(&values, 1.0).is_empty()
        };
        (0..=N).any(along)
    }
}

struct Node<'a, M, G, const N: usize, const F: usize> {
    model: &'a M,
    functional: &'a G,
    start: [f64; N],
    times: &'a [f64],
    paths: usize,
}

impl<M: Diffusion<N, F>, G: Functional, const N: usize, const F: usize> Node<'_, M, G, N, F> {
    /// The normals are multiplied by `sign`.
    #[inline(always)]
    fn output<L: Lanes>(
        &self,
        direction: usize,
        normals: &[[L; F]],
        sign: f64,
        assets: &mut [Dual<L>],
    ) -> Dual<L> {
        let &Self { model, functional, times, .. } = self;
        let mut state = [Dual::from(0.0); N];
        for (axis, x) in state.iter_mut().enumerate() {
            *x = Dual::new(self.start[axis].into(), f64::from(axis == direction).into());
        }
        let mut sum = Dual::from(0.0);
        let mut factor = Dual::from(1.0);
        for (step, normals) in times.windows(2).zip(normals) {
            let [time, dt] = [step[0], step[1] - step[0]];
            let scale = sign * dt.sqrt();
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
        sum + factor * outputs(model, functional, times[times.len() - 1], &state, assets)[0]
    }
}

impl<M: Diffusion<N, F>, G: Functional, const N: usize, const F: usize> Job
    for Node<'_, M, G, N, F>
{
    type Output = (f64, [f64; N]);

    fn run<L: Lanes>(self) -> (f64, [f64; N]) {
        let mut stream = Normals::new(Stream::new(0).child(u64::MAX - 1));
        let mut normals = vec![[L::zero(); F]; self.times.len() - 1];
        let mut assets = vec![Dual::from(0.0); self.model.assets()];
        let mut means = [[0.0; 2]; N];
        for _ in (0..self.paths / 2).step_by(L::WIDTH) {
            stream.fill(normals.as_flattened_mut());
            for (direction, [value, slope]) in means.iter_mut().enumerate() {
                let mut pair = Dual::from(0.0);
                for sign in [1.0, -1.0] {
                    pair += L::vectorize(
                        #[inline(always)]
                        || self.output(direction, &normals, sign, &mut assets),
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
