//! How often the 95% interval of each technique and each documented stack holds a known value.

use std::process::ExitCode;

use clap::Parser;
use vr_examples::sweeps::coverage;
use vr_examples::{Format, Row};
use vr_models::Result;

/// The coverage of the 95% intervals, which must lie between 92.5% and 98%
#[derive(Parser)]
struct Arguments {
    /// Seeds for each case
    #[arg(long, default_value_t = 4000, value_parser = clap::value_parser!(u64).range(1000..=65_536))]
    runs: u64,
    /// Run only the cases whose names contain this
    #[arg(long, default_value = "")]
    only: String,
    #[command(flatten)]
    format: Format,
}

/// The share of this many seeds whose interval holds the true value.
type Coverage = fn(u64) -> Result<f64>;

macro_rules! cases {
    ($($name:ident = ($truth:expr, $run:expr $(,)?)),* $(,)?) => {
        pub const CASES: &[(&str, $crate::Coverage)] =
            &[$((stringify!($name), |runs| $crate::coverage(runs, $truth, &$run))),*];
    };
}
mod estimators;
mod techniques;

fn main() -> Result<ExitCode> {
    let Arguments { runs, only, format } = Arguments::parse();
    let (mut rows, mut honest) = (Vec::new(), true);
    let cases = estimators::CASES.iter().chain(techniques::CASES);
    for (id, coverage) in cases.filter(|(id, _)| id.contains(&only)) {
        eprintln!("{id}");
        let coverage = coverage(runs)?;
        honest &= (0.925..=0.98).contains(&coverage);
        rows.push(Row::new(*id).with("runs", runs).with("coverage", coverage));
    }
    if rows.is_empty() {
        return Err(vr_models::Error::invalid("only", only, "part of a case's name"));
    }
    format.print(&rows);
    Ok(if honest { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
