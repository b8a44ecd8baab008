//! From normals to a table, with the types of the model and the contract hidden.

use super::Exercised;
use super::table::{Form, Shocks};
use crate::integrand::{ErasedKernel, Kernel, Sequential, Simulation};
use crate::internal::rough_normals;
use crate::random::Stream;
use crate::{Exercisable, Integrand, Lanes, Model, Real, Result, Scheme};

/// A simulation as a kernel from its normals to its table.
pub(super) struct Tabulator<'a, M: Model, S: Scheme<M>, P>(
    pub(super) &'a Simulation<M, S, Exercised<P>>,
);

impl<M: Model, S: Scheme<M>, P: Exercisable> Kernel for Tabulator<'_, M, S, P> {
    fn run<R: Real>(&self, inputs: &[&[R]], table: &mut [R], scratch: &mut [R]) {
        self.0.simulate(inputs[0], scratch);
        let path = self.0.trajectory(scratch).path(&self.0.bindings()[0]);
        self.0.payoffs().fill(&path, table);
    }

    fn erased(&self) -> ErasedKernel<'_> {
        ErasedKernel::new(self)
    }
}

impl<M: Model, S: Scheme<M>, P: Exercisable> Tabulator<'_, M, S, P> {
    pub(super) fn source(&self) -> Result<Source<'_>> {
        let layout = self.0.layout();
        let form = self.0.payoffs().form();
        let times: Vec<f64> = form.times().collect();
        let factors = self.0.noise().factors();
        Ok(Source {
            kernel: self.erased(),
            form,
            shocks: Shocks::new(&times, self.0.grid(), factors, layout.dimension())?,
            dimension: layout.dimension(),
            scratch: layout.scratch(),
            is_certain: layout.is_certain(),
            identity: [&self.0.model().identity(), self.0.grid().times()].concat(),
        })
    }
}

/// Where tables come from.
pub(super) struct Source<'a> {
    kernel: ErasedKernel<'a>,
    pub(super) form: &'a Form,
    pub(super) shocks: Shocks,
    dimension: usize,
    scratch: usize,
    pub(super) is_certain: bool,
    /// Of the model and the grid.
    identity: Vec<f64>,
}

/// One batch. Set its normals, and have its source fill in the rest.
pub(super) struct Drawn<L> {
    pub(super) normals: Vec<L>,
    pub(super) table: Vec<L>,
    pub(super) shocks: Vec<L>,
    scratch: Vec<L>,
}

impl Source<'_> {
    pub(super) fn room<L: Lanes>(&self) -> Drawn<L> {
        Drawn {
            normals: vec![L::zero(); self.dimension],
            table: vec![L::zero(); self.form.len()],
            shocks: vec![L::zero(); self.shocks.len()],
            scratch: vec![L::zero(); self.scratch],
        }
    }

    pub(super) fn fill<L: Lanes>(&self, drawn: &mut Drawn<L>) {
        self.kernel.call(&[&drawn.normals], &mut drawn.table, &mut drawn.scratch);
        self.shocks.write(&drawn.normals, &mut drawn.shocks);
    }

    /// Bits that change with the law of the paths: the parameters, the grid, and the table of one fixed path.
    pub(super) fn fingerprint(&self) -> Vec<u64> {
        let mut drawn = self.room::<f64>();
        rough_normals(Stream::new(0), &mut drawn.normals);
        self.fill(&mut drawn);
        self.identity.iter().chain(&drawn.table).map(|number| number.to_bits()).collect()
    }
}
