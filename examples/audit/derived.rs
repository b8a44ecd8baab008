//! Results that are no prices, on a drawn problem's curves: a paired difference, a tail, a ratio and a split probability.

use vr_models::prelude::*;

use crate::beside::Beside;
use crate::market::Kind;
use crate::problem::{Problem, Technique};
use crate::reference::{self, Known};
use crate::trade::{Style, Trade};

const PATHS: u64 = 1 << 13;
const CHANCES: [f64; 4] = [0.05, 1e-2, 1e-4, 1e-7];

pub fn beside(problem: &Problem) -> Vec<Beside> {
    let option = Trade { style: Style::European, ..problem.book[0] };
    let vanilla = Problem {
        book: vec![option],
        greeks: Vec::new(),
        technique: Technique::Auto,
        ..problem.clone()
    };
    let known = |problem: &Problem| reference::values(problem)[0];
    let Some(price) = known(&vanilla).filter(|_| problem.market.kind == Kind::BlackScholes) else {
        return Vec::new();
    };
    let beside = |check, known, result| Beside {
        check,
        code: format!("// from:\n{}", vanilla.code()),
        known,
        result,
    };
    let [quantile, shortfall] =
        tail(&vanilla).map(|(known, result)| beside("a tail", known, result));
    let mut all = vec![quantile, shortfall];

    let mut bumped = vanilla.clone();
    bumped.market.vol.0.iter_mut().for_each(|(_, vol)| *vol *= 1.01);
    if let Some(after) = known(&bumped) {
        let gap = Known { value: after.value - price.value, error: after.error + price.error };
        all.push(beside("a paired difference", gap, paired([&vanilla, &bumped])));
    }

    let digital =
        Problem { book: vec![Trade { style: Style::Digital, ..option }], ..vanilla.clone() };
    if let Some(chance) = known(&digital).filter(|_| problem.is_ordinary) {
        let value = price.value / chance.value;
        let error = value * (price.error / price.value + chance.error / chance.value);
        all.push(beside("a ratio", Known { value, error }, ratio([&vanilla, &digital])));
        all.push(beside("splitting", chance, split(&digital)));
    }
    all
}

fn pricer(
    problem: &Problem,
) -> Result<vr_models::stack::Plain<BlackScholes, Book<Vec<vr_models::Trade>>>> {
    Ok(problem.pricer(problem.market.black_scholes()?, problem.contracts()?))
}

/// The quantile and the shortfall of the discounted stock, in either tail, as the value of a call struck near 0.
fn tail(vanilla: &Problem) -> [(Known, Result<Estimate>); 2] {
    let Problem { market, seed, .. } = vanilla;
    let maturity = vanilla.book[0].maturity;
    let chance = CHANCES[(seed / 2) as usize % CHANCES.len()];
    let side = vanilla.book[0].sign;
    let level = if side > 0.0 { 1.0 - chance } else { chance };
    let chance = level.min(1.0 - level);

    let deviation = market.vol.integral(maturity, 2).sqrt();
    let mean = market.spot * (market.growth(maturity) - market.rate.integral(maturity, 1)).exp();
    let score = -side * chance.normal_quantile();
    let quantile = mean * (deviation * (score - deviation / 2.0)).exp();
    let shortfall = mean * (side * (deviation - score)).normal_cdf() / chance;

    let stock = Problem {
        book: vec![Trade { sign: 1.0, strike: 0.0, ..vanilla.book[0] }],
        ..vanilla.clone()
    };
    let run = || {
        let tail = Tail::of([Measure::Quantile(level), Measure::Shortfall(level)])?;
        pricer(&stock)?.with(tail).with(Auto).run_all(Stop::paths(PATHS))
    };
    let estimates = run();
    let known = |value: f64| Known { value, error: 1e-11 * value };
    [(0, quantile), (1, shortfall)]
        .map(|(output, value)| (known(value), estimates.clone().map(|mut all| all.remove(output))))
}

fn paired([before, after]: [&Problem; 2]) -> Result<Estimate> {
    let both = Paired::new([pricer(before)?, pricer(after)?]);
    Ok(both.with(Auto).run(Stop::paths(PATHS))?.differences.remove(0))
}

/// What the option pays on average, given that it pays.
fn ratio([option, digital]: [&Problem; 2]) -> Result<Estimate> {
    let both = Problem { book: vec![option.book[0], digital.book[0]], ..option.clone() };
    let ratio = Joint::of([0, 1])?.function(|means| means[0] / means[1]);
    pricer(&both)?.with(ratio).with(Auto).run(Stop::paths(PATHS))
}

fn split(digital: &Problem) -> Result<Estimate> {
    pricer(digital)?.steps(8).with(Splitting.with_population(256)?).run(Stop::paths(PATHS))
}
