//! Closed forms, written apart from the library's.

use vr_examples::fourier;
use vr_models::Real;

use crate::market::{JUMP_MEAN, JUMP_VOL, Kind, Market, REVERSION};
use crate::problem::{Problem, Sensitivity, Technique};
use crate::trade::{Style, Trade};

/// A known value, and its own numerical error.
#[derive(Clone, Copy, Debug)]
pub struct Known {
    pub value: f64,
    pub error: f64,
}

/// One for each output, where there is a closed form.
pub fn values(problem: &Problem) -> Vec<Option<Known>> {
    let is_continuous = problem.technique == Technique::Continuous;
    let mut known = Vec::new();
    for greek in [None].into_iter().chain(problem.greeks.iter().copied().map(Some)) {
        for trade in &problem.book {
            let price = |market: &Market| price(market, trade, problem.market.spot, is_continuous);
            known.push(match greek {
                None => {
                    price(&problem.market).map(|value| Known { value, error: 1e-10 * value.abs() })
                }
                Some(greek) => derivative(&problem.market, trade, greek, &price),
            });
        }
    }
    known
}

/// By central differences at two steps, extrapolated. Their gap bounds the error.
fn derivative(
    market: &Market,
    trade: &Trade,
    greek: Sensitivity,
    price: &dyn Fn(&Market) -> Option<f64>,
) -> Option<Known> {
    const SHARE: f64 = 2e-3;
    let deviation = market.vol.integral(trade.maturity, 2).sqrt().min(1.0);
    let step = SHARE
        * match greek {
            Sensitivity::Delta | Sensitivity::Gamma => market.spot * deviation,
            Sensitivity::Vega => market.vol.first(),
            Sensitivity::Rho => deviation / trade.maturity,
        };
    let at = |change: f64| {
        let mut moved = market.clone();
        *match greek {
            Sensitivity::Delta | Sensitivity::Gamma => &mut moved.spot,
            Sensitivity::Vega => &mut moved.vol.0[0].1,
            Sensitivity::Rho => &mut moved.rate.0[0].1,
        } += change;
        price(&moved)
    };
    let power = if greek == Sensitivity::Gamma { 2 } else { 1 };
    let difference = |step: f64| match greek {
        Sensitivity::Gamma => Some((at(step)? - 2.0 * at(0.0)? + at(-step)?) / (step * step)),
        _ => Some((at(step)? - at(-step)?) / (2.0 * step)),
    };
    let (short, long) = (difference(step)?, difference(2.0 * step)?);
    let rounding = 1e-14 * at(0.0)?.abs() / deviation / step.powi(power);
    Some(Known { value: (4.0 * short - long) / 3.0, error: (short - long).abs() + rounding })
}

/// The law of a logarithm.
#[derive(Clone, Copy)]
struct Normal {
    mean: f64,
    variance: f64,
}

impl Normal {
    /// The means of 1 and of `exp(X)`, each counted only where `exp(X)` is between two levels.
    fn between(self, low: f64, high: f64) -> [f64; 2] {
        let chance = |mean: f64| {
            let [low, high] =
                [low, high.max(low)].map(|level| (level.ln() - mean) / self.variance.sqrt());
            // From whichever tail keeps the digits.
            if low > 0.0 {
                (-low).normal_cdf() - (-high).normal_cdf()
            } else {
                high.normal_cdf() - low.normal_cdf()
            }
        };
        [
            chance(self.mean),
            (self.mean + self.variance / 2.0).exp() * chance(self.mean + self.variance),
        ]
    }

    /// The means of a digital and of a vanilla option that pay only between two levels.
    fn options(self, sign: f64, strike: f64, [low, high]: [f64; 2]) -> [f64; 2] {
        let [chance, asset] = if sign > 0.0 {
            self.between(low.max(strike), high)
        } else {
            self.between(low, high.min(strike))
        };
        [chance, sign * (asset - strike * chance)]
    }
}

const EVERYWHERE: [f64; 2] = [0.0, f64::INFINITY];

/// `start` is the spot before any Greek moved it, which says on which side a barrier lies.
fn price(market: &Market, trade: &Trade, start: f64, is_continuous: bool) -> Option<f64> {
    // In units of the spot, so that no logarithm is large and loses digits.
    let is_up = trade.level > start;
    let unit = if trade.style == Style::Digital { 1.0 } else { market.spot };
    let trade =
        &Trade { strike: trade.strike / market.spot, level: trade.level / market.spot, ..*trade };
    let law = |time: f64| {
        let variance = market.vol.integral(time, 2);
        Normal { mean: market.growth(time) - variance / 2.0, variance }
    };
    let at_end = law(trade.maturity);
    let terminal = |law: Normal| match trade.style {
        Style::European => Some(law.options(trade.sign, trade.strike, EVERYWHERE)[1]),
        Style::Digital => Some(law.options(trade.sign, trade.strike, EVERYWHERE)[0]),
        Style::Strangle => Some(
            law.options(trade.sign, trade.strike, EVERYWHERE)[1]
                + law.options(-trade.sign, trade.level, EVERYWHERE)[1],
        ),
        _ => None,
    };
    let mean = match market.kind {
        kind if kind.has_bias() => None,
        Kind::Merton => with_jumps(at_end, market.wildness * trade.maturity, &terminal),
        _ if is_continuous => Some(reflected(at_end, trade, is_up)),
        _ if trade.style == Style::GeometricAsian => {
            let laws: Vec<Normal> = trade.schedule().ok()?.iter().map(|&date| law(date)).collect();
            Some(geometric_mean(&laws).options(trade.sign, trade.strike, EVERYWHERE)[1])
        }
        _ => terminal(at_end),
    };
    Some(unit * mean? * (-market.rate.integral(trade.maturity, 1)).exp())
}

