use crate::model::{Cir, Forward, Heston};
use crate::numerics::decayed;
use crate::{Error, Mask, Real, Result, Scheme, StepBridge, Structure, TimeGrid, TimeStep};

/// Andersen's quadratic-exponential scheme for [`Cir`], [`Heston`] and [`Bates`](crate::model::Bates), with his martingale
/// correction.
///
/// The next variance has its exact conditional mean and variance: it is a scaled noncentral square
/// far from zero, and an exponential with an atom at zero near it. Heston's discounted spot is an
/// exact martingale, except on a step where the correction does not exist (a long step with a
/// strongly positive correlation), which goes uncorrected. A step costs about three Euler steps,
/// and can be many times longer for the same bias.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct QuadraticExponential;

/// The conditional mean and variance over each step, as a slope and an intercept in the state.
#[derive(Clone, Debug)]
pub struct MomentPlan {
    moments: Vec<[[f64; 2]; 2]>,
}

/// A draw of the next variance, with the law that it came from.
pub(super) struct Draw<R: Real> {
    pub(super) next: R,
    mean: R,
    quadratic: R::Mask,
    /// The quadratic law is `scale (√shift + Z)²`.
    scale: R,
    shift: R,
    /// The mass of the exponential law away from zero.
    mass: R,
}

/// Andersen's level of ψ, up to which the quadratic law is used.
const SWITCHING_PSI: f64 = 1.5;
/// These floors make 2/ψ large and finite for a step with no variance, which then gives its mean.
const LEAST_PSI: f64 = 1e-40;
const LEAST_SQUARE: f64 = 1e-260;
const LEAST_VARIANCE: f64 = 1e-300;
/// A volatility of variance under this is as good as 0.
const LEAST_VOL: f64 = 1e-9;

impl MomentPlan {
    fn new(grid: &TimeGrid, speed: f64, level: f64, vol: f64) -> Self {
        let moments = grid.intervals().map(|(start, end)| {
            let kept = (-speed * (end - start)).exp();
            let span = decayed(speed, end - start);
            let gained = level * speed * span;
            [[kept, gained], [kept, gained / 2.0].map(|term| vol * vol * span * term)]
        });
        Self { moments: moments.collect() }
    }

    #[inline(always)]
    fn draw<R: Real>(&self, step: &TimeStep<R>, state: R) -> Draw<R> {
        let [[mean_slope, mean_intercept], [variance_slope, variance_intercept]] =
            self.moments[step.index];
        let mean = state.mul_add(mean_slope, mean_intercept);
        let variance = state.mul_add(variance_slope, variance_intercept);
        let normal = step.dw[0] * step.dt.sqrt().recip();
        Draw::new(mean, variance, normal)
    }
}

impl<R: Real> Draw<R> {
    /// From a law on the numbers from 0 up that has this mean and variance. It rises with the normal.
    #[inline(always)]
    pub(super) fn new(mean: R, variance: R, normal: R) -> Self {
        // 2/ψ, where ψ is the variance over the squared mean.
        let ratio = (mean * mean * 2.0 + LEAST_SQUARE)
            / variance.max(mean * mean * LEAST_PSI + LEAST_VARIANCE);
        let quadratic = ratio.greater_eq(2.0 / SWITCHING_PSI);
        // The quadratic law is `scale · (√shift + Z)²`. The other is 0, or with chance `mass` exponential.
        let shift = ratio - 1.0 + (ratio * (ratio - 1.0)).sqrt();
        let scale = mean / (shift + 1.0);
        let root = shift.sqrt() + normal;
        let mut next = scale * root * root;
        let mut mass = R::one();
        if !quadratic.all() {
            mass = ratio * 2.0 / (ratio + 2.0);
            let tail = (mass / (-normal).normal_cdf()).ln().max(0.0);
            next = R::select(quadratic, next, tail * mean / mass);
        }
        Self { next, mean, quadratic, scale, shift, mass }
    }

    /// `ln E exp(a · next)`, and where it exists.
    #[inline(always)]
    fn cumulant(&self, a: f64) -> (R, R::Mask) {
        let room = self.scale.mul_add(-2.0 * a, 1.0);
        let mut exists = self.quadratic & room.greater(0.0);
        let mut cumulant =
            self.shift * self.scale * a / room - R::select(exists, room, 1.0).ln() * 0.5;
        if !self.quadratic.all() {
            let room = self.mean.mul_add(-a, self.mass);
            let other = !self.quadratic & room.greater(0.0);
            let moment = self.mass * self.mean * a / room + 1.0;
            cumulant = R::select(self.quadratic, cumulant, R::select(other, moment, 1.0).ln());
            exists = exists | other;
        }
        (cumulant, exists)
    }
}

