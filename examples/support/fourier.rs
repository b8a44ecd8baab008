//! European prices from a characteristic function, by Lewis's formula.

use std::f64::consts::PI;

use nalgebra::DMatrix;
use vr_models::levy::Complex;

/// `E min(S, strike)`, from the characteristic function of `ln(S / forward)`, which is taken to be 0 beyond `reach`.
pub fn capped(
    characteristic: impl Fn(Complex<f64>) -> Complex<f64>,
    forward: f64,
    strike: f64,
    reach: f64,
) -> f64 {
    /// The trapezoid rule's error is about `exp(-π / STEP)`.
    const STEP: f64 = 0.1;
    let moneyness = (forward / strike).ln();
    let term = |node: u32| {
        let u = (f64::from(node) + 0.5) * STEP;
        (characteristic(Complex::new(u, -0.5)) * Complex::cis(u * moneyness)).re / (u * u + 0.25)
    };
    (forward * strike).sqrt() * (0..(reach / STEP) as u32).map(term).sum::<f64>() * STEP / PI
}

/// That function under Heston's model.
pub fn heston(
    [variance, speed, level, vol, correlation]: [f64; 5],
    maturity: f64,
) -> impl Fn(Complex<f64>) -> Complex<f64> {
    move |u| {
        let iu = Complex::<f64>::I * u;
        let pull = speed - correlation * vol * iu;
        let root = (pull * pull + vol * vol * (u * u + iu)).sqrt();
        let ratio = (pull - root) / (pull + root);
        let decay = (-root * maturity).exp();
        let of_level =
            (pull - root) * maturity - 2.0 * ((1.0 - ratio * decay) / (1.0 - ratio)).ln();
        let of_start = (pull - root) * (1.0 - decay) / (1.0 - ratio * decay);
        ((speed * level * of_level + variance * of_start) / (vol * vol)).exp()
    }
}

/// That function where the volatility follows a Markov chain from its first regime, and the logarithm jumps. `of_jumps` gives
/// `ln E exp(i u J)` for a year's jumps `J`.
pub fn switching(
    vols: Vec<f64>,
    generator: DMatrix<f64>,
    of_jumps: impl Fn(Complex<f64>) -> Complex<f64>,
    maturity: f64,
) -> impl Fn(Complex<f64>) -> Complex<f64> {
    move |u| {
        let iu = Complex::<f64>::I * u;
        let compensated = of_jumps(u) - iu * of_jumps(-Complex::<f64>::I);
        let mut exponent = generator.map(Complex::from);
        for (regime, vol) in vols.iter().enumerate() {
            exponent[(regime, regime)] += compensated - 0.5 * vol * vol * (u * u + iu);
        }
        (exponent * Complex::from(maturity)).exp().row(0).sum()
    }
}

/// A call under `spot · exp(Y)` with a martingale correction, from `ln E exp(i u Y)` at its maturity.
pub fn levy_call(
    exponent: impl Fn(Complex<f64>) -> Complex<f64>,
    forward: f64,
    strike: f64,
    discount: f64,
) -> f64 {
    const LEAST_EXPONENT: f64 = -25.0;
    const FARTHEST: f64 = 1e5;
    let correction = exponent(-Complex::<f64>::I);
    let mut reach = 1.0;
    while exponent(reach.into()).re > LEAST_EXPONENT && reach < FARTHEST {
        reach *= 2.0;
    }
    let characteristic = |u| (exponent(u) - Complex::<f64>::I * u * correction).exp();
    discount * (forward - capped(characteristic, forward, strike, reach))
}
