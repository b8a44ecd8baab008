//! From normals to a table, with the types of the model and the contract hidden.

use super::Exercised;
use super::table::{Form, Shocks};
use crate::integrand::{
    Binding, ErasedKernel, Kernel, Layout, PathGenerator, Sequential, Simulation,
};
use crate::internal::{Fitted, rough_normals};
use crate::random::Stream;
use crate::{Exercisable, Integrand, Lanes, Model, Payoffs, Real, Result, Scheme};

/// A simulation as a kernel from its normals to the table of one of its payoffs.
pub(super) struct Tabulator<'a, M: Model, S: Scheme<M>> {
    paths: &'a PathGenerator<M, S>,
    binding: &'a Binding,
    fitted: Fitted<'a>,
    form: &'a Form,
    layout: Layout,
    factors: usize,
}

impl<M: Model, S: Scheme<M>> Kernel for Tabulator<'_, M, S> {
    fn run<R: Real>(&self, inputs: &[&[R]], table: &mut [R], scratch: &mut [R]) {
        self.paths.simulate(inputs[0], scratch);
        self.fitted.tabulate(self.paths.trajectory(scratch).path(self.binding), table);
    }

    fn erased(&self) -> ErasedKernel<'_> {
        ErasedKernel::new(self)
    }
}

impl<'a, M: Model, S: Scheme<M>> Tabulator<'a, M, S> {
    pub(super) fn new(simulation: &'a Simulation<M, S, Exercised<impl Exercisable>>) -> Self {
        let payoff = simulation.payoffs();
        Self::of_payoff(simulation, 0, payoff.as_fitted(), payoff.form())
    }

    /// For the payoff at a position.
    pub(super) fn of_payoff(
        simulation: &'a Simulation<M, S, impl Payoffs>,
        payoff: usize,
        fitted: Fitted<'a>,
        form: &'a Form,
    ) -> Self {
        Self {
            paths: simulation,
            binding: &simulation.bindings()[payoff],
            fitted,
            form,
            layout: simulation.layout(),
            factors: simulation.noise().factors(),
        }
    }

    pub(super) fn source(&self) -> Result<Source<'_>> {
        let Self { paths, form, ref layout, factors, .. } = *self;
        let times: Vec<f64> = form.times().collect();
        Ok(Source {
            kernel: self.erased(),
            form,
            shocks: Shocks::new(&times, paths.grid(), factors, layout.dimension())?,
            dimension: layout.dimension(),
            scratch: layout.scratch(),
            is_certain: layout.is_certain(),
            identity: [&paths.model().identity(), paths.grid().times()].concat(),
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
