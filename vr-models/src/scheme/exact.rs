use crate::model::{Cev, Cir, Lognormal};
use crate::numerics::{chi_squared, decayed, dot};
use crate::{Real, Result, Scheme, StepBridge, Structure, TimeGrid, TimeStep};

/// Sampling from the model's own transition law, so that no grid has any bias.
///
/// For a [`Lognormal`] model it costs one exponential for each asset and date, and [`Merton`](crate::model::Merton) adds a
/// count of jumps. For [`Cir`] and
/// [`Cev`] it inverts a noncentral chi-squared law path by path. That takes microseconds a step, so
/// it suits few dates; it is monotone in the noise, so it suits Sobol' points.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Exact;

/// What the logarithm of each asset does over each step.
#[derive(Clone, Debug)]
pub struct LognormalPlan {
    /// Step by step, for each asset.
    moves: Vec<LogMove>,
    /// For each asset, a unit vector with an entry for each factor.
    directions: Vec<f64>,
}

#[derive(Clone, Copy, Debug)]
struct LogMove {
    mean: f64,
    vol: f64,
}

impl LognormalPlan {
    /// Each asset's move over a step, with its direction.
    #[inline(always)]
    fn of_step(
        &self,
        model: &impl Lognormal,
        step: usize,
    ) -> impl Iterator<Item = (&LogMove, &[f64])> {
        let moves = &self.moves[step * model.states()..][..model.states()];
        let directions = &self.directions[..model.states() * model.factors()];
        moves.iter().zip(directions.chunks_exact(model.factors()))
    }
}

impl<M: Lognormal> Scheme<M> for Exact {
    type Plan = LognormalPlan;
    const MARKOV: bool = true;

    fn describe(&self, _: &M, structure: &mut Structure) {
        structure.is_exact = true;
        structure.has_continuous_steps = true;
        structure.ignores_level = true;
    }

    fn plan(&self, model: &M, grid: &TimeGrid) -> Result<LognormalPlan> {
        let moves = grid.intervals().flat_map(|(start, end)| {
            let moments =
                (0..model.states()).map(move |asset| model.log_moments(asset, start, end));
            moments.map(move |(mean, variance)| LogMove {
                mean,
                vol: (variance / (end - start)).sqrt(),
            })
        });
        Ok(LognormalPlan { moves: moves.collect(), directions: model.directions()? })
    }

    #[inline(always)]
    fn step<R: Real>(&self, model: &M, plan: &LognormalPlan, step: TimeStep<R>, assets: &mut [R]) {
        for (asset, (own, direction)) in assets.iter_mut().zip(plan.of_step(model, step.index)) {
            *asset *= dot(step.dw, direction).mul_add(own.vol, own.mean).exp();
        }
    }

    #[inline(always)]
    fn bridge<R: Real>(&self, model: &M, plan: &LognormalPlan, bridge: &mut StepBridge<R>) -> bool {
        for (asset, (own, direction)) in plan.of_step(model, bridge.index).enumerate() {
            bridge.load_mix(asset, direction, own.vol.into());
        }
        true
    }

    #[inline(always)]
    fn advance_near<R: Real>(
        &self,
        model: &M,
        plan: &LognormalPlan,
        (near, drawn): (&LognormalPlan, &[R]),
        driver: &[R],
        states: &mut [R],
    ) -> bool {
        let assets = model.states();
        let factors = model.factors();
        if plan.directions != near.directions {
            return false;
        }
        for (asset, direction) in plan.directions.chunks_exact(factors).enumerate() {
            // The change in the logarithm is so small that it is its own exponential.
            let mut change = (states[asset] - drawn[asset]) / drawn[asset];
            let mut before = &driver[..factors];
            let moves = plan.moves.chunks_exact(assets).zip(near.moves.chunks_exact(assets));
            let paths =
                drawn[assets..].chunks_exact(assets).zip(states[assets..].chunks_exact_mut(assets));
            let steps = moves.zip(driver[factors..].chunks_exact(factors)).zip(paths);
            for (((new, old), driver), (drawn, states)) in steps {
                let (new, old) = (new[asset], old[asset]);
                if new.vol == old.vol {
                    change = change + (new.mean - old.mean);
                } else {
                    change += (dot(driver, direction) - dot(before, direction))
                        .mul_add(new.vol - old.vol, new.mean - old.mean);
                }
                states[asset] = drawn[asset].mul_add(change, drawn[asset]);
                before = driver;
            }
        }
        true
    }
}

