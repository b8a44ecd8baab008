use std::ops::RangeInclusive;

use super::grid_value::{GridValue, Mesh};
use super::{discount, outputs, steps};
use crate::internal::Budget;
use crate::payoff::Functional;
use crate::{Constraint, Diffusion, Maturity, Result};

/// Finite differences for a diffusion with one state, of second order in time and space.
///
/// The payoff is averaged over each cell and the last two steps are taken as four implicit halves
/// (Rannacher), so a kink or a jump leaves no ripples in the gradient. The solution is linear at both
/// ends, and upwinded where the drift swamps the diffusion. A step is cut wherever a coefficient breaks.
///
/// ```
/// use vr_models::kolmogorov::CrankNicolson;
/// use vr_models::prelude::*;
///
/// let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
/// let put = European::put(100.0, Maturity(1.0))?;
/// let value = CrankNicolson::new(0.0..=300.0)?.solve(&model, &put, Maturity(1.0))?;
/// assert!((value.value(0.0, [100.0]) - put.closed_form(&model)?).abs() < 2e-3);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct CrankNicolson {
    range: [RangeInclusive<f64>; 1],
    mesh: Mesh<1>,
}

impl CrankNicolson {
    /// On this range of the state, with 600 cells and 100 steps.
    ///
    /// # Errors
    /// Unless the range is finite and has some width.
    pub fn new(range: RangeInclusive<f64>) -> Result<Self> {
        let range = [range];
        Ok(Self { mesh: Mesh::new(&range, 600, 100)?, range })
    }

    /// Sets the cells in space.
    ///
    /// # Errors
    /// If they are under 2, or the nodes in time and space would pass 2²⁴.
    pub fn with_cells(self, cells: usize) -> Result<Self> {
        Ok(Self { mesh: Mesh::new(&self.range, cells, self.mesh.slices)?, ..self })
    }

    /// Sets the steps in time.
    ///
    /// # Errors
    /// If there are none, or the nodes in time and space would pass 2²⁴.
    pub fn with_steps(self, steps: usize) -> Result<Self> {
        Ok(Self { mesh: Mesh::new(&self.range, self.mesh.cells, steps)?, ..self })
    }

    /// The value of a functional that ends at a maturity.
    ///
    /// # Errors
    /// If a parameter is not allowed, or the solution is not finite on the range.
    pub fn solve<const F: usize>(
        &self,
        model: &impl Diffusion<1, F>,
        functional: &impl Functional,
        Maturity(maturity): Maturity,
    ) -> Result<GridValue<1>> {
        model.check().and(functional.check_assets(model.assets()))?;
        let Mesh { spacing: [width], cells, slices, .. } = self.mesh;
        let steps = steps(model, Constraint::POSITIVE.check("maturity", maturity)?, slices);
        let mut assets = vec![0.0; model.assets()];
        let mut levels = Vec::new();
        let average = |node| {
            let [x] = self.mesh.state(node);
            let inner = f64::from(node % cells != 0);
            let at = |part| [x + inner * width * (f64::from(part) - 7.5) / 16.0];
            (0..16)
                .map(|part| outputs(model, functional, maturity, &at(part), &mut assets)[0] / 16.0)
                .sum()
        };
        let mut level: Vec<f64> = (0..=cells).map(average).collect();
        let budget = Budget::current();
        for (step, times) in steps.iter().enumerate().rev() {
            budget.check_at_once()?;
            for part in times.windows(2).rev() {
                let [time, dt] = [part[0], part[1] - part[0]];
                if step + 2 >= slices {
                    self.retreat(model, functional, [time + dt / 2.0, dt / 2.0], 1.0, &mut level);
                    self.retreat(model, functional, [time, dt / 2.0], 1.0, &mut level);
                } else {
                    self.retreat(model, functional, [time, dt], 0.5, &mut level);
                }
            }
            levels.push(level.clone());
        }
        levels.reverse();
        let slope = |level: &[f64], node: usize| {
            let below = node.saturating_sub(1);
            let above = cells.min(node + 1);
            [(level[above] - level[below]) / (width * (above - below) as f64)]
        };
        let gradients = levels
            .iter()
            .flat_map(|level| (0..=cells).map(move |node| slope(level, node)))
            .collect();
        GridValue::new(self.mesh, maturity, levels.concat(), gradients)
    }

    /// One step of the θ-method back to `time`, by Thomas's algorithm.
    fn retreat<const F: usize>(
        &self,
        model: &impl Diffusion<1, F>,
        functional: &impl Functional,
        [time, dt]: [f64; 2],
        implicit: f64,
        level: &mut [f64],
    ) {
        let Mesh { spacing: [width], cells, .. } = self.mesh;
        let middle = time + dt / 2.0;
        let mut assets = vec![0.0; model.assets()];
        let mut rows = Vec::<[f64; 2]>::with_capacity(cells + 1);
        for node in 0..=cells {
            let state = self.mesh.state(node);
            let drift = model.drift(middle, state)[0] * dt / width;
            let variance: f64 = model.diffusion(middle, state)[0].iter().map(|x| x * x).sum();
            let spread = (variance * dt / (width * width)).max(drift.abs());
            let [below, above] = match node {
                0 => [0.0, drift],
                _ if node == cells => [-drift, 0.0],
                _ => [(spread - drift) / 2.0, (spread + drift) / 2.0],
            };
            let own = discount(model, time, dt, &state).ln() - below - above;
            let change = below * level[node.saturating_sub(1)]
                + own * level[node]
                + above * level[cells.min(node + 1)];
            let cost = outputs(model, functional, middle, &state, &mut assets)[1];
            let [ratio, carried] = rows.last().copied().unwrap_or_default();
            let pivot = 1.0 - implicit * (own + below * ratio);
            let known =
                level[node] + (1.0 - implicit) * change - dt * cost + implicit * below * carried;
            rows.push([implicit * above / pivot, known / pivot]);
        }
        let mut later = 0.0;
        for (value, [ratio, known]) in level.iter_mut().zip(rows).rev() {
            later = known + ratio * later;
            *value = later;
        }
    }
}
