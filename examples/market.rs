//! Dividends, barriers, rates, jumps, rough volatility and a table of implied volatilities, against reference values.

use clap::Parser;
use vr_examples::market::*;
use vr_examples::{Format, Row};
use vr_models::prelude::*;

/// Prices contracts on market data, and shows each beside an independent value
#[derive(Parser)]
struct Options {
    /// The seed of every run
    #[arg(long, default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    format: Format,
}

/// The relative error of most rows, and the absolute one of those under rough volatility.
const TOLERANCE: f64 = 2e-4;
const ROUGH_TOLERANCE: f64 = 4e-5;

fn row(id: &str, reference: f64, estimate: &Estimate) -> Row {
    Row::of(id, estimate)
        .with("reference", reference)
        .with("seconds", estimate.elapsed().as_secs_f64())
}

/// Prices some trades one by one, each with its name and its reference value.
fn priced<M: Model>(model: &M, trades: Vec<(&str, f64, Trade)>, seed: u64) -> Result<Vec<Row>> {
    let price = |(id, reference, trade)| {
        let estimate = Pricer::new(model.clone(), trade)
            .seed(seed)
            .with(Auto)
            .run(Stop::relative_error(TOLERANCE))?;
        Ok(row(id, reference, &estimate))
    };
    trades.into_iter().map(price).collect()
}

fn call(strike: f64, maturity: f64) -> Result<Trade> {
    European::call(strike, Maturity(maturity)).map(Trade::new)
}

fn knock_out(watch: Watch) -> Result<Trade> {
    WindowBarrier::call(100.0, Maturity(1.0), watch).map(Trade::new)
}

fn dividends(seed: u64) -> Result<Vec<Row>> {
    let down = Watch::during(0.0..1.0)?.with_lower(85.0)?;
    let monthly = Watch::on(Dates::uniform(1.0, 12)?)?.with_upper(130.0)?;
    let on_cash = vec![
        ("european-cash-call", CASH_CALL, call(100.0, 1.0)?),
        ("down-out-cash", CASH_DOWN_AND_OUT, knock_out(down.clone())?),
        ("up-out-cash-monthly", 2.849708, knock_out(monthly)?),
    ];
    let on_fractions = vec![
        ("european-proportional-call", 9.427924, call(100.0, 1.0)?),
        ("down-out-proportional", 8.454427, knock_out(down)?),
    ];
    let fractions = Dividends::proportional([(0.3, 0.02), (0.8, 0.03)])?;
    let yearly = Dividends::cash(
        (0..).map(|year| f64::from(year) + 0.5).zip([6.0, 6.5, 7.0, 7.5, 8.0, 8.0, 8.0]),
    )?;
    let rows = [
        priced(&paying(0.05, two_cash_dividends()?)?, on_cash, seed)?,
        priced(&paying(0.05, fractions)?, on_fractions, seed)?,
        priced(
            &paying(0.06, yearly)?,
            vec![("european-cash-7y", 18.482347, call(100.0, 7.0)?)],
            seed,
        )?,
    ];
    Ok(rows.concat())
}

fn barriers(seed: u64) -> Result<Vec<Row>> {
    let narrow = Watch::during(0.0..0.25)?.with_lower(90.0)?.with_upper(110.0)?;
    let monthly = Watch::on(Dates::uniform(1.0, 12)?)?.with_lower(80.0)?.with_upper(130.0)?;
    let trades = vec![
        ("double-out-call", DOUBLE_OUT, Trade::new(double_out()?)),
        (
            "double-out-narrow",
            2.042471,
            Trade::new(WindowBarrier::put(105.0, Maturity(0.25), narrow)?),
        ),
        ("double-out-monthly", 3.953694, knock_out(monthly)?),
        ("window-up-out", 2.590536, knock_out(Watch::during(0.25..0.75)?.with_upper(120.0)?)?),
        ("window-down-out-early", 7.726741, knock_out(Watch::during(0.0..0.5)?.with_lower(90.0)?)?),
    ];
    priced(&yielding()?, trades, seed)
}

fn rates(seed: u64) -> Result<Vec<Row>> {
    const NOTIONAL: f64 = 100.0;
    let trades = vec![
        ("hw-caplet", 0.6194492, Trade::new(Caplet::cap(0.04, 4.0..5.0)?).times(NOTIONAL)?),
        (
            "hw-bond-call",
            2.2670319,
            Trade::new(BondOption::call(0.82, Maturity(2.0), 7.0)?).times(NOTIONAL)?,
        ),
        ("hw-european-payer", NOTIONAL * PAYER, Trade::new(payer()?).times(NOTIONAL)?),
    ];
    priced(&hull_white()?, trades, seed)
}