/// The law of the mean of a logarithm over dates, from its law on each.
fn geometric_mean(laws: &[Normal]) -> Normal {
    let count = laws.len() as f64;
    // Each date's variance is its covariance with itself and, twice, with every later one.
    let covariances =
        laws.iter().rev().enumerate().map(|(later, law)| (2 * later + 1) as f64 * law.variance);
    Normal {
        mean: laws.iter().map(|law| law.mean).sum::<f64>() / count,
        variance: covariances.sum::<f64>() / (count * count),
    }
}

/// Merton's series over the number of jumps.
fn with_jumps(law: Normal, expected: f64, mean: &dyn Fn(Normal) -> Option<f64>) -> Option<f64> {
    const MOST_JUMPS: u32 = 200;
    let compensator = expected * (JUMP_MEAN + JUMP_VOL * JUMP_VOL / 2.0).exp_m1();
    let mut chance = (-expected).exp();
    let mut sum = 0.0;
    for jumps in (0..MOST_JUMPS).map(f64::from) {
        let variance = law.variance + jumps * JUMP_VOL * JUMP_VOL;
        sum +=
            chance * mean(Normal { mean: law.mean - compensator + jumps * JUMP_MEAN, variance })?;
        chance *= expected / (jumps + 1.0);
    }
    Some(sum)
}

/// A continuous barrier option by the reflection principle, for a drift in proportion to the variance.
fn reflected(law: Normal, trade: &Trade, is_up: bool) -> f64 {
    let sides = [[0.0, trade.level], [trade.level, f64::INFINITY]];
    let (near_side, far_side) = if is_up { (sides[0], sides[1]) } else { (sides[1], sides[0]) };
    let vanilla = |law: Normal, side| law.options(trade.sign, trade.strike, side)[1];
    let distance = trade.level.ln();
    let mirrored = Normal { mean: law.mean + 2.0 * distance, ..law };
    // The paths that end on the spot's side after touching the barrier.
    let returned = (2.0 * distance * law.mean / law.variance).exp() * vanilla(mirrored, near_side);
    match trade.style {
        Style::KnockIn => vanilla(law, far_side) + returned,
        _ => vanilla(law, near_side) - returned,
    }
}

/// A European under Heston's model, by Lewis's integral of the characteristic function.
pub fn heston(market: &Market, option: &Trade) -> Known {
    let Trade { sign, strike, maturity, .. } = *option;
    let Market { spot, wildness, correlation, .. } = *market;
    let level = market.vol.first().powi(2);
    let forward = spot * market.growth(maturity).exp();
    let characteristic =
        fourier::heston([level, REVERSION, level, wildness, correlation], maturity);
    let capped =
        fourier::capped(characteristic, forward, strike, 100.0 / (level * maturity).sqrt());
    let value = (-market.rate.integral(maturity, 1)).exp()
        * (if sign > 0.0 { forward } else { strike } - capped);
    Known { value, error: 1e-6 * value }
}

/// The drift, the volatility and the variance rate of a variance gamma process that suits a market.
pub fn clock(market: &Market) -> [f64; 3] {
    [market.correlation * market.vol.first(), market.vol.first(), market.wildness / 2.0]
}

/// A European under that process at the first rate, by quadrature over the logarithm of its clock.
pub fn variance_gamma(market: &Market, option: &Trade) -> Known {
    const WIDTH: f64 = 0.02;
    let Trade { sign, strike, maturity, .. } = *option;
    let [theta, sigma, nu] = clock(market);
    let rate = market.rate.first();
    let drift = maturity * (rate + (1.0 - theta * nu - sigma * sigma * nu / 2.0).ln() / nu);
    let shape = maturity / nu;
    let [mut sum, mut mass] = [0.0; 2];
    for node in -6000..400 {
        let log = f64::from(node) * WIDTH;
        let weight = (shape * (log - shape.ln() + 1.0) - log.exp()).exp();
        let time = nu * log.exp();
        let law = Normal { mean: drift + theta * time, variance: sigma * sigma * time };
        if weight > 0.0 {
            sum += weight * law.options(sign, strike / market.spot, EVERYWHERE)[1];
            mass += weight;
        }
    }
    let value = market.spot * (-rate * maturity).exp() * sum / mass;
    Known { value, error: 1e-7 * value }
}
