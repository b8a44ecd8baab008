//! Lévy processes of your own, under the samplers of L'Ecuyer, Parent-Chartier and Dion: Meixner's, declared by its density, and
//! Brownian motion on a clock that is declared by its characteristic function. Both are in `examples/support/levy.rs`.
//!
//! Each run prices a call, which has Fourier's value, and an Asian call on the same paths.

use clap::Parser;
use vr_examples::levy::{asset, fourier_call, meixner, on_a_tempered_clock};
use vr_examples::problems::{call, dates, paths};
use vr_examples::{Format, Row};
use vr_models::prelude::*;
use vr_models::stack::Runnable;

#[derive(Parser)]
struct Arguments {
    #[command(flatten)]
    format: Format,
}

fn row(id: &str, pricer: Pricer<impl Runnable>, reference: f64) -> Result<Row> {
    let estimates = pricer.threads(1).run_all(paths(20))?;
    let [call, asian] = [&estimates[0], &estimates[1]];
    Ok(Row::of(id, call)
        .with("reference", reference)
        .with("vrf", call.variance_reduction())
        .with("asian_vrf", asian.variance_reduction())
        .with("seconds", call.elapsed().as_secs_f64()))
}

fn main() -> Result<()> {
    let Arguments { format } = Arguments::parse();
    let payoffs = (call(100.0), Asian::call(100.0, dates(1.0, 32))?);

    let pricer = Pricer::new(asset(meixner()), payoffs.clone());
    let reference = fourier_call(meixner().exponent(1.0), 100.0, 1.0);
    let mut rows = vec![
        row("Meixner, in time order", pricer.clone().with(Sobol), reference)?,
        row(
            "Meixner, bridged",
            pricer.clone().scheme(BridgeInversion).with(Bridge).with(Sobol),
            reference,
        )?,
        row("Meixner, Auto", pricer.with(Auto), reference)?,
    ];

    let (process, exponent) = on_a_tempered_clock(1.0);
    let pricer = Pricer::new(asset(process), payoffs);
    let reference = fourier_call(exponent, 100.0, 1.0);
    rows.extend([
        row("a clock, in time order", pricer.clone().with(Sobol), reference)?,
        row(
            "a clock, both bridged",
            pricer.clone().scheme(BridgeInversion).with(Bridge).with(Sobol),
            reference,
        )?,
        row(
            "a clock, PathPca",
            pricer.clone().scheme(PathPca::new(BridgeInversion)).with(Pca).with(Sobol),
            reference,
        )?,
        row("a clock, Auto", pricer.with(Auto), reference)?,
    ]);
    format.print(&rows);
    Ok(())
}