fn jumps(seed: u64) -> Result<Vec<Row>> {
    let trades = vec![
        ("bates-put-80", 1.7756672, Trade::new(European::put(80.0, Maturity(1.0))?)),
        ("bates-call-100", BATES_CALL, call(100.0, 1.0)?),
        ("bates-call-120", 3.3458176, call(120.0, 1.0)?),
    ];
    priced(&bates()?, trades, seed)
}

/// The reference values are those of the same number of steps.
fn rough(seed: u64) -> Result<Vec<Row>> {
    let model = |hurst, vol_of_variance, correlation, variance: f64| {
        let market = RoughBergomi::builder().spot(1.0).rate(0.0).forward_variance(variance);
        market.hurst(hurst).vol_of_variance(vol_of_variance).correlation(correlation).build()
    };
    let wild = model(0.07, 1.9, -0.9, 0.055225)?;
    let mild = model(0.02, 0.4, -0.7, 0.1)?;
    let uncorrelated = model(0.07, 1.9, 0.0, 0.055225)?;
    // The name, the reference value, the model, the strike, the maturity and the steps.
    let cases = [
        ("rough-bbt-1", 0.078964, &wild, 1.0, 1.0, 500),
        ("rough-bbt-2", 0.124689, &mild, 1.0, 1.0, 500),
        ("rough-bbt-3", 0.241226, &mild, 0.8, 1.0, 500),
        ("rough-bbt-4", 0.057131, &mild, 1.2, 1.0, 500),
        ("rough-mp-low", 0.171106, &wild, 0.836357, 0.25, 312),
        ("rough-mp-atm", 0.041114, &wild, 1.0, 0.25, 312),
        ("rough-mp-high", 0.00359, &wild, 1.109711, 0.25, 312),
        ("rough-mp-atm-uncorrelated", 0.0433, &uncorrelated, 1.0, 0.25, 312),
    ];
    let price =
        |(id, reference, model, strike, maturity, steps): (_, _, &RoughBergomi, _, _, _)| {
            let pricer =
                Pricer::new(model.clone(), call(strike, maturity)?).steps(steps).seed(seed);
            Ok(row(id, reference, &pricer.with(Auto).run(Stop::std_error(ROUGH_TOLERANCE))?))
        };
    cases.into_iter().map(price).collect()
}

/// Prices every quote under the table's local volatility, and reads the implied volatilities back.
fn table(seed: u64) -> Result<Row> {
    const STEPS: usize = 96;
    const PATHS: u64 = 1 << 18;
    let carry = Carry::new(100.0, 0.03, Dividends::none().with_yield_rate(0.01)?)?;
    let surface = ssvi()?.local_volatility(&carry)?;
    let model = LocalVolatility::builder()
        .spot(100.0)
        .rate(0.03)
        .dividend(0.01)
        .surface(surface)
        .build()?;
    let mut worst: f64 = 0.0;
    let mut seconds = 0.0;
    for (expiry, vols) in EXPIRIES.into_iter().zip(SSVI) {
        let black = carry.black(Maturity(expiry))?;
        let out_of_the_money = |strike| {
            if strike < black.forward() {
                European::put(strike, Maturity(expiry))
            } else {
                European::call(strike, Maturity(expiry))
            }
        };
        let options = STRIKES.into_iter().map(out_of_the_money).collect::<Result<Vec<_>>>()?;
        let pricer =
            Pricer::new(model.clone(), options.clone()).steps(STEPS).seed(seed).with(Richardson);
        let estimates =
            pricer.with(Bridge).with(ShiftMixture).with(Sobol).run_all(Stop::paths(PATHS))?;
        for ((option, estimate), vol) in options.iter().zip(&estimates).zip(vols) {
            worst = worst.max((black.implied_vol(option, estimate.value())? - vol).abs());
        }
        seconds += estimates[0].elapsed().as_secs_f64();
    }
    Ok(Row::new("local-vol-ssvi").with("seconds", seconds).with("worst_vol_error", worst))
}

fn main() -> Result<()> {
    let Options { seed, format } = Options::parse();
    let foreign = priced(&quanto()?, vec![("quanto-call", QUANTO_CALL, call(105.0, 2.0)?)], seed)?;
    format.print(
        &[
            dividends(seed)?,
            barriers(seed)?,
            rates(seed)?,
            foreign,
            jumps(seed)?,
            rough(seed)?,
            vec![table(seed)?],
        ]
        .concat(),
    );
    Ok(())
}
