//! Delta, gamma, vega and rho of three options, and how each was computed.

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

fn main() -> Result<()> {
    let weekly = Dates::uniform(1.0, 52)?;
    show("Asian call", Asian::call(100.0, weekly.clone())?)?;
    show("Knock-out call", Barrier::call(100.0, Knock::UpAndOut(130.0), weekly.clone())?)?;
    show("Lookback call", Lookback::call(100.0, weekly)?)
}
