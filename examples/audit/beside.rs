//! Further problems from a drawn one's curves and first trade: an option on a bond, a table of quotes, a scheme's bias, a
//! random clock, and a reduced basis.

use vr_examples::fourier;
use vr_examples::levy::Meixner;
use vr_models::prelude::*;

use crate::market::{Kind, Market, Pieces, REVERSION};
use crate::problem::{Problem, Technique};
use crate::reference::{self, Known};
use crate::trade::{Style, Trade};

const PATHS: u64 = 1 << 13;

pub struct Beside {
    pub check: &'static str,
    /// What it was made from.
    pub code: String,
    pub known: Known,
    pub result: Result<Estimate>,
}

pub fn all(problem: &Problem) -> Vec<Beside> {
    let mut all = of_its_kind(problem);
    all.extend(crate::declared::beside(problem));
    all.extend(crate::derived::beside(problem));
    all
}

fn of_its_kind(problem: &Problem) -> Vec<Beside> {
    let Problem { market, seed, .. } = problem;
    let option = Trade { style: Style::European, ..problem.book[0] };
    let vanilla = Problem {
        book: vec![option],
        greeks: Vec::new(),
        technique: Technique::Auto,
        ..problem.clone()
    };
    let beside = |check, known, result| Beside {
        check,
        code: format!("// from:\n{}", vanilla.code()),
        known,
        result,
    };
    if problem.is_ordinary && market.kind == Kind::Heston && option.maturity < 2.0 {
        let known = reference::heston(market, &option);
        return vec![beside("default steps", known, on_default_steps(problem, &option))];
    }
    let Some(known) = reference::values(&vanilla)[0] else { return Vec::new() };
    match market.kind {
        Kind::TwoAssets if problem.is_ordinary && seed.is_multiple_of(5) => {
            let (known, result) = by_density(market, &option, *seed);
            vec![beside("a declared Lévy process", known, result)]
        }
        Kind::TwoAssets if problem.is_ordinary => {
            let known = reference::variance_gamma(market, &option);
            vec![beside("variance gamma", known, on_a_clock(market, &option, *seed))]
        }
        Kind::BlackScholes if problem.is_ordinary && seed.is_multiple_of(4) => {
            let (price, slope) = match by_query(market, &option, *seed) {
                Ok([price, slope]) => (Ok(price), Ok(slope)),
                Err(error) => (Err(error.clone()), Err(error)),
            };
            let at = |strike: f64| {
                let moved = Problem { book: vec![Trade { strike, ..option }], ..vanilla.clone() };
                reference::values(&moved)[0].map_or(f64::NAN, |known| known.value)
            };
            let step = 1e-5 * option.strike;
            let value = (at(option.strike + step) - at(option.strike - step)) / (2.0 * step);
            let of_slope = Known { value, error: 1e-6 * value.abs() };
            vec![
                beside("reduced basis", known, price),
                beside("a basis's derivative", of_slope, slope),
            ]
        }
        Kind::Derived => {
            let (known, result) = bond_option(market, &option, *seed);
            vec![beside("Hull-White", known, result)]
        }
        Kind::Paying => {
            // The fit is good to 0.1% of the volatility, which moves a price `d` deviations out by `1 + d²` times that.
            let far = ((option.strike / market.spot).ln() - market.growth(option.maturity)).powi(2)
                / market.vol.integral(option.maturity, 2);
            let known = Known { error: 1e-3 * (1.0 + far) * known.value, ..known };
            vec![beside("implied volatilities", known, from_quotes(market, &option, *seed))]
        }
        Kind::LocalVolatility => {
            vec![beside("bias of the steps", known, under_euler(market, &option, *seed))]
        }
        _ => Vec::new(),
    }
}

