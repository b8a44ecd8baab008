//! Controls that are linear in the assets, whose means follow from the forwards.

use super::Controlled;
use crate::integrand::{Binding, Simulated, Trajectory};
use crate::model::Forward;
use crate::reduction::{Batch, Statistic};
use crate::{Model, Real, Result};

/// Holdings of assets on a payoff's dates, paid on one date.
#[derive(Clone, Debug)]
pub struct Holdings {
    pub(super) terms: Vec<Holding>,
    pub(super) payment: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Holding {
    /// A position among the payoff's dates.
    pub(super) date: usize,
    pub(super) asset: usize,
    pub(super) weight: f64,
}

/// For each control, its dates and its discounted holdings.
#[derive(Clone, Debug)]
pub struct LinearControls(Vec<(Binding, Vec<Holding>)>);

pub(super) fn controlled<I: Simulated<Model: Forward<I::Scheme>>>(
    inner: I,
    controls: Vec<(Binding, Holdings)>,
) -> Result<Controlled<I, LinearControls>> {
    let model = inner.simulation().model();
    let grid = inner.simulation().grid();
    let mut forwards = vec![Vec::new(); model.assets()];
    let mut means = Vec::new();
    let mut discounted = Vec::new();
    for (binding, Holdings { mut terms, payment }) in controls {
        let discount = model.discount::<f64>(payment);
        let mut mean = 0.0;
        for Holding { date, asset, weight } in &mut terms {
            if forwards[*asset].is_empty() {
                forwards[*asset] = model.forwards(*asset, grid)?;
            }
            *weight *= discount;
            mean += *weight * forwards[*asset][grid.node(binding.dates()[*date])?];
        }
        means.push(mean);
        discounted.push((binding, terms));
    }
    Ok(Controlled::new(inner, LinearControls(discounted), means))
}

impl LinearControls {
    fn values<R: Real>(&self, trajectory: Trajectory<R>, values: &mut [R]) {
        R::vectorize(
            #[inline(always)]
            || {
                for (value, (binding, terms)) in values.iter_mut().zip(&self.0) {
                    let path = trajectory.path(binding);
                    let mut sum = R::zero();
                    for term in terms {
                        sum = path.asset(term.asset).at(term.date).mul_add(term.weight, sum);
                    }
                    *value = sum;
                }
            },
        );
    }
}

impl<I: Simulated> Statistic<I> for LinearControls {
    fn evaluate<R: Real>(&self, batch: Batch<I, R>, values: &mut [R]) {
        self.values(batch.trajectory(), values);
    }
}
