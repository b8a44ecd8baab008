use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::reduction::ValueFunction;
use crate::{Constraint, Error, Real, Result};

/// A value function and its gradient on an even grid: multilinear in the state, and constant over
/// each slice of time. Past the grid the gradient stays at its edge's, and the value follows it.
#[derive(Clone, Debug)]
pub struct GridValue<const N: usize> {
    mesh: Mesh<N>,
    maturity: f64,
    /// Slice by slice, and node by node with the first state fastest.
    values: Arc<[f64]>,
    gradients: Arc<[[f64; N]]>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Mesh<const N: usize> {
    pub(super) low: [f64; N],
    pub(super) spacing: [f64; N],
    pub(super) cells: usize,
    pub(super) slices: usize,
}

impl<const N: usize> Mesh<N> {
    pub(super) fn new(
        ranges: &[RangeInclusive<f64>; N],
        cells: usize,
        slices: usize,
    ) -> Result<Self> {
        Error::check_count("states", N, 1..=6)?;
        Error::check_count("cells", cells, 2..=1 << 20)?;
        Error::check_count("steps", slices, 1..=1 << 20)?;
        Error::check_count(
            "nodes in time and space",
            (cells + 1).saturating_pow(N as u32).saturating_mul(slices),
            1..=1 << 24,
        )?;
        for range in ranges {
            Constraint::POSITIVE.check("width of the range", range.end() - range.start())?;
        }
        let spacing = ranges.each_ref().map(|range| (range.end() - range.start()) / cells as f64);
        Ok(Self { low: ranges.each_ref().map(|range| *range.start()), spacing, cells, slices })
    }

    pub(super) fn nodes(&self) -> usize {
        (self.cells + 1).pow(N as u32)
    }

    pub(super) fn state(&self, node: usize) -> [f64; N] {
        let index = |axis: usize| node / (self.cells + 1).pow(axis as u32) % (self.cells + 1);
        std::array::from_fn(|axis| self.low[axis] + index(axis) as f64 * self.spacing[axis])
    }
}

impl<const N: usize> GridValue<N> {
    pub(super) fn new(
        mesh: Mesh<N>,
        maturity: f64,
        values: Vec<f64>,
        gradients: Vec<[f64; N]>,
    ) -> Result<Self> {
        Constraint::FINITE.check_all("value on the grid", &values)?;
        Constraint::FINITE.check_all("gradient on the grid", gradients.as_flattened())?;
        Ok(Self { mesh, maturity, values: values.into(), gradients: gradients.into() })
    }

    /// Interpolates `K` numbers of each node.
    #[inline(always)]
    fn interpolate<R: Real, const K: usize>(
        &self,
        time: f64,
        state: [R; N],
        data: &[[f64; K]],
    ) -> [R; K] {
        /// In slices. It keeps a time on an edge from rounding into the slice before.
        const SLACK: f64 = 1e-9;
        let Mesh { low, spacing, cells, slices } = self.mesh;
        let slice = ((time / self.maturity * slices as f64 + SLACK) as usize).min(slices - 1);
        let data = &data[slice * self.mesh.nodes()..];
        let mut shares = state;
        let mut corners = [0; crate::LANES];
        let mut strides = [0; N];
        let mut stride = 1;
        for axis in 0..N {
            let position =
                ((state[axis] - low[axis]) * spacing[axis].recip()).max(0.0).min(cells as f64);
            let whole = R::from_fn(|lane| {
                let cell = (position.lane(lane) as u32).min(cells as u32 - 1);
                corners[lane] += cell as usize * stride;
                cell.into()
            });
            shares[axis] = position - whole;
            strides[axis] = stride;
            stride *= cells + 1;
        }
        let mut sums = [R::zero(); K];
        for corner in 0..1 << N {
            let mut weight = R::one();
            let mut offset = 0;
            for axis in 0..N {
                let far = corner >> axis & 1;
                weight *= if far == 1 { shares[axis] } else { -shares[axis] + 1.0 };
                offset += far * strides[axis];
            }
            for (entry, sum) in sums.iter_mut().enumerate() {
                *sum = R::from_fn(|lane| data[corners[lane] + offset][entry]).mul_add(weight, *sum);
            }
        }
        sums
    }
}

impl<const N: usize> ValueFunction<N> for GridValue<N> {
    #[inline(always)]
    fn value<R: Real>(&self, time: f64, state: [R; N]) -> R {
        let [mut value] = self.interpolate(time, state, self.values.as_chunks::<1>().0);
        for (axis, slope) in self.gradient(time, state).into_iter().enumerate() {
            let low = self.mesh.low[axis];
            let width = self.mesh.spacing[axis] * self.mesh.cells as f64;
            value += slope * (state[axis] - state[axis].max(low).min(low + width));
        }
        if time < self.maturity { value } else { R::zero() }
    }

    #[inline(always)]
    fn gradient<R: Real>(&self, time: f64, state: [R; N]) -> [R; N] {
        if time < self.maturity {
            self.interpolate(time, state, &self.gradients)
        } else {
            [R::zero(); N]
        }
    }
}
