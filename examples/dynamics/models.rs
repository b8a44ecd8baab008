//! Declared models with jumps, regimes, many states and walls.
#![allow(missing_docs)]

use vr_models::prelude::*;
use vr_models::stack::Plain;

/// Kou's model: the logarithm jumps by an exponential size, up or down.
#[derive(Clone, Debug, Model)]
#[model(state(x = ln(spot)), observe(exp(x)), rate = rate, constructor = new)]
#[model(drift(x = rate - 0.5 * vol * vol), diffusion(x = vol))]
#[model(jump(intensity = intensity, y = two_sided(chance_up, rate_up, rate_down), x += y, compensate(exp(x))))]
pub struct Kou {
    spot: f64,
    rate: f64,
    vol: f64,
    intensity: f64,
    chance_up: f64,
    rate_up: f64,
    rate_down: f64,
}

/// Merton's model, on the stock itself.
#[derive(Clone, Debug, Model)]
#[model(state(s = spot), positive(s), rate = rate, constructor = new)]
#[model(drift(s = rate * s), diffusion(s = vol * s))]
#[model(jump(intensity = intensity, y = normal(jump_mean, jump_vol), s *= exp(y), compensate(s)))]
pub struct LognormalJumps {
    spot: f64,
    rate: f64,
    vol: f64,
    intensity: f64,
    jump_mean: f64,
    jump_vol: f64,
}

/// Duffie, Pan and Singleton's model: Heston's, in which the variance and the stock jump together.
#[derive(Clone, Debug, Model)]
#[model(state(v = variance, x = ln(spot)), non_negative(v), observe(exp(x)), rate = rate)]
#[model(drift(v = speed * (level - v), x = rate - 0.5 * v))]
#[model(diffusion(v = vol_of_variance * sqrt(v), x = sqrt(v)), correlation(v, x) = correlation)]
#[model(jump(
    intensity = intensity,
    z = exponential(1.0 / variance_jump),
    y = normal(jump_mean + jump_slope * z, jump_vol),
    v += z,
    x += y,
    compensate(exp(x)),
))]
pub struct JointJumps {
    spot: f64,
    rate: f64,
    variance: f64,
    speed: f64,
    level: f64,
    vol_of_variance: f64,
    correlation: f64,
    intensity: f64,
    variance_jump: f64,
    jump_mean: f64,
    jump_slope: f64,
    jump_vol: f64,
}

/// Black-Scholes, with a rate and a volatility for each regime.
#[derive(Clone, Debug, Model)]
#[model(state(s = spot), positive(s), regime(z = first, generator = generator), constructor = new)]
#[model(drift(s = rates[z] * s), diffusion(s = vols[z] * s), rate = rates[z])]
pub struct Switching {
    spot: f64,
    #[param(finite, into)]
    rates: Vec<f64>,
    #[param(non_negative, into)]
    vols: Vec<f64>,
    generator: Generator,
    first: usize,
}

/// A lognormal LIBOR market model under the spot measure. Forward `i` fixes at `i` accruals.
#[derive(Clone, Debug, Model)]
#[model(index(i, j) = forwards.len(), state(f[i] = forwards[i]), positive(f), constructor = new)]
#[model(define(fixing[i] = i as f64 * accrual, sigma[i] = if t < fixing[i] { vol } else { 0.0 }))]
#[model(define(pull[j] = sigma[j] * accrual * f[j] / (1.0 + accrual * f[j])))]
#[model(drift(f[i] = sigma[i] * f[i] * sum(j <= i, correlation.between(i, j) * pull[j])))]
#[model(diffusion(f[i] = sigma[i] * f[i]), correlation(f) = correlation, continuous = true)]
#[model(define(accrued[j] = 1.0 + f[j] * clamp(t - fixing[j], 0.0, accrual)), numeraire = product(j, accrued[j]))]
#[model(bond = product(j, accrued[j] / (1.0 + f[j] * clamp(maturity - fixing[j], 0.0, accrual))))]
pub struct LiborMarket {
    #[param(positive)]
    forwards: Vec<f64>,
    accrual: f64,
    vol: f64,
    correlation: Correlation,
}

