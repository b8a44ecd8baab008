//! Measures the library's speed. `docs/performance.md` describes the workloads.

mod nearest;
mod quantization;
mod reduced_basis;
mod scalar;
mod throughput;
mod timing;

use clap::{Parser, Subcommand};
use vr_examples::Format;
use vr_models::Result;

/// Measures the library's speed
#[derive(Parser)]
struct Arguments {
    #[command(subcommand)]
    suite: Suite,
    #[command(flatten)]
    format: Format,
}

#[derive(Subcommand)]
enum Suite {
    /// Nanoseconds a step of plain Monte Carlo, beside a scalar Rust loop
    Throughput,
    /// Functional strata and the quantized control against plain runs, set-up included
    Quantization,
    /// The two nearest-neighbour searches, by dimension and size
    Nearest,
    /// The cost, coverage and true gain of a reduced basis, over independent trainings
    ReducedBasis,
}

fn main() -> Result<()> {
    let Arguments { suite, format } = Arguments::parse();
    format.print(&match suite {
        Suite::Throughput => throughput::rows()?,
        Suite::Quantization => quantization::rows()?,
        Suite::ReducedBasis => reduced_basis::rows()?,
        Suite::Nearest => nearest::rows()?,
    });
    Ok(())
}