/// Steps a scalar model lane by lane, by `transition(state, normal)`.
fn by_lane<R: Real>(step: &TimeStep<R>, state: R, transition: impl Fn(f64, f64) -> f64) -> R {
    R::from_fn(|lane| transition(state.lane(lane), step.dw[0].lane(lane) / step.dt.sqrt()))
}

impl Scheme<Cir> for Exact {
    type Plan = ();
    const MARKOV: bool = true;

    fn describe(&self, _: &Cir, structure: &mut Structure) {
        structure.is_exact = true;
    }

    fn plan(&self, _: &Cir, _: &TimeGrid) -> Result<()> {
        Ok(())
    }

    #[inline(always)]
    fn step<R: Real>(&self, model: &Cir, (): &(), step: TimeStep<R>, state: &mut [R]) {
        state[0] = by_lane(&step, state[0], |x, normal| next_of_cir(model, x, step.dt, normal));
    }

    #[inline(always)]
    fn bridge<R: Real>(&self, model: &Cir, (): &(), bridge: &mut StepBridge<R>) -> bool {
        super::frozen::freeze(model, bridge);
        true
    }
}

fn next_of_cir(model: &Cir, state: f64, dt: f64, normal: f64) -> f64 {
    /// With a scale under this share of the mean, the noise is lost in rounding.
    const CERTAIN: f64 = 1e-40;
    let kept = state * (-model.speed * dt).exp();
    let span = decayed(model.speed, dt);
    let gained = model.speed * model.level * span;
    let scale = model.vol * model.vol * span / 4.0;
    if scale <= CERTAIN * (kept + gained) {
        return kept + gained;
    }
    scale * chi_squared::quantile(normal, gained / scale, kept / scale)
}

impl Scheme<Cev> for Exact {
    type Plan = ();
    const MARKOV: bool = true;

    fn describe(&self, _: &Cev, structure: &mut Structure) {
        structure.is_exact = true;
    }

    fn plan(&self, _: &Cev, _: &TimeGrid) -> Result<()> {
        Ok(())
    }

    #[inline(always)]
    fn step<R: Real>(&self, model: &Cev, (): &(), step: TimeStep<R>, state: &mut [R]) {
        state[0] =
            by_lane(&step, state[0], |spot, normal| next_of_cev(model, spot, step.dt, normal));
    }

    #[inline(always)]
    fn bridge<R: Real>(&self, model: &Cev, (): &(), bridge: &mut StepBridge<R>) -> bool {
        super::frozen::freeze(model, bridge);
        true
    }
}

fn next_of_cev(model: &Cev, spot: f64, dt: f64, normal: f64) -> f64 {
    const LOGNORMAL: f64 = 1e16;
    let growth = model.rate - model.dividend;
    let gap = 1.0 - model.exponent;
    // Without its drift, S^(2 gap) is a squared Bessel process on a changed clock.
    let clock = model.vol * model.vol * decayed(2.0 * growth * gap, dt);
    let variance = clock / spot.powf(2.0 * gap);
    let start = 1.0 / (gap * gap * variance);
    let ratio = if spot == 0.0 {
        0.0
    } else if start > LOGNORMAL {
        // The local volatility cannot move within the step, and the power would lose digits.
        (variance.sqrt() * normal - variance / 2.0).exp()
    } else {
        (chi_squared::noncentrality(-normal, 1.0 / gap, start) / start).powf(0.5 / gap)
    };
    spot * (growth * dt).exp() * ratio
}