/// On a bond that lasts as long again, with a strike as many deviations out. Its price is Black's.
fn bond_option(market: &Market, option: &Trade, seed: u64) -> (Known, Result<Estimate>) {
    let Trade { sign, maturity, .. } = *option;
    let speed = market.wildness / 2.0;
    let vol = market.vol.first() / 20.0;
    let discount = |time: f64| (-market.rate.integral(time, 1)).exp();
    let decayed = |speed: f64| -(-speed * maturity).exp_m1() / speed;
    let deviation = vol * decayed(speed) * decayed(2.0 * speed).sqrt();
    let moneyness = (option.strike / market.spot).ln() / market.vol.integral(maturity, 2).sqrt();
    let strike = discount(2.0 * maturity) / discount(maturity) * (moneyness * deviation).exp();
    let chance = |side: f64| (sign * (side * deviation / 2.0 - moneyness)).normal_cdf();
    let value = sign
        * (discount(2.0 * maturity) * chance(1.0) - strike * discount(maturity) * chance(-1.0));

    let run = || {
        let model =
            HullWhite::builder().rate(market.rate.curve()?).speed(speed).vol(vol).build()?;
        let option = (if sign > 0.0 { BondOption::call } else { BondOption::put })(
            strike,
            Maturity(maturity),
            2.0 * maturity,
        )?;
        Pricer::new(model, option).seed(seed).threads(1).with(Auto).run(Stop::paths(PATHS))
    };
    // A short option's price is a small difference of numbers near 1.
    (Known { value, error: 1e-9 * value + 1e-14 * chance(0.0) }, run())
}

/// The market's volatility as a table with no smile, turned into a local one.
fn from_quotes(market: &Market, option: &Trade, seed: u64) -> Result<Estimate> {
    let expiries = Dates::uniform(option.maturity, 2)?;
    let deviation = market.vol.integral(option.maturity, 2).sqrt();
    let strikes = [-1.0, 0.0, 1.0].map(|moneyness| {
        market.spot * (market.growth(option.maturity / 2.0) + moneyness * deviation).exp()
    });
    let vols: Vec<[f64; 3]> =
        expiries.iter().map(|&time| [(market.vol.integral(time, 2) / time).sqrt(); 3]).collect();
    let dividends =
        Dividends::proportional([market.payout])?.with_yield_rate(market.dividend.curve()?)?;
    let stock = Stock::new("quoted", market.spot, VolatilityTable::new(expiries, strikes, vols)?)?
        .with_dividends(dividends);
    let model = Stocks::new([stock], Correlation::uniform(1, 0.0)?, market.rate.curve()?)?;
    let book = Book::new(vec![option.contract(market.spot)?]);
    Pricer::new(model, book).steps(8).seed(seed).threads(1).with(Auto).run(Stop::paths(PATHS))
}

/// The error bar must hold the continuous model's price, though the scheme has a bias.
fn under_euler(market: &Market, option: &Trade, seed: u64) -> Result<Estimate> {
    let pricer = Pricer::new(market.local_volatility()?, option.contract(market.spot)?)
        .scheme(Euler)
        .steps(16);
    Ok(pricer
        .seed(seed)
        .threads(1)
        .with(StepBias)
        .with(Auto)
        .run_all(Stop::paths(PATHS))?
        .remove(0))
}

/// Heston's model as a user would declare it, with both states positive.
#[derive(Clone, Model)]
#[model(state(s = spot, v = level), positive(s, v), observe(s), rate = rate, constructor = new)]
#[model(drift(s = (rate - dividend) * s, v = REVERSION * (level - v)))]
#[model(diffusion(s = sqrt(v) * s, v = wildness * sqrt(v)), correlation(s, v) = correlation)]
struct OwnHeston {
    spot: f64,
    rate: f64,
    dividend: f64,
    level: f64,
    wildness: f64,
    correlation: f64,
}

