//! The change of measure towards a fitted normal law.
//!
//! On that law's axes, the logarithm of its density over the standard one is a quadratic `Q`. Tilting by `exp(θ Q)` gives a normal law
//! for each strength `θ` from 0 to 1, as Glasserman, Heidelberger and Shahabuddin's delta-gamma proposal does. Several levels of a tail
//! each get their own strength, and the mixture's weight is still a function of `Q` alone.
//!
//! A narrow axis would give unbounded weights to any part of the tail that the fit has not seen. So a share of the paths comes from a safe
//! twin of the law, which has none.

use super::fit::{Band, Fitted};
use crate::Real;
use crate::numerics::dot;

/// Every share is a multiple of one over this, so that Sobol' points give each component a net of its own.
const SLOTS: usize = 32;
const GUARD_SLOTS: usize = 4;
/// A variance under this is far from the twin's, so one more component of this strength lies between them.
const NARROW: f64 = 0.5;
const HALF_WAY: f64 = 0.45;

#[derive(Clone, Debug)]
pub(super) struct Tilt {
    pub(super) law: Fitted,
    /// Any of the safe twin comes last.
    components: Vec<Component>,
}

#[derive(Clone, Copy, Debug)]
struct Component {
    twin: Twin,
    strength: f64,
    /// It takes the picks from this value up to the next component's.
    first_pick: f64,
    /// The logarithm of its share, less that of `E exp(θ Q)`.
    offset: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Twin {
    Fitted,
    Safe,
}

impl Band {
    fn variance_in(&self, twin: Twin) -> f64 {
        if twin == Twin::Safe { self.safe_variance } else { self.variance }
    }

    /// The coefficient of half its squared length in `Q`.
    fn curvature(&self, twin: Twin) -> f64 {
        1.0 - self.variance_in(twin).recip()
    }
}

impl Fitted {
    /// The coefficient of the first axis in `Q`.
    fn slope(&self, twin: Twin) -> f64 {
        self.bands.first().map_or(0.0, |first| self.mean / first.variance_in(twin))
    }

    /// `ln E exp(θ Q)`, and the tilted law's divergence from the standard one.
    fn cumulant_and_divergence(&self, twin: Twin, strength: f64) -> [f64; 2] {
        let variance = |band: &Band| (1.0 - strength * band.curvature(twin)).recip();
        let first_variance = self.bands.first().map_or(1.0, variance);
        let mean = strength * self.slope(twin) * first_variance;
        let mut doubled = [mean * mean / first_variance, mean * mean];
        for band in &self.bands {
            let (count, variance) = (band.axes.len() as f64, variance(band));
            doubled[0] += count * Real::ln(variance);
            doubled[1] += count * (variance - 1.0 - Real::ln(variance));
        }
        doubled.map(|own| own / 2.0)
    }

    /// The strength whose divergence is this share of the law's own.
    pub(super) fn strength(&self, share: f64) -> f64 {
        const BISECTIONS: usize = 12;
        let divergence = |strength: f64| self.cumulant_and_divergence(Twin::Fitted, strength)[1];
        let wanted = share * divergence(1.0);
        let halve = |[low, high]: [f64; 2], _| {
            let middle = low.midpoint(high);
            if divergence(middle) < wanted { [middle, high] } else { [low, middle] }
        };
        (0..BISECTIONS).fold([0.0, 1.0], halve)[1]
    }
}

impl Tilt {
    /// With a few strengths, in about equal shares. The first is the strongest, and gets what is over.
    pub(super) fn new(law: Fitted, strengths: &[f64]) -> Self {
        let needs_a_twin = law.bands.iter().any(|band| band.safe_variance > band.variance);
        let is_narrow = law.bands.iter().any(|band| band.variance < NARROW);
        let guards = [
            is_narrow.then_some((Twin::Fitted, HALF_WAY, GUARD_SLOTS)),
            needs_a_twin.then_some((Twin::Safe, strengths[strengths.len() / 2], GUARD_SLOTS)),
        ];
        let shared = SLOTS - guards.iter().flatten().count() * GUARD_SLOTS;
        let mut parts: Vec<_> =
            strengths.iter().map(|&own| (Twin::Fitted, own, shared / strengths.len())).collect();
        parts[0].2 += shared % strengths.len();
        parts.extend(guards.into_iter().flatten());
        let mut components = Vec::new();
        let mut taken = 0.0;
        for (twin, strength, slots) in parts {
            let share = slots as f64 / SLOTS as f64;
            let [cumulant, _] = law.cumulant_and_divergence(twin, strength);
            let offset = Real::ln(share) - cumulant;
            components.push(Component {
                twin,
                strength,
                first_pick: Real::normal_quantile(taken),
                offset,
            });
            taken += share;
        }
        Self { law, components }
    }

