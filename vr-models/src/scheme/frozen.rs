//! The volatility of the assets within a step, by the coefficients at its start.

use super::general::along_factor;
use crate::internal::{Room, SAME_NUMBER, logarithm_slope};
use crate::{Dual, Equation, Model, Real, StepBridge, TimeGrid};

/// How a model's assets follow from its states.
#[derive(Clone, Debug)]
pub struct Frozen {
    /// For each asset, the state that is its logarithm but for a constant, if all have one. That saves an exponential and
    /// a division in each step.
    logarithms: Option<Vec<usize>>,
}

impl Frozen {
    pub(super) fn new(model: &impl Model, grid: &TimeGrid) -> Self {
        /// So wide that any cap or floor on an asset shows.
        const LEVELS: [f64; 5] = [0.0, -40.0, -1.0, 2.0, 40.0];
        let states = model.states();
        // The states are told apart by their sizes.
        let state_at = |level: f64, state: usize| level * (1.0 + state as f64 / states as f64);
        let observed = |time: f64| {
            LEVELS.map(|level| {
                let state: Vec<f64> = (0..states).map(|own| state_at(level, own)).collect();
                let mut assets = vec![0.0; model.assets()];
                model.observe(time, &state, &mut assets);
                assets
            })
        };
        let trials = [0.0, grid.horizon()].map(observed);
        let is_logarithm = |asset: usize, state: usize| {
            trials.iter().all(|trial| {
                let expected = |level: f64| trial[0][asset] * state_at(level, state).exp();
                let mut ratios = LEVELS.iter().zip(trial).map(|(&x, own)| own[asset] / expected(x));
                ratios.all(|ratio| (ratio - 1.0).abs() < SAME_NUMBER)
            })
        };
        let logarithm = |asset: usize| (0..states).find(|&state| is_logarithm(asset, state));
        Self { logarithms: (0..model.assets()).map(logarithm).collect() }
    }

    #[inline(always)]
    pub(super) fn bridge<R: Real>(&self, model: &impl Equation, bridge: &mut StepBridge<R>) {
        let Some(logarithms) = &self.logarithms else {
            return freeze(model, bridge);
        };
        model.loadings(
            bridge.time,
            bridge.start,
            #[inline(always)]
            |state, factor, loading| {
                for (asset, &logarithm) in logarithms[..model.assets()].iter().enumerate() {
                    if logarithm == state {
                        bridge.load(asset, factor, loading);
                    }
                }
            },
        );
    }
}

/// An asset `S` has the volatility `(∂S/∂W) / S` on a factor `W`.
#[inline(always)]
pub(super) fn freeze<R: Real>(model: &impl Equation, bridge: &mut StepBridge<R>) {
    let [moving, assets] = &mut [const { Room::new() }; 2];
    let moving = moving.filled(Dual::from(0.0), model.states());
    let assets = assets.filled(Dual::from(0.0), model.assets());
    for factor in 0..model.factors() {
        along_factor(model, bridge.time, bridge.start, factor, moving);
        model.observe(bridge.time, moving, assets);
        for (position, asset) in assets.iter().enumerate() {
            bridge.load(position, factor, asset.tangent() * logarithm_slope(asset.value()));
        }
    }
}
