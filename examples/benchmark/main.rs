//! Measures the library's speed. `docs/performance.md` describes the workloads.

mod accuracy;
mod auto;
mod book;
mod contracts;
mod convergence;
mod declared;
mod exercise;
mod greeks;
mod growth;
mod levy;
mod multilevel;
mod nearest;
mod quantization;
mod quotes;
mod reduced_basis;
mod risk;
mod scalar;
mod throughput;
mod timing;

use clap::{Parser, Subcommand};
use vr_examples::Format;
use vr_examples::plot::Drawn;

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
    /// Seconds to a standard error with `Auto`, set-up included
    Accuracy,
    /// `Auto` on twelve derived payoffs, against plain Monte Carlo and `Pca` with `Sobol`
    Declared {
        /// Count the coverage over this many seeds instead
        #[arg(long, value_name = "SEEDS")]
        coverage: Option<u64>,
    },
    /// The same on nine contracts with no closed form
    Stepwise {
        /// Count the coverage over this many seeds instead
        #[arg(long, value_name = "SEEDS")]
        coverage: Option<u64>,
    },
    /// `Auto` on 200 and 2,000 mixed trades, against `Pca` with `Sobol`
    Book,
    /// Seconds to fit a local volatility, at ten times the strikes and ten times the expiries
    Quotes,
    /// The Asian call with three Greeks, against its price alone
    Greeks,
    /// A price with all its sensitivities by adjoints, against the price alone
    Risk,
    /// Seconds to a Bermudan's lower bound, training included, with and without the European's value
    Exercise {
        /// Count the coverage of the brackets over this many seeds instead
        #[arg(long, value_name = "SEEDS", value_parser = clap::value_parser!(u64).range(1..))]
        coverage: Option<u64>,
    },
    /// Time at ten times the paths, steps, assets and strata
    Growth,
    /// Multilevel against single-level Euler, by tolerance
    Multilevel,
    /// `Auto` against plain Monte Carlo on many problems, with its coverage
    Auto,
    /// Error against time on the Asian call and on a corridor variance swap, drawn to SVG files
    Convergence {
        #[arg(default_value = "docs/pictures")]
        folder: std::path::PathBuf,
    },
    /// `Auto` against the best of the paper's samplers, on Lévy Asians
    Levy,
    /// Functional strata and the quantized control against plain runs, set-up included
    Quantization,
    /// The two nearest-neighbour searches, by dimension and size
    Nearest,
    /// The cost, coverage and true gain of a reduced basis, over independent trainings
    ReducedBasis,
}

fn main() -> Drawn {
    let Arguments { suite, format } = Arguments::parse();
    format.print(&match suite {
        Suite::Throughput => throughput::rows()?,
        Suite::Levy => levy::rows()?,
        Suite::Quantization => quantization::rows()?,
        Suite::ReducedBasis => reduced_basis::rows()?,
        Suite::Accuracy => accuracy::rows()?,
        Suite::Auto => auto::rows()?,
        Suite::Convergence { folder } => convergence::rows(&folder, format)?,
        Suite::Declared { coverage } => {
            declared::suite(&declared::problems::declared()?, coverage)?
        }
        Suite::Stepwise { coverage } => {
            declared::suite(&declared::problems::stepwise()?, coverage)?
        }
        Suite::Book => book::rows()?,
        Suite::Quotes => quotes::rows()?,
        Suite::Greeks => greeks::rows()?,
        Suite::Risk => risk::rows()?,
        Suite::Exercise { coverage: None } => exercise::rows()?,
        Suite::Exercise { coverage: Some(seeds) } => exercise::coverage_rows(seeds)?,
        Suite::Growth => growth::rows()?,
        Suite::Multilevel => multilevel::rows()?,
        Suite::Nearest => nearest::rows()?,
    });
    Ok(())
}