impl Scheme<Cir> for QuadraticExponential {
    type Plan = MomentPlan;
    const MARKOV: bool = true;

    fn plan(&self, model: &Cir, grid: &TimeGrid) -> Result<MomentPlan> {
        Ok(MomentPlan::new(grid, model.speed, model.level, model.vol))
    }

    #[inline(always)]
    fn step<R: Real>(&self, _: &Cir, plan: &MomentPlan, step: TimeStep<R>, state: &mut [R]) {
        state[0] = plan.draw(&step, state[0]).next;
    }

    #[inline(always)]
    fn bridge<R: Real>(&self, model: &Cir, _: &MomentPlan, bridge: &mut StepBridge<R>) -> bool {
        super::frozen::freeze(model, bridge);
        true
    }
}

impl Scheme<Heston> for QuadraticExponential {
    type Plan = MomentPlan;
    const MARKOV: bool = true;

    fn describe(&self, _: &Heston, structure: &mut Structure) {
        structure.ignores_level = true;
    }

    fn plan(&self, model: &Heston, grid: &TimeGrid) -> Result<MomentPlan> {
        Ok(MomentPlan::new(grid, model.speed, model.level, model.vol_of_variance))
    }

    #[inline(always)]
    fn step<R: Real>(&self, model: &Heston, plan: &MomentPlan, step: TimeStep<R>, state: &mut [R]) {
        let Heston { speed, level, .. } = *model;
        let (leverage, independent) = split_noise(model);
        let [v, x] = state else { return };
        let draw = plan.draw(&step, *v);
        let dt = step.dt;
        // The logarithm moves by `drift + on_next · next + noise`, with the variance integrated by trapezoids.
        let trapezoid = dt * (speed * leverage - 0.5) / 2.0;
        let on_next = trapezoid + leverage;
        let half = independent * dt / 2.0;
        // Where it exists, the martingale correction makes the asset's mean exact.
        let (cumulant, exists) = draw.cumulant(on_next + half);
        let uncorrected = v.mul_add(trapezoid - leverage, -leverage * speed * level * dt);
        let drift = R::select(exists, v.mul_add(-half, -cumulant), uncorrected);
        let noise = ((*v + draw.next) * independent).sqrt() * step.dw[1];
        *x += draw.next.mul_add(on_next, drift) + noise + (model.rate - model.dividend) * dt;
        *v = draw.next;
    }

    #[inline(always)]
    fn bridge<R: Real>(&self, model: &Heston, _: &MomentPlan, bridge: &mut StepBridge<R>) -> bool {
        let (_, independent) = split_noise(model);
        let own_share = 2.0 * independent;
        let direction = [(1.0 - own_share).sqrt().copysign(model.correlation), own_share.sqrt()];
        bridge.load_mix(0, &direction, ((bridge.start[0] + bridge.end[0]) * 0.5).sqrt());
        true
    }
}

/// The asset's loading on the variance's own move, and half the share of its noise that is left.
#[inline(always)]
fn split_noise(model: &Heston) -> (f64, f64) {
    // The variance's noise is recovered by dividing by its volatility. Where that is all but zero,
    // the correlation no longer affects the law.
    let correlation = if model.vol_of_variance > LEAST_VOL { model.correlation } else { 0.0 };
    (correlation / model.vol_of_variance.max(LEAST_VOL), (1.0 - correlation * correlation) / 2.0)
}

impl Forward<QuadraticExponential> for Heston {
    fn forwards(&self, _: usize, grid: &TimeGrid) -> Result<Vec<f64>> {
        let (leverage, independent) = split_noise(self);
        for dt in grid.intervals().map(|(start, end)| end - start) {
            // The scale of either law is at most 5/6 of the variance over the mean.
            let exponent = leverage + dt * (self.speed * leverage - 0.5 + independent) / 2.0;
            if exponent * self.vol_of_variance.powi(2) * decayed(self.speed, dt) >= 1.2 {
                return Err(Error::invalid(
                    "step",
                    dt,
                    "short enough for the martingale correction to exist",
                ));
            }
        }
        Forward::<super::Euler>::forwards(self, 0, grid)
    }
}
