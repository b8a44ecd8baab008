//! Prices every quote in one run.

use vr_models::market::{FitReport, FittedQuote};
use vr_models::prelude::*;
use vr_models::{Calendar, Setup};

/// Quotes further from the forward than this many deviations are priced too, but the run does not wait for them.
const REACH: f64 = 3.0;
/// No quote is waited for beyond this many paths.
const MOST_PATHS: u64 = 1 << 25;
/// The fewest steps that an expiry gets, and the most.
const STEPS: [f64; 2] = [256.0, 3072.0];
/// Euler's scheme misses a volatility by about this share of it, times `dt (∂σ / ∂ln S)²`.
const BIAS: f64 = 0.15;
/// Of a spread, the standard error may take the first share, and the bias the second.
const SHARES_OF_SPREAD: [f64; 2] = [0.8, 0.25];
/// However narrow a spread is, neither need be under this share of the tolerance.
const LEAST_SHARE: f64 = 0.25;

/// A quote's option that is out of the money, by simulation.
pub struct Priced {
    pub value: f64,
    pub std_error: f64,
    /// There is none if no path paid.
    pub vol: Option<f64>,
    pub warning: Option<Warning>,
}

/// Adds nodes to the grid, and does nothing else.
struct Nodes(Vec<f64>);

impl<I> VarianceReduction<I> for Nodes {
    type Output = I;

    fn request(&self, calendar: &mut Calendar) -> Result<()> {
        calendar.add_breaks(self.0.iter().copied());
        Ok(())
    }

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<I> {
        Ok(inner)
    }
}

/// `tolerance` is the standard error that is wanted of each implied volatility. A narrow spread asks for less.
pub fn price(
    surface: &VolatilityGrid,
    report: &FitReport,
    carry: &Carry,
    tolerance: f64,
    seed: u64,
) -> Result<Vec<Priced>> {
    let mut options = Vec::new();
    let mut trades = Vec::new();
    for line in report.quotes() {
        let (expiry, strike) = (line.quote.expiry(), line.quote.strike());
        let black = carry.black(Maturity(expiry))?;
        let side = if strike < black.forward() { European::put } else { European::call };
        let option = side(strike, Maturity(expiry))?;

        // Each option is priced in units of the error that it may have.
        let distance = (strike / black.forward()).ln().abs() / (line.vol * expiry.sqrt());
        let vol = line.fitted_vol.unwrap_or(line.vol);
        let vol_error = allowance(line, SHARES_OF_SPREAD[0], tolerance).min(tolerance);
        let price_error = black.price(&option, vol + vol_error)? - black.price(&option, vol)?;
        let unit = if distance <= REACH { price_error } else { black.forward() };
        trades.push(Trade::new(option.clone()).times(unit.recip())?);
        options.push((black, option, unit));
    }

    let model = Stocks::single("stock", carry, surface.clone())?;
    let pricer = Pricer::new(model, trades)
        .steps(1)
        .seed(seed)
        .with(nodes(surface, report, tolerance))
        .with(Auto);
    let estimates = pricer.run_all(Stop::std_error(1.0).or(Stop::paths(MOST_PATHS)))?;
    let priced = |((black, option, unit), estimate): ((Black, European, f64), Estimate)| Priced {
        value: estimate.value() * unit,
        std_error: estimate.std_error() * unit,
        vol: black.implied_vol(&option, estimate.value() * unit).ok().filter(|&vol| vol > 0.0),
        warning: estimate.warning(),
    };
    Ok(options.into_iter().zip(estimates).map(priced).collect())
}

/// Steps that are short where an expiry is near, or where the surface is steep.
fn nodes(surface: &VolatilityGrid, report: &FitReport, tolerance: f64) -> Nodes {
    let mut nodes = Vec::new();
    let mut start = 0.0;
    for &expiry in surface.times() {
        let quotes = report.quotes().iter().filter(|line| line.quote.expiry() == expiry);
        let needed =
            quotes.map(|line| steps(surface, start, line, tolerance)).fold(STEPS[0], f64::max);
        let cuts = (needed.min(STEPS[1]) * (1.0 - start / expiry)).ceil();
        nodes.extend((1..cuts as usize).map(|cut| start + (expiry - start) * cut as f64 / cuts));
        start = expiry;
    }
    Nodes(nodes)
}

/// Those that a quote needs up to its expiry, by the steepest slope near its strike in the row that starts at `time`.
fn steps(surface: &VolatilityGrid, time: f64, line: &FittedQuote, tolerance: f64) -> f64 {
    let expiry = line.quote.expiry();
    let is_near =
        |spot: &f64| (spot / line.quote.strike()).ln().abs() < line.vol * expiry.sqrt() / 2.0;
    let slope = |ends: &[f64]| {
        (surface.vol(time, ends[1]) - surface.vol(time, ends[0])) / (ends[1] / ends[0]).ln()
    };
    let near = surface.spots().windows(2).filter(|ends| ends.iter().any(is_near));
    let steepest = near.map(slope).map(f64::abs).fold(0.0, f64::max);
    expiry * BIAS * line.vol * steepest * steepest / allowance(line, SHARES_OF_SPREAD[1], tolerance)
}

/// A share of a quote's spread, or the tolerance if it has none.
fn allowance(line: &FittedQuote, share: f64, tolerance: f64) -> f64 {
    line.spread.map_or(tolerance, |[bid, ask]| (share * (ask - bid)).max(LEAST_SHARE * tolerance))
}