/// Hawkes's process: each event raises the intensity of the next, which then decays.
#[derive(Clone, Debug, Model)]
#[model(state(count = 0.0, intensity_now = base), observe(count), constructor = new)]
#[model(drift(intensity_now = decay * (base - intensity_now)))]
#[model(jump(intensity = intensity_now, count += 1.0, intensity_now += excitation))]
pub struct Hawkes {
    base: f64,
    decay: f64,
    excitation: f64,
}

/// Particles that are each drawn to the mean of all.
#[derive(Clone, Debug, Model)]
#[model(index(i, j) = count, state(x[i] = 0.0), constructor = new)]
#[model(drift(x[i] = speed * (mean(j, x[j]) - x[i])), diffusion(x[i] = 1.0))]
#[model(observe(mean(j, x[j] * x[j])))]
pub struct Particles {
    count: usize,
    speed: f64,
}

/// Brownian motion above a wall.
#[derive(Clone, Debug, Model)]
#[model(state(x = x0), diffusion(x = vol), reflecting(x >= 0.0), constructor = new)]
pub struct Reflected {
    x0: f64,
    vol: f64,
}

/// The angle of an overdamped pendulum.
#[derive(Clone, Debug, Model)]
#[model(state(angle = 0.0), drift(angle = -sin(angle)), diffusion(angle = noise), observe(cos(angle)), constructor = new)]
pub struct Pendulum {
    noise: f64,
}

/// Pays the first asset.
#[derive(Clone, Debug, Payoff)]
#[payoff(value = last(s), constructor = new)]
pub struct Final {
    #[dates]
    maturity: f64,
}

/// Pays the highest value at any instant, or an earlier one, less the last.
#[derive(Clone, Debug, Payoff)]
#[payoff(value = max(highest(s), earlier_high) - last(s), constructor = new)]
pub struct Regret {
    earlier_high: f64,
    #[dates]
    maturity: f64,
}

/// The price of [`kou_call`], by a Fourier integral.
pub const KOU_CALL: f64 = 9.147_317_3;

/// The call of Kou's paper.
pub fn kou_call() -> Plain<Kou, Trade> {
    let model = Kou::new(100.0, 0.05, 0.16, 1.0, 0.4, 10.0, 5.0).expect("valid parameters");
    Pricer::new(model, Trade::new(European::call(98.0, Maturity(0.5)).expect("valid terms")))
}

/// The price of [`switching_call`], likewise.
pub const SWITCHING_CALL: f64 = 12.758_314;

/// A call under two regimes that each last two years on average.
pub fn switching_call() -> Plain<Switching, Trade> {
    let generator = Generator::new([[-0.5, 0.5], [0.5, -0.5]]).expect("rows that sum to 0");
    let model =
        Switching::new(100.0, [0.04, 0.06], [0.25, 0.35], generator, 0).expect("valid parameters");
    Pricer::new(model, Trade::new(European::call(100.0, Maturity(1.0)).expect("valid terms")))
}

/// At the parameters of Broadie and Kaya's example.
pub fn joint_jumps() -> Result<JointJumps> {
    let [mean_growth, variance_jump, slope, jump_vol] = [-0.1, 0.05, -0.38, 1e-4];
    let jump_mean =
        f64::ln((1.0 + mean_growth) * (1.0 - slope * variance_jump)) - jump_vol * jump_vol / 2.0;
    let diffusion =
        JointJumps::builder().spot(100.0).rate(0.0319).variance(0.007569).speed(3.46).level(0.008);
    let diffusion = diffusion.vol_of_variance(0.14).correlation(-0.82);
    let jumps = diffusion.intensity(0.47).variance_jump(variance_jump);
    jumps.jump_mean(jump_mean).jump_slope(slope).jump_vol(jump_vol).build()
}

/// Half-yearly forwards of 6% up to an end, whose correlation decays with their distance in years.
pub fn libor_market(end: f64, decay: f64) -> Result<LiborMarket> {
    const ACCRUAL: f64 = 0.5;
    let count = (end / ACCRUAL) as usize;
    let correlation =
        Correlation::from_fn(count, |i, j| f64::exp(-decay * ACCRUAL * (i - j) as f64))?;
    LiborMarket::new(vec![0.06; count], ACCRUAL, 0.2, correlation)
}
