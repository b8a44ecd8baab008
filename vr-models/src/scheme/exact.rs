use super::{Payouts, PaysDividends};
use crate::model::{Cev, Cir, Lognormal, Merton};
use crate::numerics::poisson::PoissonSteps;
use crate::numerics::{chi_squared, decayed};
use crate::{OwnNoise, Real, Result, Scheme, TimeGrid, march};

/// Sampling from the model's own transition law, so that no grid has any bias.
///
/// For a [`Lognormal`] model it costs one exponential for each asset and date, and [`Merton`] adds a
/// count of jumps. For [`Cir`] and
/// [`Cev`] it inverts a noncentral chi-squared law path by path. That takes microseconds a step, so
/// it suits few dates; it is monotone in the noise, so it suits Sobol' points.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Exact;

/// Per step and asset, the mean of the log return and its loading on a Brownian increment.
#[derive(Clone, Debug)]
pub struct LognormalPlan {
    moves: Vec<[f64; 2]>,
    /// The variance of the log return.
    variances: Vec<f64>,
    directions: Vec<f64>,
}

#[inline(always)]
fn mixed<R: Real>(factors: &[R], direction: &[f64]) -> R {
    let mut noise = factors[0] * direction[0];
    for factor in 1..direction.len() {
        noise = factors[factor].mul_add(direction[factor], noise);
    }
    noise
}

impl<M: Lognormal> Scheme<M> for Exact {
    type Plan = LognormalPlan;
    const CONTINUOUS: bool = true;
    const EXACT: bool = true;

    fn plan(&self, model: &M, grid: &TimeGrid) -> Result<LognormalPlan> {
        let moves = grid.intervals().flat_map(|(start, end)| {
            let moments =
                (0..model.states()).map(move |asset| model.log_moments(asset, start, end));
            moments.map(move |(mean, variance)| [mean, (variance / (end - start)).sqrt()])
        });
        let moves: Vec<[f64; 2]> = moves.collect();
        let lengths = grid
            .intervals()
            .flat_map(|(start, end)| std::iter::repeat_n(end - start, model.states()));
        let variances =
            moves.iter().zip(lengths).map(|([_, loading], dt)| loading * loading * dt).collect();
        Ok(LognormalPlan { moves, variances, directions: model.directions()? })
    }

    #[inline(always)]
    fn advance<R: Real>(&self, model: &M, plan: &LognormalPlan, driver: &[R], states: &mut [R]) {
        let assets = model.states();
        let factors = model.factors();
        for (asset, direction) in plan.directions.chunks_exact(factors).enumerate() {
            let start = states[asset];
            let mut log_return = R::zero();
            let mut before = R::zero();
            let nodes = driver.chunks_exact(factors).zip(states.chunks_exact_mut(assets)).skip(1);
            for ((driver, state), moves) in nodes.zip(plan.moves.chunks_exact(assets)) {
                let noise = mixed(driver, direction);
                let [mean, loading] = moves[asset];
                log_return += (noise - before).mul_add(loading, mean);
                before = noise;
                state[asset] = start * log_return.exp();
            }
        }
    }

    #[inline(always)]
    fn advance_near<R: Real>(
        &self,
        model: &M,
        plan: &LognormalPlan,
        (near, drawn): (&LognormalPlan, &[R]),
        driver: &[R],
        states: &mut [R],
    ) {
        let assets = model.states();
        let factors = model.factors();
        if plan.directions != near.directions {
            return self.advance(model, plan, driver, states);
        }
        for (asset, direction) in plan.directions.chunks_exact(factors).enumerate() {
            // The change in the logarithm is so small that it is its own exponential.
            let mut change = (states[asset] - drawn[asset]) / drawn[asset];
            let mut before = R::zero();
            for (node, driver) in driver.chunks_exact(factors).enumerate().skip(1) {
                let noise = mixed(driver, direction);
                let index = node * assets + asset;
                let [mean, loading] = plan.moves[index - assets];
                let old = near.moves[index - assets];
                change += (noise - before).mul_add(loading - old[1], mean - old[0]);
                states[index] = drawn[index].mul_add(change, drawn[index]);
                before = noise;
            }
        }
    }

    #[inline(always)]
    fn bridges<R: Real>(
        &self,
        _: &M,
        plan: &LognormalPlan,
        _: &[R],
        _: &mut [R],
        variances: &mut [R],
    ) -> bool {
        variances
            .iter_mut()
            .zip(&plan.variances)
            .for_each(|(own, &variance)| *own = variance.into());
        true
    }
}

super::pays_by_rescaling!([M: Lognormal] Exact: M);
super::pays_by_rescaling!([] Exact: Merton);

/// The law of each step's number of jumps.
#[derive(Clone, Debug)]
pub struct JumpPlan(TimeGrid, PoissonSteps);

