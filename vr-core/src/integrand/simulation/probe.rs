//! What trial paths show of a model that it has not said.

use super::PathGenerator;
use crate::integrand::far::place_far;
use crate::random::Stream;
use crate::scheme::WRONG_FACTORS;
use crate::{Error, Model, PoissonJumps, Real, Result, Scheme};

/// No run draws a normal beyond this.
const REACH: f64 = 8.0;

impl<M: Model, S: Scheme<M>> PathGenerator<M, S> {
    pub(super) fn check_march(&self) -> Result<()> {
        let is_mark = |state: &f64| state.to_bits() == WRONG_FACTORS.to_bits();
        if !S::MARKOV && self.trajectory(&self.simulated_at(0.0)).states.iter().any(is_mark) {
            let allowed = format!("{}, as the model has", self.dynamics.noise.factors());
            return Err(Error::invalid(
                "factors of a `march`",
                format_args!("another number"),
                allowed,
            ));
        }
        Ok(())
    }

    /// The jumps of a scheme that draws them from a tail of one factor's normal.
    pub(super) fn undeclared_jumps(&self) -> Option<PoissonJumps> {
        /// Each costs a few paths, each time that a simulation is made.
        const MOST_FACTORS: usize = 16;
        let noise = &self.dynamics.noise;
        let (_, first_step) = self.grid().intervals().next()?;
        if self.structure().is_continuous()
            || noise.factors() > MOST_FACTORS
            || noise.first_normals() > 0
        {
            return None;
        }
        let last_states = |normals: &[f64]| {
            let scratch = self.simulated(normals);
            let states = self.trajectory(&scratch).states;
            states[states.len() - self.model().states()..].to_vec()
        };
        let (factor, threshold) =
            jump_threshold(noise.factors(), self.layout.dimension(), &last_states)?;
        let intensity = (-threshold.abs()).normal_cdf() / (first_step - self.grid().times()[0]);
        Some(PoissonJumps { factor, intensity, is_in_lower_tail: threshold < 0.0 })
    }

    /// Whether each asset is negative on any of some far paths.
    pub(super) fn signed_assets(&self) -> Vec<bool> {
        const TURNS: usize = 8;
        let mut are_signed = vec![false; self.model().assets()];
        let mut normals = vec![0.0; self.layout.dimension()];
        for turn in 0..2 * TURNS {
            let unit = self.layout.far.of_model(turn / 2).unwrap_or_default();
            let distance = if turn % 2 == 0 { REACH } else { -REACH };
            place_far(Stream::new(turn as u64), &unit, distance, &mut normals);
            for node in
                self.assets_at_every_node(&self.simulated(&normals)).chunks(are_signed.len())
            {
                are_signed
                    .iter_mut()
                    .zip(node)
                    .for_each(|(is_signed, &asset)| *is_signed |= asset < 0.0);
            }
        }
        are_signed
    }
}

/// A factor whose first normal moves nothing at all until it passes a threshold, and that threshold.
fn jump_threshold(
    factors: usize,
    dimension: usize,
    last_states: &dyn Fn(&[f64]) -> Vec<f64>,
) -> Option<(usize, f64)> {
    /// The other normals, at which no jump has the size 0.
    const ORDINARY: f64 = 0.3;
    const BISECTIONS: usize = 8;
    let mut normals = vec![0.0; dimension];
    normals[..factors].fill(ORDINARY);
    let usual = last_states(&normals);
    let moves = |factor: usize, normal: f64| {
        let mut normals = normals.clone();
        normals[factor] = normal;
        last_states(&normals) != usual
    };
    let mut flat = (0..factors).filter(|&factor| !moves(factor, -ORDINARY));
    flat.find_map(|factor| {
        let mut jumping = [REACH, -REACH].into_iter().find(|&far| moves(factor, far))?;
        let mut calm = 0.0;
        for _ in 0..BISECTIONS {
            let middle = jumping.midpoint(calm);
            *(if moves(factor, middle) { &mut jumping } else { &mut calm }) = middle;
        }
        Some((factor, jumping))
    })
}
