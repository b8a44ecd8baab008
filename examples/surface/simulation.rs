//! Prices every quote in one run.

use vr_models::market::{FitReport, FittedQuote};
use vr_models::prelude::*;
use vr_models::{Calendar, Setup};

/// Quotes further from the forward than this many deviations are priced too, but the run does not wait for them.
const REACH: f64 = 3.0;
/// No quote is waited for beyond this many paths.
const MOST_PATHS: u64 = 1 << 25;
/// The fewest steps that an expiry gets, and the most, before `Richardson` halves them.
const STEPS: [f64; 2] = [64.0, 1536.0];
/// Between those, a step changes the local volatility by at most about this share of itself.
const CHANGE_IN_A_STEP: f64 = 0.15;
/// A spread that is some times wider than this takes that many times fewer steps.
const WIDE_SPREAD: f64 = 0.003;
/// A narrow spread lowers a quote's tolerance to its own width, but by no more than this factor.
const MOST_TIGHTENING: f64 = 3.0;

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

/// `tolerance` is the standard error that is wanted of each implied volatility. A narrow spread lowers it.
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
        let vol_error = line
            .spread
            .map_or(tolerance, |[bid, ask]| ask - bid)
            .clamp(tolerance / MOST_TIGHTENING, tolerance);
        let price_error = black.price(&option, vol + vol_error)? - black.price(&option, vol)?;
        let unit = if distance <= REACH { price_error } else { black.forward() };
        trades.push(Trade::new(option.clone()).times(unit.recip())?);
        options.push((black, option, unit));
    }

    let model = Stocks::single("stock", carry, surface.clone())?;
    let pricer = Pricer::new(model, trades)
        .steps(1)
        .seed(seed)
        .with(nodes(surface, report))
        .with(Richardson)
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
fn nodes(surface: &VolatilityGrid, report: &FitReport) -> Nodes {
    let mut nodes = Vec::new();
    let mut start = 0.0;
    for &expiry in surface.times() {
        let quotes = report.quotes().iter().filter(|line| line.quote.expiry() == expiry);
        let needed = quotes.map(|line| steps(surface, start, line)).fold(STEPS[0], f64::max);
        let cuts = (needed.min(STEPS[1]) * (1.0 - start / expiry)).ceil();
        nodes.extend((1..cuts as usize).map(|cut| start + (expiry - start) * cut as f64 / cuts));
        start = expiry;
    }
    Nodes(nodes)
}

/// Those that a quote needs up to its expiry, by the steepest slope near its strike in the row that starts at `time`.
fn steps(surface: &VolatilityGrid, time: f64, line: &FittedQuote) -> f64 {
    let expiry = line.quote.expiry();
    let is_near =
        |spot: &f64| (spot / line.quote.strike()).ln().abs() < line.vol * expiry.sqrt() / 2.0;
    let slope = |ends: &[f64]| {
        (surface.vol(time, ends[1]) - surface.vol(time, ends[0])) / (ends[1] / ends[0]).ln()
    };
    let near = surface.spots().windows(2).filter(|ends| ends.iter().any(is_near));
    let steepest = near.map(slope).map(f64::abs).fold(0.0, f64::max);
    // A step moves the spot's logarithm by `σ √dt`, and so the volatility by the share `slope · √dt`.
    let steps = expiry * (steepest / CHANGE_IN_A_STEP).powi(2);
    steps / line.spread.map_or(1.0, |[bid, ask]| ((ask - bid) / WIDE_SPREAD).max(1.0))
}