impl Scheme<Merton> for Exact {
    type Plan = JumpPlan;
    const EXACT: bool = true;

    fn plan(&self, model: &Merton, grid: &TimeGrid) -> Result<JumpPlan> {
        Ok(JumpPlan(grid.clone(), PoissonSteps::new(model.intensity, grid)?))
    }

    #[inline(always)]
    fn advance<R: Real>(
        &self,
        model: &Merton,
        JumpPlan(grid, laws): &JumpPlan,
        driver: &[R],
        states: &mut [R],
    ) {
        let drift = model.log_drift();
        march::<R, 1, 3>(
            grid,
            driver,
            states,
            #[inline(always)]
            |step, [x]| {
                let [diffusion, count, size] = step.dw;
                let scale = step.dt.sqrt().recip();
                let [jumps, root] = laws.step(step.index).count_and_root(count * scale);
                let total = jumps.mul_add(model.jump_mean, root * size * (model.jump_vol * scale));
                *x += diffusion.mul_add(model.vol, drift * step.dt) + total;
                [*x]
            },
        );
    }

    #[inline(always)]
    fn deviations<R: Real>(
        &self,
        model: &Merton,
        JumpPlan(grid, _): &JumpPlan,
        noise: OwnNoise,
        _: &[R],
        deviations: &mut [R],
    ) -> bool {
        for (deviation, (start, end)) in deviations.iter_mut().zip(grid.intervals()) {
            *deviation = (model.vol * noise.mix[0] * (end - start).sqrt()).into();
        }
        true
    }
}

/// Steps a scalar model lane by lane, by `transition(state, dt, normal)`.
#[inline(always)]
fn by_inversion<R: Real>(
    grid: &TimeGrid,
    payouts: Option<&Payouts>,
    driver: &[R],
    states: &mut [R],
    transition: impl Fn(f64, f64, f64) -> f64,
) {
    march::<R, 1, 1>(grid, driver, states, |step, [x]| {
        *x = R::from_fn(|lane| {
            transition(x.lane(lane), step.dt, step.dw[0].lane(lane) / step.dt.sqrt())
        });
        if let Some(payouts) = payouts {
            payouts.pay(step.index, std::slice::from_mut(x));
        }
        [*x]
    });
}

impl Scheme<Cir> for Exact {
    type Plan = TimeGrid;
    const EXACT: bool = true;

    fn plan(&self, _: &Cir, grid: &TimeGrid) -> Result<TimeGrid> {
        Ok(grid.clone())
    }

    fn advance<R: Real>(&self, model: &Cir, grid: &TimeGrid, driver: &[R], states: &mut [R]) {
        /// With a scale under this share of the mean, the noise is lost in rounding.
        const CERTAIN: f64 = 1e-40;
        by_inversion(grid, None, driver, states, |x, dt, normal| {
            let kept = x * (-model.speed * dt).exp();
            let span = decayed(model.speed, dt);
            let gained = model.speed * model.level * span;
            let scale = model.vol * model.vol * span / 4.0;
            if scale <= CERTAIN * (kept + gained) {
                return kept + gained;
            }
            scale * chi_squared::quantile(normal, gained / scale, kept / scale)
        });
    }
}

impl Scheme<Cev> for Exact {
    type Plan = TimeGrid;
    const EXACT: bool = true;

    fn plan(&self, _: &Cev, grid: &TimeGrid) -> Result<TimeGrid> {
        Ok(grid.clone())
    }

    fn advance<R: Real>(&self, model: &Cev, grid: &TimeGrid, driver: &[R], states: &mut [R]) {
        advance_cev(model, grid, None, driver, states);
    }

    #[inline(always)]
    fn bridges<R: Real>(
        &self,
        model: &Cev,
        grid: &TimeGrid,
        states: &[R],
        _: &mut [R],
        variances: &mut [R],
    ) -> bool {
        super::bridges::frozen(model, grid, states, variances)
    }
}

impl PaysDividends<Cev> for Exact {
    fn advance_paying<R: Real>(
        &self,
        model: &Cev,
        grid: &TimeGrid,
        payouts: &Payouts,
        driver: &[R],
        states: &mut [R],
    ) {
        advance_cev(model, grid, Some(payouts), driver, states);
    }
}

fn advance_cev<R: Real>(
    model: &Cev,
    grid: &TimeGrid,
    payouts: Option<&Payouts>,
    driver: &[R],
    states: &mut [R],
) {
    const LOGNORMAL: f64 = 1e16;
    let growth = model.rate - model.dividend;
    let gap = 1.0 - model.exponent;
    by_inversion(grid, payouts, driver, states, |spot, dt, normal| {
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
    });
}
