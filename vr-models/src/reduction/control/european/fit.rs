//! The strikes and the holdings of the puts, from a pilot.

use nalgebra::DMatrix;

use super::Buffers;
use super::puts::{Puts, QUANTILES, averaged_put, put};
use crate::integrand::{Erased, Layout, Sample};
use crate::internal::rough_normals;
use crate::{Integrand, Real, Result, Setup};

const PILOT_PATHS: usize = 1024;
/// About the share of the variance of the one-step puts that Sobol' points leave.
const TWIN_SHARE: f64 = 2e-3;
/// Added to the diagonal of the scaled normal equations, which repeated strikes make singular.
const RIDGE: f64 = 1e-10;

/// Minimizes `Var(f - g(S)) + TWIN_SHARE · Var g(S')` for each output.
pub(super) fn puts(
    problem: Erased,
    buffers: Buffers,
    assets: usize,
    setup: &mut Setup,
) -> Result<Puts> {
    let inner = problem.layout();
    let outputs = inner.outputs();
    let stream = setup.stream();
    let place =
        |path: usize, normals: &mut [f64]| rough_normals(stream.child(path as u64), normals);
    let rows = setup.evaluate(&WithEnds { problem, inner, buffers }, PILOT_PATHS, place)?;
    let rows = rows.chunks(outputs + buffers.ends).filter(|row| row.iter().all(|x| x.is_finite()));
    let (values, ends): (Vec<&[f64]>, Vec<&[f64]>) = rows.map(|row| row.split_at(outputs)).unzip();
    if ends.is_empty() {
        return Ok(Puts::default());
    }

    let strikes: Vec<f64> = (0..assets).flat_map(|asset| quantiles(&ends, asset)).collect();
    let asset = |index: usize| index / QUANTILES.len();
    let averaged = centred(ends.len(), strikes.len(), |path, own| {
        averaged_put(strikes[own], asset(own), ends[path])
    });
    let plain =
        centred(ends.len(), strikes.len(), |path, own| put(strikes[own], ends[path][asset(own)]));
    let targets = centred(ends.len(), outputs, |path, output| values[path][output]);

    let gram = products(&averaged, &averaged) + products(&plain, &plain) * TWIN_SHARE;
    let scales =
        gram.diagonal().map(|square| if square > 0.0 { square.sqrt().recip() } else { 0.0 });
    let scaled = DMatrix::from_fn(strikes.len(), strikes.len(), |i, j| {
        gram[(i, j)] * scales[i] * scales[j] + RIDGE * f64::from(i == j)
    });
    let Some(factor) = scaled.cholesky() else { return Ok(Puts::default()) };
    let holdings = products(&averaged, &targets);
    let solved = |column: nalgebra::DVectorView<f64>| {
        factor.solve(&column.component_mul(&scales)).component_mul(&scales)
    };
    let holdings = holdings.column_iter().map(|column| solved(column).data.into()).collect();
    Ok(Puts { strikes, holdings })
}

fn quantiles(ends: &[&[f64]], asset: usize) -> [f64; QUANTILES.len()] {
    let mut values: Vec<f64> = ends.iter().map(|row| row[asset]).collect();
    values.sort_by(f64::total_cmp);
    QUANTILES.map(|chance| values[(chance * values.len() as f64) as usize])
}

/// A matrix whose columns have mean 0. A constant one is exactly 0.
fn centred(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> DMatrix<f64> {
    let mut matrix = DMatrix::from_fn(rows, columns, entry);
    for mut column in matrix.column_iter_mut() {
        column.add_scalar_mut(-column[0]);
        column.add_scalar_mut(-column.mean());
    }
    matrix
}

/// `AᵀB` by inner products, whose rounding does not depend on the processor as a fast product's does.
fn products(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    DMatrix::from_fn(a.ncols(), b.ncols(), |i, j| a.column(i).dot(&b.column(j)))
}

/// The problem, with its buffer of ends as further outputs.
struct WithEnds<'a> {
    problem: Erased<'a>,
    inner: Layout,
    buffers: Buffers,
}

impl Integrand for WithEnds<'_> {
    fn layout(&self) -> Layout {
        self.inner
            .clone()
            .with_outputs(self.buffers.ends, 0.0, false)
            .with_scratch(self.inner.channels())
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let (scratch, channels) = scratch.split_at_mut(self.inner.scratch());
        let mut own = Sample::new(channels, &self.inner);
        self.problem.evaluate(normals, &mut own, scratch)?;
        sample.inherit(&mut own);
        sample.outputs_mut()[self.inner.outputs()..]
            .copy_from_slice(self.buffers.take(scratch).0.ends);
        Ok(())
    }
}
