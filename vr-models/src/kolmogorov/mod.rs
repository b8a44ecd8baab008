//! Solutions of the backward Kolmogorov equation, as [`ValueFunction`](crate::reduction::ValueFunction)s
//! for martingale controls, drifts and reduced bases.
//!
//! | source | models | cost |
//! |---|---|---|
//! | [`CrankNicolson`] | any diffusion with one state | milliseconds |
//! | [`FeynmanKac`] | any diffusion with up to six | a small simulation for each node of a grid |
//! | [`HookeanValue`] | the stress of a dumbbell | closed form |

mod crank_nicolson;
mod feynman_kac;
mod grid_value;
mod hookean;

pub use crank_nicolson::CrankNicolson;
pub use feynman_kac::FeynmanKac;
pub use grid_value::GridValue;
pub use hookean::HookeanValue;

use crate::internal::is_at_most;
use crate::payoff::Functional;
use crate::scheme::breaks;
use crate::{Equation, Model, Real};

/// Equal steps up to a maturity, each as its times, with one more wherever a coefficient breaks.
fn steps(model: &impl Equation, maturity: f64, count: usize) -> Vec<Vec<f64>> {
    let mut breaks = [model.structure().breaks, breaks::found(model, maturity)].concat();
    breaks.sort_by(f64::total_cmp);
    breaks.dedup_by(|later, earlier| is_at_most(*later, *earlier));
    let times = |step: usize| {
        let [start, end] = [step, step + 1].map(|node| node as f64 * (maturity / count as f64));
        let within =
            breaks.iter().filter(|&&time| !is_at_most(time, start) && !is_at_most(end, time));
        [start].into_iter().chain(within.copied()).chain([end]).collect()
    };
    (0..count).map(times).collect()
}

/// The terminal value and the running cost at a state. `assets` is working space.
#[inline(always)]
fn outputs<R: Real>(
    model: &impl Model,
    functional: &impl Functional,
    time: f64,
    state: &[R],
    assets: &mut [R],
) -> [R; 2] {
    model.observe(time, state, assets);
    [functional.terminal(assets), functional.running_cost(time, assets)]
}

/// The discount factor over a step.
#[inline(always)]
fn discount<R: Real>(model: &impl Model, time: f64, dt: f64, state: &[R]) -> R {
    let fixed = model.discount::<f64>(time + dt) / model.discount::<f64>(time);
    match model.short_rate(time, state) {
        Some(rate) => (rate * -dt).exp() * fixed,
        None => fixed.into(),
    }
}
