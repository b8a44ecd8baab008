//! The volatility of the assets within a step, by the coefficients at its start.

use super::general::along_factor;
use crate::internal::{Room, SAME_NUMBER, logarithm_slope};
use crate::model::start_state;
use crate::numerics::golden;
use crate::{Dual, Equation, Model, Real, StepBridge, TimeGrid};

/// How a model's assets follow from its states.
#[derive(Clone, Debug)]
pub struct Frozen {
    /// For each asset, the state that is its logarithm but for a constant, if all have one. That saves an exponential and
    /// a division in each step.
    logarithms: Option<Vec<usize>>,
    /// Whether dual numbers give the assets' slopes. They do not where `observe` takes the lanes of a number apart.
    has_slopes: bool,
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
        let logarithms: Option<Vec<usize>> = (0..model.assets()).map(logarithm).collect();
        Self { has_slopes: logarithms.is_some() || has_slopes(model), logarithms }
    }

    /// Calls `load(asset, factor, vol)` for the step of this time and length that starts from a state.
    #[inline(always)]
    pub(super) fn volatilities<R: Real>(
        &self,
        model: &impl Equation,
        (time, dt): (f64, f64),
        start: &[R],
        mut load: impl FnMut(usize, usize, R),
    ) {
        let Some(logarithms) = &self.logarithms else {
            return if self.has_slopes {
                by_slopes(model, time, start, load)
            } else {
                by_differences(model, (time, dt), start, load)
            };
        };
        model.loadings(
            time,
            start,
            #[inline(always)]
            |state, factor, loading| {
                for (asset, &logarithm) in logarithms[..model.assets()].iter().enumerate() {
                    if logarithm == state {
                        load(asset, factor, loading);
                    }
                }
            },
        );
    }
}

/// Gives a bridge the volatilities at its start.
#[inline(always)]
pub(super) fn freeze<R: Real>(model: &impl Equation, bridge: &mut StepBridge<R>) {
    by_slopes(
        model,
        bridge.time,
        bridge.start,
        #[inline(always)]
        |asset, factor, vol| bridge.load(asset, factor, vol),
    );
}

/// An asset `S` has the volatility `(∂S/∂W) / S` on a factor `W`.
#[inline(always)]
fn by_slopes<R: Real>(
    model: &impl Equation,
    time: f64,
    start: &[R],
    mut load: impl FnMut(usize, usize, R),
) {
    let [moving, assets] = &mut [const { Room::new() }; 2];
    let moving = moving.filled(Dual::from(0.0), model.states());
    let assets = assets.filled(Dual::from(0.0), model.assets());
    for factor in 0..model.factors() {
        along_factor(model, time, start, factor, moving);
        on_one_factor(model, (time, factor), moving, assets, &mut load);
    }
}

/// Gives the volatilities on one factor, from the states as dual numbers that move with it. `assets` is working space.
#[inline(always)]
pub(super) fn on_one_factor<R: Real>(
    model: &impl Model,
    (time, factor): (f64, usize),
    moving: &[Dual<R>],
    assets: &mut [Dual<R>],
    mut load: impl FnMut(usize, usize, R),
) {
    model.observe(time, moving, assets);
    for (position, asset) in assets.iter().enumerate() {
        load(position, factor, asset.tangent() * logarithm_slope(asset.value()));
    }
}

/// Whether dual numbers agree with differences, at a state near the start.
fn has_slopes(model: &impl Model) -> bool {
    const STEP: f64 = 1e-6;
    const AGREEMENT: f64 = 1e-3;
    let start = start_state(model);
    let observed = |distance: f64| {
        let moved = |(index, &x): (usize, &f64)| {
            let speed = (1.0 + golden(0.0, index as f64)) * if x == 0.0 { 1.0 } else { x };
            Dual::new(x + distance * speed, speed)
        };
        let state: Vec<Dual<f64>> = start.iter().enumerate().map(moved).collect();
        let mut assets = vec![Dual::from(0.0); model.assets()];
        model.observe(0.0, &state, &mut assets);
        assets
    };
    let [below, here, above] = [-STEP, 0.0, STEP].map(|change| observed(0.013 + change));
    (0..model.assets()).all(|asset| {
        let slope = (above[asset].value() - below[asset].value()) / (2.0 * STEP);
        let is_wrong = (slope - here[asset].tangent()).abs()
            > AGREEMENT * slope.abs() + STEP * here[asset].value().abs();
        !is_wrong
    })
}

/// As [`by_slopes`], with the slopes from central differences.
fn by_differences<R: Real>(
    model: &impl Equation,
    (time, dt): (f64, f64),
    start: &[R],
    mut load: impl FnMut(usize, usize, R),
) {
    /// In deviations of the step.
    const HALF_WIDTH: f64 = 0.01;
    let noise = HALF_WIDTH * dt.sqrt();
    let mut moving = vec![Dual::from(0.0); model.states()];
    for factor in 0..model.factors() {
        along_factor(model, time, start, factor, &mut moving);
        let [below, here, above] = [-noise, 0.0, noise].map(|noise| {
            let state: Vec<R> =
                moving.iter().map(|x| x.tangent().mul_add(noise, x.value())).collect();
            let mut assets = vec![R::zero(); model.assets()];
            model.observe(time, &state, &mut assets);
            assets
        });
        for asset in 0..model.assets() {
            let slope = (above[asset] - below[asset]) * (0.5 / noise);
            load(asset, factor, slope * logarithm_slope(here[asset]));
        }
    }
}
