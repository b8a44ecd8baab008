//! Two models declared with the derive: SABR, and a Vasicek short rate.

use vr_models::prelude::*;

/// `dF = a F^beta dW`, `da = nu a dZ`, `d⟨W, Z⟩ = rho dt`.
#[derive(Clone, Model)]
#[model(state(f = forward, a = alpha), positive(f, a), observe(f))]
#[model(diffusion(f = a * pow(f, beta), a = nu * a), correlation(f, a) = rho)]
struct Sabr {
    #[param(positive)]
    forward: f64,
    #[param(positive)]
    alpha: f64,
    #[param(range = 0.0..=1.0)]
    beta: f64,
    rho: f64,
    #[param(non_negative)]
    nu: f64,
}

/// `dr = speed (level - r) dt + vol dW`, discounting at `r`.
#[derive(Clone, Model)]
#[model(state(r = r0), drift(r = speed * (level - r)), diffusion(r = vol), rate = r)]
struct Vasicek {
    r0: f64,
    #[param(positive)]
    speed: f64,
    level: f64,
    #[param(non_negative)]
    vol: f64,
}

#[derive(Clone, Payoff)]
#[payoff(value = 1.0)]
struct Bond {
    #[dates]
    maturity: f64,
}

impl Sabr {
    /// The expansion of Hagan, Kumar, Lesniewski and Woodward for the implied volatility.
    fn implied_vol(&self, strike: f64, maturity: f64) -> f64 {
        let Self { forward, alpha, beta, rho, nu } = *self;
        let (log, gap) = ((forward / strike).ln(), 1.0 - beta);
        let level = alpha / (forward * strike).powf(gap / 2.0);
        let z = nu * log / level;
        let x = (((1.0 - 2.0 * rho * z + z * z).sqrt() + z - rho) / (1.0 - rho)).ln();
        let smile = if z == 0.0 { 1.0 } else { z / x };
        let term = (gap * level).powi(2)
            + 6.0 * rho * beta * nu * level
            + (2.0 - 3.0 * rho * rho) * nu * nu;
        level * smile * (1.0 + term * maturity / 24.0) / (1.0 + (gap * log).powi(2) / 24.0)
    }
}

impl Vasicek {
    fn bond(&self, maturity: f64) -> f64 {
        let Self { r0, speed, level, vol } = *self;
        let b = (1.0 - (-speed * maturity).exp()) / speed;
        let long_yield = level - vol * vol / (2.0 * speed * speed);
        (long_yield * (b - maturity) - vol * vol * b * b / (4.0 * speed) - b * r0).exp()
    }
}

fn main() -> Result<()> {
    let sabr = Sabr::builder().forward(100.0).alpha(2.0).beta(0.5).rho(-0.3).nu(0.4).build()?;
    let strikes = [80.0, 100.0, 120.0];
    let calls = strikes
        .iter()
        .map(|&strike| European::call(strike, Maturity(1.0)))
        .collect::<Result<Vec<_>>>()?;
    let pricer = Pricer::new(sabr.clone(), calls.clone()).with(Bridge).with(Sobol);
    for ((estimate, call), strike) in
        pricer.run_all(Stop::std_error(2e-3))?.iter().zip(calls).zip(strikes)
    {
        let expansion = call.closed_form(
            &BlackScholes::builder()
                .spot(100.0)
                .rate(0.0)
                .vol(sabr.implied_vol(strike, 1.0))
                .build()?,
        )?;
        println!("SABR call at {strike}, {expansion:.4} by Hagan's approximation\n  {estimate}");
    }

    let vasicek = Vasicek::builder().r0(0.03).speed(0.5).level(0.05).vol(0.02).build()?;
    let pricer = Pricer::new(vasicek.clone(), Bond::builder().maturity(5.0).build()?)
        .steps(2000)
        .with(Antithetic);
    let estimate = pricer.run(Stop::paths(20_000))?;
    println!("Vasicek five-year bond, {:.6} in closed form\n  {estimate}", vasicek.bond(5.0));
    Ok(())
}