    pub(super) fn is_a_mixture(&self) -> bool {
        self.components.len() > 1
    }

    pub(super) fn scratch(&self) -> usize {
        self.law.spreads.rotation.scratch().max(self.law.along.rotation.scratch())
    }

    /// Gives standard normals on the law's axes the law of the component that a further normal picks, where it `applies`.
    #[inline(always)]
    pub(super) fn stretch<R: Real>(&self, pick: R, applies: R::Mask, draws: &mut [R]) {
        let mut strength = R::from(self.components[0].strength);
        let mut is_safe = R::Mask::from(false);
        for own in &self.components[1..] {
            let is_picked = pick.greater_eq(own.first_pick);
            strength = R::select(is_picked, own.strength, strength);
            is_safe = is_picked & (own.twin == Twin::Safe).into();
        }
        let strength = R::select(applies, strength, 0.0);
        for band in &self.law.bands {
            let curvature =
                R::select(is_safe, band.curvature(Twin::Safe), band.curvature(Twin::Fitted));
            let deviation = R::one() / (R::one() - strength * curvature).sqrt();
            if band.axes.start == 0 {
                let slope =
                    R::select(is_safe, self.law.slope(Twin::Safe), self.law.slope(Twin::Fitted));
                draws[0] = (strength * slope).mul_add(deviation, draws[0]);
            }
            for draw in &mut draws[band.axes.clone()] {
                *draw *= deviation;
            }
        }
    }

    /// From the law's axes to the problem's normals.
    pub(super) fn turn<R: Real>(&self, draws: &mut [R], scratch: &mut [R]) {
        for turn in [&self.law.spreads, &self.law.along] {
            turn.rotation.apply(&mut draws[turn.normals.clone()], scratch);
        }
    }

    /// `Q` in each twin, at a point on the law's axes.
    #[inline(always)]
    fn quadratics<R: Real>(&self, draws: &[R]) -> [R; 2] {
        let mut fitted = draws[0] * self.law.slope(Twin::Fitted);
        let mut safe = draws[0] * self.law.slope(Twin::Safe);
        for band in &self.law.bands {
            let square = dot(&draws[band.axes.clone()], &draws[band.axes.clone()]);
            fitted = square.mul_add(band.curvature(Twin::Fitted) / 2.0, fitted);
            safe = square.mul_add(band.curvature(Twin::Safe) / 2.0, safe);
        }
        [fitted, safe]
    }

    /// `-ln Σ share · exp(θ Q) / E exp(θ Q)`.
    #[inline(always)]
    pub(super) fn log_weight<R: Real>(&self, draws: &[R]) -> R {
        let quadratics = self.quadratics(draws);
        let mut largest = R::from(f64::NEG_INFINITY);
        for own in &self.components {
            largest = largest.max(own.log_ratio(quadratics));
        }
        if !self.is_a_mixture() {
            return -largest;
        }
        let mut sum = R::zero();
        for own in &self.components {
            sum += (own.log_ratio(quadratics) - largest).exp();
        }
        -largest - sum.ln()
    }
}

impl Component {
    /// Of its share of the density, over the standard one.
    #[inline(always)]
    fn log_ratio<R: Real>(&self, quadratics: [R; 2]) -> R {
        quadratics[self.twin as usize].mul_add(self.strength, self.offset)
    }
}
