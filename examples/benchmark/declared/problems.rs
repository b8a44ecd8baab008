//! Problems of the kinds that users declare.

use vr_examples::desk::three_stocks;
use vr_examples::problems::{black_scholes, dates, heston, like_assets, local_volatility, merton};
use vr_models::prelude::*;
use vr_models::stack::Plain;

use crate::contracts::{
    Accumulator, Average, BestCall, CorridorVariance, DaysBelow, DownAndInPut, Drawdown, Fader,
    KnockOutCall, Napoleon, Phoenix, Put, ReverseCliquet, Sabr, Snowball, TwoTails, VolatilityPut,
};

const RATE: f64 = 0.03;

#[derive(Clone, Copy)]
pub enum Method {
    Plain,
    PcaSobol,
    Auto,
    Plan(Plan),
}

/// Runs on one thread, with a seed.
type Run = dyn Fn(Method, u64, Stop) -> Result<Estimate> + Sync;

pub struct Problem {
    pub id: &'static str,
    pub run: Box<Run>,
}

fn problem<M: Model + 'static, P: Payoff + 'static>(
    id: &'static str,
    pricer: Plain<M, P>,
) -> Problem {
    let run = move |method, seed, stop| {
        let pricer = pricer.clone().seed(seed).threads(1);
        match method {
            Method::Plain => pricer.run(stop),
            Method::PcaSobol => pricer.with(Pca).with(Sobol).run(stop),
            Method::Auto => pricer.with(Auto).run(stop),
            Method::Plan(plan) => pricer.with(plan).run(stop),
        }
    };
    Problem { id, run: Box::new(run) }
}

fn weekly() -> Dates {
    dates(1.0, 52)
}

fn monthly() -> Dates {
    dates(1.0, 12)
}

fn wild_heston() -> Result<Heston> {
    heston().rate(RATE).vol_of_variance(0.5).build()
}

fn napoleon() -> Result<Problem> {
    Ok(problem(
        "heston-napoleon",
        Pricer::new(wild_heston()?, Napoleon { dates: monthly() }).steps(24),
    ))
}

fn volatility_put() -> Result<Problem> {
    Ok(problem(
        "heston-volatility-put",
        Pricer::new(wild_heston()?, VolatilityPut { dates: weekly() }).steps(52),
    ))
}

fn lookback() -> Result<Problem> {
    let gamma = VarianceGamma::builder().theta(-0.15).sigma(0.2).nu(0.2).build()?;
    let gamma = ExponentialLevy::builder().process(gamma).spot(100.0).rate(RATE).build()?;
    Ok(problem("vg-lookback", Pricer::new(gamma, Drawdown { dates: dates(1.0, 24) })))
}

pub fn corridor_variance() -> Plain<LocalVolatility<VolatilityGrid>, CorridorVariance> {
    Pricer::new(local_volatility(RATE, 1.0), CorridorVariance { dates: weekly() }).steps(52)
}

/// Nine that have no closed form along a line, or gain little from one.
pub fn stepwise() -> Result<Vec<Problem>> {
    let rates = HullWhite::builder().rate(RATE).speed(0.05).vol(0.01).build()?;
    Ok(vec![
        problem("corridor-variance", corridor_variance()),
        problem(
            "days-below",
            Pricer::new(local_volatility(RATE, 1.0), DaysBelow { dates: weekly() }).steps(52),
        ),
        napoleon()?,
        volatility_put()?,
        problem(
            "heston-fader",
            Pricer::new(wild_heston()?, Fader { dates: dates(1.0, 24) }).steps(24),
        ),
        problem(
            "merton-reverse-cliquet",
            Pricer::new(merton().rate(RATE).build()?, ReverseCliquet { dates: monthly() }),
        ),
        lookback()?,
        problem("snowball", Pricer::new(rates, Snowball { dates: dates(10.0, 20) })),
        problem(
            "local-phoenix",
            Pricer::new(three_stocks()?, Phoenix { dates: dates(2.0, 48) }).steps(128),
        ),
    ])
}

/// Twelve of all kinds.
pub fn declared() -> Result<Vec<Problem>> {
    let three = MultiBlackScholes::builder().spots([100.0; 3]).vols([0.2, 0.25, 0.35]).rate(RATE);
    let three = three.correlation(Correlation::uniform(3, 0.6)?).build()?;
    let double = KnockOutCall { low: 85.0, high: 125.0, dates: weekly() };
    let up_and_out = KnockOutCall { low: 0.0, high: 135.0, dates: weekly() };
    let asian_put = Average { sign: -1.0, strike: 100.0, dates: weekly() };
    Ok(vec![
        problem("phoenix", Pricer::new(three, Phoenix { dates: dates(2.0, 48) })),
        problem("double-knock-out", Pricer::new(black_scholes(RATE, 0.15), double)),
        problem(
            "accumulator",
            Pricer::new(black_scholes(RATE, 0.25), Accumulator { dates: dates(1.0, 26) }),
        ),
        problem("heston-asian-put", Pricer::new(wild_heston()?, asian_put).steps(52)),
        napoleon()?,
        volatility_put()?,
        problem(
            "local-vol-knock-out",
            Pricer::new(local_volatility(RATE, 1.0), up_and_out).steps(52),
        ),
        problem("sabr-put", Pricer::new(Sabr, Put { strike: 90.0, maturity: 1.0 }).steps(32)),
        problem(
            "merton-knock-in",
            Pricer::new(merton().rate(RATE).build()?, DownAndInPut { dates: weekly() }),
        ),
        lookback()?,
        problem(
            "best-of-20",
            Pricer::new(like_assets(20, 0.25, 0.3, RATE), BestCall { maturity: 1.0 }),
        ),
        problem("two-tails", Pricer::new(black_scholes(RATE, 0.2), TwoTails { dates: monthly() })),
    ])
}
