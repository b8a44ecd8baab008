//! What the assets do within a step, where the logarithm of each is taken for a Brownian bridge.

use super::TimeStep;
use crate::buffers::Room;
use crate::payoff::Bridges;
use crate::real::{logarithm, logarithm_slope};
use crate::{Model, Real, Scheme, TimeGrid};

/// One step that has been taken, for [`Scheme::bridge`] to describe.
#[derive(Debug)]
#[non_exhaustive]
pub struct StepBridge<'a, R> {
    /// The step's position in the grid.
    pub index: usize,
    /// When it starts.
    pub time: f64,
    /// How long it is.
    pub dt: f64,
    /// The recorded state at its start.
    pub start: &'a [R],
    /// The recorded state at its end.
    pub end: &'a [R],
    /// If payoffs watch between the nodes, the scheme's workspace as the whole path left it.
    #[doc(hidden)]
    pub workspace: &'a [R],
    question: Question<'a, R>,
}

/// What is wanted of a step's volatilities.
#[derive(Debug)]
enum Question<'a, R> {
    /// The square of each asset's, and the assets at the end before any drop. For an asset that [is signed](Watching), it is
    /// that of the level, which is among the `levels` at the start.
    Variances { rates: &'a mut [R], arrivals: &'a mut [R], levels: &'a [R], are_signed: &'a [bool] },
    /// The part of one asset's that comes from a unit mix of the factors.
    Part { asset: usize, mix: &'a [f64], vol: &'a mut R },
}

impl<R: Real> StepBridge<'_, R> {
    /// Says that the logarithm of an asset moves by `vol` times one factor's increment.
    #[inline(always)]
    pub fn load(&mut self, asset: usize, factor: usize, vol: R) {
        self.add(asset, vol, |mix| mix[factor]);
    }

    /// Says that it moves by `vol` times a mix of the increments, whose weights have squares that add up to 1. That is all
    /// of the asset's noise.
    #[inline(always)]
    pub fn load_mix(&mut self, asset: usize, weights: &[f64], vol: R) {
        self.add(asset, vol, |mix| mix.iter().zip(weights).map(|(a, b)| a * b).sum());
    }

    /// Says that at the end of the step an asset `S` dropped to `S · kept - cash`.
    #[inline(always)]
    pub fn drop(&mut self, asset: usize, kept: f64, cash: f64) {
        if let Question::Variances { arrivals, .. } = &mut self.question {
            arrivals[asset] = (arrivals[asset] + cash) / kept;
        }
    }

    /// Says that on some paths an asset jumped in the step, and that it had this value until then. The jump is taken to come
    /// at the end, which leaves a bias of the order of the step.
    #[inline(always)]
    pub fn jump(&mut self, asset: usize, has_jumped: R::Mask, before: R) {
        if let Question::Variances { arrivals, .. } = &mut self.question {
            arrivals[asset] = R::select(has_jumped, before, arrivals[asset]);
        }
    }

    /// `cosine` gives the inner product of a mix with the direction of this part of the noise.
    #[inline(always)]
    fn add(&mut self, loaded: usize, loading: R, cosine: impl FnOnce(&[f64]) -> f64) {
        match &mut self.question {
            Question::Variances { rates, levels, are_signed, .. } => {
                let vol = if are_signed[loaded] {
                    loading / logarithm_slope(levels[loaded])
                } else {
                    loading
                };
                rates[loaded] = vol.mul_add(vol, rates[loaded])
            }
            Question::Part { asset, mix, vol } if *asset == loaded => {
                **vol = loading.mul_add(cosine(mix), **vol);
            }
            Question::Part { .. } => {}
        }
    }

    /// An asset's logarithm. For a signed one it is its ratio to the step's start, which moves as that would.
    #[inline(always)]
    fn scaled(&self, position: usize, asset: R) -> R {
        match &self.question {
            Question::Variances { levels, are_signed, .. } if are_signed[position] => {
                asset * logarithm_slope(levels[position])
            }
            _ => logarithm(asset),
        }
    }

    /// Finds the volatilities by a central difference of the step in each factor. That is exact where the logarithms are
    /// affine in the noise, and otherwise out by the order of `dt`, as frozen coefficients are.
    #[inline(always)]
    pub(super) fn measure<M: Model, S: Scheme<M>>(
        &mut self,
        scheme: &S,
        model: &M,
        plan: &S::Plan,
    ) {
        /// In deviations. It is long enough to cost few digits, and too short for an Euler step to pass 0.
        const HALF_WIDTH: f64 = 0.125;
        let move_size = HALF_WIDTH * self.dt.sqrt();
        let mut rooms = [const { Room::new() }; 6];
        let [state, noise, first_spare, second_spare, assets, rises] = &mut rooms;
        let state = state.filled(R::zero(), model.states());
        let first_spare = first_spare.filled(R::zero(), model.states());
        let second_spare = second_spare.filled(R::zero(), model.states());
        let noise = noise.filled(R::zero(), model.factors() + scheme.extra_normals(model, plan));
        let assets = assets.filled(R::zero(), model.assets());
        let rises = rises.filled(R::zero(), model.assets());

        let times = self.time..self.time + self.dt;
        for factor in 0..model.factors() {
            rises.fill(R::zero());
            for sign in [1.0, -1.0] {
                noise[factor] = R::from(sign * move_size);
                state.copy_from_slice(self.start);
                let spare = [&mut *first_spare, &mut *second_spare];
                let step = TimeStep::new(self.index, times.clone(), noise, model.factors(), spare);
                scheme.step(model, plan, step, state);
                scheme.record(model, state);
                model.observe(times.end, state, assets);
                for (position, (rise, &asset)) in rises.iter_mut().zip(&*assets).enumerate() {
                    *rise = self.scaled(position, asset).mul_add(sign, *rise);
                }
            }
            noise[factor] = R::zero();
            for (asset, &rise) in rises.iter().enumerate() {
                self.load(asset, factor, rise * (0.5 / move_size));
            }
        }
    }
}

