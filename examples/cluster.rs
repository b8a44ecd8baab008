//! Prices on every rank of an MPI job, and prints the bits beside those of a run on one machine.
//!
//! `cargo build --release --features mpi --example cluster`, then start it with `mpirun -n 3`.

use std::error::Error;

use clap::Parser;
use vr_models::Cluster;
use vr_models::prelude::*;

/// An Asian call over MPI ranks
#[derive(Parser)]
struct Arguments {
    /// Make the payoff fail on this rank, to show how an error ends the job
    #[arg(long)]
    fail_on: Option<usize>,
}

fn bits(estimates: &[Estimate]) -> String {
    let (value, error) = (estimates[0].value(), estimates[0].std_error());
    format!(
        "{value:.6} ± {error:.6} ({:016x} {:016x}), {} paths",
        value.to_bits(),
        error.to_bits(),
        estimates[0].paths()
    )
}

fn main() -> Result<(), Box<dyn Error>> {
    let Arguments { fail_on } = Arguments::parse();
    let (universe, granted) =
        mpi::initialize_with_threading(mpi::Threading::Funneled).ok_or("MPI is already running")?;
    let world = universe.world();
    if !world.allows_threads() {
        eprintln!("MPI granted only `{granted:?}`, so each rank runs on one thread");
    }
    let fixings = Dates::uniform(1.0, 4)?;
    let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
    if let Some(rank) = fail_on {
        let value = if world.rank() == rank { f64::NAN } else { 1.0 };
        Pricer::new(model.clone(), PayoffFn::new(fixings.clone(), move |_| value))
            .run_on(&world, Stop::paths(1 << 16))?;
    }

    let pricer = Pricer::new(model, Asian::call(100.0, fixings)?);
    let (stratified, auto) =
        (pricer.clone().with(FunctionalStrata::new(100)?), pricer.clone().with(Auto));
    let (count, tolerance) = (Stop::paths(100_000), Stop::std_error(2e-5));
    let together = [
        pricer.run_on(&world, count)?,
        stratified.run_on(&world, count)?,
        auto.run_on(&world, tolerance)?,
    ];
    if world.rank() == 0 {
        let alone = [pricer.run_all(count)?, stratified.run_all(count)?, auto.run_all(tolerance)?];
        for ((name, together), alone) in ["plain", "strata", "Auto"].iter().zip(together).zip(alone)
        {
            println!(
                "{name:6} on the ranks   {}\n{name:6} on one machine {}",
                bits(&together),
                bits(&alone)
            );
        }
    }
    Ok(())
}
