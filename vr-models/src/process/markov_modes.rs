//! The Karhunen-Loève system of a [`Markov`] process.
//!
//! With speed θ, volatility σ and initial variance v, an eigenfunction solves `e'' = -ω² e` with
//! `v e'(0) = (σ² - θv) e(0)` and `e'(T) = -γ e(T)`, and has the eigenvalue `σ² / (θ² + ω²)`. Here γ is
//! θ, or larger before a pin. For a widely spread start, the first `ω²` is zero or negative: Corlay
//! and Pagès's search leaves that mode out, although it is the largest.

use std::f64::consts::PI;

use super::karhunen_loeve::{Expansion, check, finite};
use super::markov::Markov;
use crate::numerics::{decayed, quadrature};
use crate::{GaussianProcess, Result, TimeGrid};

/// `scale · (level · C(T - t) + slope · S(T - t))`, where C and S solve `y'' = -square · y` from
/// `(1, 0)` and `(0, 1)`. Anchored at the end, a decaying mode has no cancellation.
#[derive(Clone, Copy, Debug)]
struct Mode {
    square: f64,
    level: f64,
    slope: f64,
    horizon: f64,
    scale: f64,
}

impl Mode {
    /// The value and the derivative at a time.
    fn at(&self, time: f64) -> (f64, f64) {
        let frequency = self.square.abs().sqrt();
        let back = self.horizon - time;
        let (c, s) = if self.square > 0.0 {
            ((frequency * back).cos(), (frequency * back).sin() / frequency)
        } else {
            // The hyperbolic functions over exp(frequency · horizon), which could overflow.
            let envelope = (-frequency * time).exp();
            (
                envelope * 1f64.midpoint((-2.0 * frequency * back).exp()),
                envelope * decayed(2.0 * frequency, back),
            )
        };
        (
            self.scale * (self.level * c + self.slope * s),
            self.scale * (self.level * self.square * s - self.slope * c),
        )
    }
}

/// The point in `[low, high]` where `above` turns true.
fn bisect([mut low, mut high]: [f64; 2], above: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..100 {
        let middle = low.midpoint(high);
        (low, high) = if above(middle) { (low, middle) } else { (middle, high) };
    }
    high
}

impl Markov {
    fn modes(&self, horizon: f64, terms: usize) -> Result<Vec<Mode>> {
        check(horizon, terms)?;
        self.check_horizon(horizon)?;
        let Self { speed, vol, initial_variance, .. } = *self;
        let pull = vol * vol - speed * initial_variance;
        // γ = slope / level, which is infinite at the pin itself.
        let (level, slope) = self.pinned.map_or((1.0, speed), |end| {
            (self.spread(end - horizon), 1f64.midpoint((-2.0 * speed * (end - horizon)).exp()))
        });
        let mode = |square| Mode { square, level, slope, horizon, scale: 1.0 };
        // A sine's phase over the interval, with the two boundary angles, is a multiple of π.
        let frequency = |half_turns: f64| {
            let phase = |w: f64| {
                w * horizon + (initial_variance * w).atan2(pull) + (level * w).atan2(slope)
            };
            bisect([0.0, half_turns * PI / horizon], |w| phase(w) > half_turns * PI)
        };
        let first = bisect([-speed * speed, frequency(1.5).powi(2)], |square| {
            let (value, derivative) = mode(square).at(0.0);
            initial_variance * derivative > pull * value
        });
        let modes = (0..terms).map(|term| {
            let mode = mode(if term == 0 { first } else { frequency(term as f64 + 1.0).powi(2) });
            let panels = (mode.square.abs().sqrt() * horizon).min(4096.0) as usize + 1;
            let norm =
                quadrature::integral(0.0, horizon, panels, |time| mode.at(time).0.powi(2)).sqrt();
            // Mode k changes sign k times, and is positive just before the end.
            Mode { scale: if term % 2 == 0 { 1.0 } else { -1.0 } / norm, ..mode }
        });
        Ok(modes.collect())
    }

    pub(super) fn expansion(
        &self,
        process: &impl GaussianProcess,
        horizon: f64,
        terms: usize,
    ) -> Result<Expansion> {
        let modes = self.modes(horizon, terms)?;
        let eigenvalues = modes
            .iter()
            .map(|mode| self.vol * self.vol / (self.speed * self.speed + mode.square))
            .collect();
        Expansion::new(process, horizon, eigenvalues, move |term, time| modes[term].at(time).0)
    }

    /// Between two nodes the mean path is a mix of two hyperbolic sines, and Green's identity gives
    /// an eigenfunction's integral against each.
    pub(super) fn regression(&self, grid: &TimeGrid, terms: usize) -> Result<Vec<Vec<f64>>> {
        /// Over a step with less curvature than this, a mode is a straight line to rounding.
        const STRAIGHT: f64 = 1e-8;
        let row = |mode: Mode| {
            let mut row = vec![0.0; grid.times().len()];
            let stiffness = self.speed * self.speed + mode.square;
            for (step, (from, to)) in grid.intervals().enumerate() {
                let h = to - from;
                let (left, left_slope) = mode.at(from);
                let (right, right_slope) = mode.at(to);
                let kept = (-self.speed * h).exp();
                let own = 1f64.midpoint(kept * kept) / self.spread(h);
                let other = kept / self.spread(h);
                let weights = if h * h * (self.speed * self.speed + mode.square.abs()) < STRAIGHT {
                    // The identity cancels between nearly equal dates, where straight lines are exact.
                    [2.0 * left + right, left + 2.0 * right].map(|sum| sum * h / 6.0)
                } else {
                    [
                        own * left - other * right + left_slope,
                        own * right - other * left - right_slope,
                    ]
                    .map(|sum| sum / stiffness)
                };
                row[step] += weights[0];
                row[step + 1] += weights[1];
            }
            row
        };
        finite(self.modes(grid.horizon(), terms)?.into_iter().map(row).collect())
    }
}