impl<'a, R> StepBridge<'a, R> {
    /// `states` holds those of every node, `width` for each.
    #[inline(always)]
    fn new(
        index: usize,
        (time, end): (f64, f64),
        states: &'a [R],
        width: usize,
        question: Question<'a, R>,
    ) -> Self {
        let (start, next) = states[index * width..][..2 * width].split_at(width);
        Self { index, time, dt: end - time, start, end: next, workspace: &[], question }
    }
}

/// How the bridges of a simulation differ from those of logarithms under Brownian motion.
#[derive(Clone, Debug, Default)]
pub(crate) struct Watching {
    /// For each step, the variance that a volatility of 1 gives.
    pub(crate) lengths: Vec<f64>,
    /// Whether each asset can be negative. Its bridge is then one of its level.
    pub(crate) are_signed: Vec<bool>,
}

/// Writes the variance of each asset's bridge over each step. The `logs` and the `arrivals` hold the assets at every node, and
/// the latter get their values before any drop. Returns whether the scheme can tell.
#[inline(always)]
pub(crate) fn bridge_variances<M: Model, S: Scheme<M>, R: Real>(
    scheme: &S,
    model: &M,
    plan: &S::Plan,
    grid: &TimeGrid,
    [states, workspace]: [&[R]; 2],
    Watching { lengths, are_signed }: &Watching,
    Bridges { logs, arrivals, variances, .. }: &mut Bridges<&mut [R]>,
) -> bool {
    let assets = model.assets();
    let rows = variances.chunks_exact_mut(assets).zip(arrivals[assets..].chunks_exact_mut(assets));
    for (index, (times, (rates, arrivals))) in grid.intervals().zip(rows).enumerate() {
        rates.fill(R::zero());
        let levels = &logs[index * assets..][..assets];
        let question = Question::Variances { rates: &mut *rates, arrivals, levels, are_signed };
        let mut bridge = StepBridge::new(index, times, states, model.states(), question);
        bridge.workspace = workspace;
        if !scheme.bridge(model, plan, &mut bridge) {
            return false;
        }
        for rate in rates {
            *rate = *rate * lengths[index];
        }
    }
    true
}

/// Writes the deviation that a unit mix of the factors gives to one asset's logarithm in each step. Returns whether the
/// scheme can tell.
#[inline(always)]
pub(crate) fn deviations<M: Model, S: Scheme<M>, R: Real>(
    scheme: &S,
    model: &M,
    plan: &S::Plan,
    grid: &TimeGrid,
    states: &[R],
    (asset, mix): (usize, &[f64]),
    deviations: &mut [R],
) -> bool {
    for (index, (times, deviation)) in grid.intervals().zip(deviations).enumerate() {
        let mut vol = R::zero();
        let question = Question::Part { asset, mix, vol: &mut vol };
        let mut bridge = StepBridge::new(index, times, states, model.states(), question);
        if !scheme.bridge(model, plan, &mut bridge) {
            return false;
        }
        let dt = bridge.dt;
        *deviation = vol * dt.sqrt();
    }
    true
}
