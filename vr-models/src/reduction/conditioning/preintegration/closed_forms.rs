//! The further paths that a method needs, which is all of a batch's work that depends on the model's type.

use std::sync::Arc;

use super::integrator::Integrator;
use super::line::Line;
use super::paths::Paths;
use super::solve::Method;
use super::tangent::{At, Tangent, Turn};
use crate::integrand::{Kernel, Layout, PathGenerator, Simulated};
use crate::reduction::{Batch, Statistic};
use crate::{Model, Real, Scheme};

/// Each payoff's mean along a line of the normals.
#[derive(Clone, Debug)]
pub struct ClosedForms {
    pub(super) method: Arc<Method>,
    /// What a second path adds to the normals.
    shift: Option<Vec<f64>>,
    /// Every node, if the line needs the assets there and the payoffs do not see them all.
    nodes: Option<Vec<usize>>,
    buffers: Buffers,
}

crate::buffers! {
    struct Buffers {
        for_the_method,
        /// The scheme's, for each step.
        deviations,
        moved_normals,
        moved_path,
        /// At the `nodes`, on the path and on the second path.
        assets,
        moved_assets,
    }
}

impl ClosedForms {
    pub(super) fn new(method: Method, paths: &Paths, layout: &Layout) -> Self {
        let shift = method.line().shift();
        let every_node: Vec<usize> = (0..=paths.steps()).collect();
        let needs_nodes = matches!(method.line(), Line::ByPath(_)) && shift.is_some();
        let lacks_nodes = needs_nodes && paths.observed_nodes != every_node;
        let assets = usize::from(lacks_nodes) * every_node.len() * paths.assets;
        let moved = usize::from(method.paths() > 0);
        let buffers = Buffers {
            for_the_method: method.scratch(),
            deviations: method.line().own_noise().map_or(0, |_| paths.steps()),
            moved_normals: moved * layout.dimension(),
            moved_path: moved * layout.scratch(),
            assets,
            moved_assets: assets,
        };
        Self { method: Arc::new(method), shift, nodes: lacks_nodes.then_some(every_node), buffers }
    }

    #[inline(never)]
    fn exactly<M: Model, S: Scheme<M>, R: Real>(
        &self,
        integrator: &Integrator,
        batch: Batch<PathGenerator<M, S>, R>,
        values: &mut [R],
    ) {
        let simulation = batch.inner;
        let drawn = simulation.trajectory(batch.left_behind);
        let own = self.buffers.cut(batch.scratch);
        if let Some((asset, mix)) = integrator.line.own_noise() {
            simulation.deviations(drawn, asset, mix, own.deviations);
        }
        let mut moved = drawn;
        if let Some(shift) = &self.shift {
            translate(batch.normals, shift, own.moved_normals);
            simulation.simulate(own.moved_normals, own.moved_path);
            moved = simulation.trajectory(own.moved_path);
        }
        let mut assets = [drawn.observations(), moved.observations()];
        if let Some(nodes) = &self.nodes {
            simulation.observe(drawn, nodes, own.assets);
            simulation.observe(moved, nodes, own.moved_assets);
            assets = [own.assets, own.moved_assets];
        }
        let [assets, moved_assets] = assets;
        let inputs = [
            batch.normals,
            drawn.observations(),
            drawn.discounts(),
            assets,
            moved_assets,
            moved.discounts(),
            own.deviations,
        ];
        integrator.call(&inputs, values, own.for_the_method);
    }

    #[inline(never)]
    fn by_tangent<M: Model, S: Scheme<M>, R: Real>(
        &self,
        tangent: &Tangent,
        batch: Batch<PathGenerator<M, S>, R>,
        values: &mut [R],
    ) {
        let simulation = batch.inner;
        let own = self.buffers.cut(batch.scratch);
        let mut take = |turn: Turn, last_path: &[R], deviations: &[R], outputs: &mut [R]| {
            let last = simulation.trajectory(last_path);
            let inputs = [batch.normals, last.observations(), last.discounts(), deviations];
            At(tangent, turn).call(&inputs, outputs, own.for_the_method);
        };
        if let Some((asset, mix)) = tangent.line.own_noise() {
            take(Turn::Silence, own.moved_path, &[], own.moved_normals);
            simulation.simulate(own.moved_normals, own.moved_path);
            simulation.deviations(
                simulation.trajectory(own.moved_path),
                asset,
                mix,
                own.deviations,
            );
        }
        let refinements =
            (0..tangent.refinements()).map(|pass| Turn::Refine { has_secant: pass > 0 });
        for turn in [Turn::Aim].into_iter().chain(refinements) {
            take(turn, own.moved_path, own.deviations, own.moved_normals);
            simulation.simulate(own.moved_normals, own.moved_path);
        }
        take(Turn::Finish { has_secant: tangent.refinements() > 0 }, own.moved_path, &[], values);
    }
}

fn translate<R: Real>(normals: &[R], direction: &[f64], moved: &mut [R]) {
    R::vectorize(
        #[inline(always)]
        || {
            for ((moved, &normal), &entry) in moved.iter_mut().zip(normals).zip(direction) {
                *moved = normal + entry;
            }
            let rest = direction.len()..moved.len();
            moved[rest.clone()].copy_from_slice(&normals[rest]);
        },
    );
}

impl<I: Simulated> Statistic<I> for ClosedForms {
    fn scratch(&self) -> usize {
        self.buffers.total()
    }

    fn evaluate<R: Real>(&self, batch: Batch<I, R>, values: &mut [R]) {
        let batch = batch.of_paths();
        match &*self.method {
            Method::Exact(integrator) => self.exactly(integrator, batch, values),
            Method::Tangent(tangent) => self.by_tangent(tangent, batch, values),
        }
    }

    fn line<'a, R: Real>(&self, scratch: &'a [R]) -> Option<(&'a [R], R)> {
        let Method::Exact(integrator) = &*self.method else { return None };
        Some(integrator.left_in(self.buffers.view(scratch).for_the_method))
    }
}
