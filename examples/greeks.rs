//! Delta, gamma, vega and rho of three options, and then the whole risk of an auto-call on three stocks.

use vr_examples::desk;
use vr_models::prelude::*;

fn show(name: &str, option: impl Payoff) -> Result<()> {
    let greeks = Greeks::new([
        Greek::first("spot"),
        Greek::second("spot"),
        Greek::first("vol"),
        Greek::first("rate"),
    ]);
    let pricer =
        Pricer::new(BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?, option)
            .with(greeks);
    let estimates = pricer.with(Pca).with(Sobol).run_all(Stop::paths(1 << 16))?;
    println!("{name}: {:.5} ± {:.1e}", estimates[0].value(), estimates[0].std_error());
    let methods = estimates[0].report::<Methods>().into_iter().flat_map(Methods::iter);
    for ((greek, method), estimate) in methods.zip(&estimates[1..]) {
        println!(
            "  {greek:<10} {:>10.5} ± {:.1e}  {method:?}",
            estimate.value(),
            estimate.std_error()
        );
    }
    Ok(())
}

fn show_auto_call() -> Result<()> {
    /// The columns of the grid that are near enough to the spot to matter.
    const SHOWN: std::ops::Range<usize> = 9..19;
    let pricer = Pricer::new(desk::three_stocks()?, desk::note()?).steps(96);
    let risk = Risk::all().with_second("spots[0]", "spots");
    let report = RiskReport::new(
        &pricer.with(risk).with(Bridge).with(Sobol).run_all(Stop::paths(1 << 19))?,
    )?;
    println!("\nWorst-of auto-call, with {} sensitivities\n{report}", report.sensitivities().len());

    let grid = desk::skew(2.0, desk::GRID)?;
    let vegas = report.ladder("surface")?.grid(0, grid.times(), grid.spots())?;
    println!("\nVega of the first stock's nodes, by time and spot\n{}", vegas.columns(SHOWN));
    Ok(())
}

fn main() -> Result<()> {
    let weekly = Dates::uniform(1.0, 52)?;
    show("Asian call", Asian::call(100.0, weekly.clone())?)?;
    show("Knock-out call", Barrier::call(100.0, Knock::UpAndOut(130.0), weekly.clone())?)?;
    show("Lookback call", Lookback::call(100.0, weekly)?)?;
    show_auto_call()
}