/// The built-in model or the declared one, under the problem's plan if it has one.
fn on_default_steps(problem: &Problem, option: &Trade) -> Result<Estimate> {
    fn run(model: impl Model, problem: &Problem, option: &Trade) -> Result<Estimate> {
        let pricer =
            Pricer::new(model, option.contract(problem.market.spot)?).seed(problem.seed).threads(1);
        match problem.technique {
            Technique::Plan(plan) => pricer.with(plan).run(Stop::paths(PATHS)),
            _ => pricer.with(Auto).run(Stop::paths(PATHS)),
        }
    }
    let market = &problem.market;
    if !option.is_derived {
        return run(market.heston()?, problem, option);
    }
    let Market { spot, wildness, correlation, .. } = *market;
    let [rate, dividend, vol] = [&market.rate, &market.dividend, &market.vol].map(Pieces::first);
    run(OwnHeston::new(spot, rate, dividend, vol * vol, wildness, correlation)?, problem, option)
}

/// By each of the paper's samplers in turn.
fn on_a_clock(market: &Market, option: &Trade, seed: u64) -> Result<Estimate> {
    let [theta, sigma, nu] = reference::clock(market);
    let process = VarianceGamma::builder().theta(theta).sigma(sigma).nu(nu).build()?;
    let model = ExponentialLevy::builder()
        .process(process)
        .spot(market.spot)
        .rate(market.rate.first())
        .build()?;
    let pricer =
        Pricer::new(model, option.contract(market.spot)?).steps(option.dates).seed(seed).threads(1);
    let plan = Plan::new([Stage::Sobol]);
    match seed / 2 % 4 {
        3 => pricer
            .with(Plan::new([Stage::LevyBridge, Stage::Preintegration, Stage::Pca, Stage::Sobol]))
            .run(Stop::paths(PATHS)),
        0 => pricer.scheme(Inversion).with(plan).run(Stop::paths(PATHS)),
        1 => pricer.scheme(BridgeInversion).with(plan).run(Stop::paths(PATHS)),
        _ => pricer.scheme(PathPca::new(Inversion)).with(plan).run(Stop::paths(PATHS)),
    }
}

/// Under Meixner's process, on its tabulated bridge.
fn by_density(market: &Market, option: &Trade, seed: u64) -> (Known, Result<Estimate>) {
    let Trade { sign, strike, maturity, .. } = *option;
    let scale = market.vol.first() * market.wildness.sqrt();
    let process =
        Meixner::new(scale, market.correlation, 2.0 / market.wildness).expect("an ordinary market");
    let discount = (-market.rate.first() * maturity).exp();
    let call =
        fourier::levy_call(process.exponent(maturity), market.spot / discount, strike, discount);
    let value = if sign > 0.0 { call } else { call - market.spot + strike * discount };
    let run = || {
        let model = ExponentialLevy::builder()
            .process(process)
            .spot(market.spot)
            .rate(market.rate.first())
            .build()?;
        let pricer = Pricer::new(model, option.contract(market.spot)?)
            .steps(option.dates)
            .seed(seed)
            .threads(1);
        pricer
            .with(Plan::new([Stage::LevyBridge, Stage::Bridge, Stage::Sobol]))
            .run(Stop::paths(PATHS))
    };
    (Known { value, error: 1e-6 * value }, run())
}

/// The price and its derivative in the strike, from a basis of options at other strikes.
fn by_query(market: &Market, option: &Trade, seed: u64) -> Result<[Estimate; 2]> {
    let model = market.black_scholes()?;
    let family = |point: &[f64]| {
        Ok(Pricer::new(model.clone(), Trade { strike: point[0], ..*option }.contract(market.spot)?))
    };
    let deviation = market.vol.integral(option.maturity, 2).sqrt();
    let strikes = (-8..=8).map(|step| [market.spot * (f64::from(step) / 4.0 * deviation).exp()]);
    let basis = Greedy::new(strikes)?.with_size(option.dates)?.with_seed(seed).snapshots(family)?;
    Ok([
        basis.query(&[option.strike])?.remove(0),
        basis.derivatives(&[option.strike])?.remove(0).remove(0),
    ])
}
