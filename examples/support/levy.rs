//! Lévy processes as a user would declare them.

use std::f64::consts::{PI, TAU};

use vr_models::levy::{Complex, Law, LevyLaw};
use vr_models::prelude::*;

/// Meixner's process, by its density.
#[derive(Clone, Copy, Debug, Parameters)]
#[parameters(constructor = new)]
pub struct Meixner {
    #[param(positive)]
    scale: f64,
    #[param(range = -3.0..=3.0)]
    skew: f64,
    #[param(positive)]
    activity: f64,
}

impl LevyLaw for Meixner {
    fn law(&self, time: f64) -> Law<'_> {
        let Self { scale, skew, activity } = *self;
        let shape = activity * time;
        let constant = 2.0 * shape * (2.0 * (skew / 2.0).cos()).ln()
            - (TAU * scale).ln()
            - log_gamma((2.0 * shape).into());
        Law::log_density(move |x| {
            constant + skew * x / scale + 2.0 * log_gamma(Complex::new(shape, x / scale))
        })
    }
}

/// `ln |Γ(z)|` to the right of 0, by Stirling's series after a shift.
fn log_gamma(z: Complex<f64>) -> f64 {
    const SHIFT: u32 = 12;
    const SERIES: [f64; 5] = [1.0 / 12.0, -1.0 / 360.0, 1.0 / 1260.0, -1.0 / 1680.0, 1.0 / 1188.0];
    let far = z + f64::from(SHIFT);
    let series =
        SERIES.iter().rfold(Complex::<f64>::ZERO, |sum, term| sum / (far * far) + term) / far;
    let shifts: f64 = (0..SHIFT).map(|shift| (z + f64::from(shift)).norm_sqr()).product();
    ((far - 0.5) * far.ln() - far + series).re + (2.0 * PI / shifts).ln() / 2.0
}

impl Meixner {
    /// `ln E exp(i u Y(time))`, for Fourier's prices.
    pub fn exponent(self, time: f64) -> impl Fn(Complex<f64>) -> Complex<f64> {
        move |u| {
            let half = (self.scale * u - Complex::new(0.0, self.skew)) / 2.0;
            let log_cosh = half + ((1.0 + (-2.0 * half).exp()) / 2.0).ln();
            2.0 * self.activity * time * ((self.skew / 2.0).cos().ln() - log_cosh)
        }
    }
}

/// A tempered stable clock of unit mean, by its characteristic function. It has no density in closed form.
#[derive(Clone, Copy, Debug, Parameters)]
#[parameters(constructor = new)]
pub struct TemperedStable {
    #[param(range = 0.05..=0.95)]
    index: f64,
    #[param(positive)]
    tempering: f64,
}

impl LevyLaw for TemperedStable {
    fn law(&self, time: f64) -> Law<'_> {
        Law::characteristic(move |u| self.exponent(time, u.into()).exp())
    }
}

impl TemperedStable {
    /// `ln E exp(i u T(time))`.
    pub fn exponent(self, time: f64, u: Complex<f64>) -> Complex<f64> {
        let Self { index, tempering } = self;
        time * tempering / index * (1.0 - (1.0 - Complex::<f64>::I * u / tempering).powf(index))
    }
}

/// With the parameters that Schoutens fitted to the S&P 500.
pub fn meixner() -> Meixner {
    Meixner::new(0.3977, -1.494, 0.3462).unwrap()
}

/// `-0.2 T + 0.3 W(T)` on a tempered stable clock, and its exponent at a time.
pub fn on_a_tempered_clock(
    time: f64,
) -> (Subordinated<TemperedStable>, impl Fn(Complex<f64>) -> Complex<f64>) {
    let [theta, sigma] = [-0.2, 0.3];
    let clock = TemperedStable::new(0.3, 5.0).unwrap();
    let exponent = move |u: Complex<f64>| {
        clock.exponent(time, u * theta + Complex::<f64>::I * (u * sigma).powi(2) / 2.0)
    };
    (Subordinated::builder().clock(clock).theta(theta).sigma(sigma).build().unwrap(), exponent)
}

/// An asset at 100, under a rate of 5%.
pub fn asset<L: vr_models::levy::Levy>(process: L) -> ExponentialLevy<L> {
    ExponentialLevy::builder().process(process).spot(100.0).rate(0.05).build().unwrap()
}

/// Fourier's value of a call on that asset.
pub fn fourier_call(
    exponent: impl Fn(Complex<f64>) -> Complex<f64>,
    strike: f64,
    maturity: f64,
) -> f64 {
    let discount = (-0.05 * maturity).exp();
    crate::fourier::levy_call(exponent, 100.0 / discount, strike, discount)
}
