//! Lejay and Reutenauer's quantized control variate, on their three models and nineteen payoffs.
//!
//! The method runs as the paper describes it, with the fitted κ. The paper's own runs left the last
//! date out of the marginals and used ten periods, so ours gain more on most rows.

use clap::Parser;
use vr_examples::papers::{self, PaperHeston, TrapezoidAsian};
use vr_examples::{Format, Row};
use vr_models::prelude::*;

/// The quantized control variate of Lejay and Reutenauer
#[derive(Parser)]
struct Arguments {
    #[command(flatten)]
    format: Format,
}

const NONE: f64 = f64::NAN;
/// The paper's variance ratios with the fitted κ, in the order of the rows.
const BLACK_SCHOLES: [f64; 19] = [
    0.5, 0.28, 0.22, NONE, 0.08, 0.056, NONE, 0.28, NONE, 0.069, 0.07, 0.081, 0.33, 0.16, 0.16,
    0.4, 0.24, 0.26, 0.72,
];
const CIR: [f64; 19] = [
    0.48, 0.32, 0.31, 0.88, 0.05, 0.05, 0.74, 0.19, NONE, 0.068, 0.068, 0.077, 0.31, 0.18, 0.18,
    0.44, 0.3, 0.32, 0.89,
];
const HESTON: [f64; 19] = [
    0.28, 0.2, 0.15, 0.26, 0.11, 0.071, 0.26, 0.11, 0.071, 0.083, 0.09, 0.11, 0.23, 0.17, 0.17,
    0.24, 0.26, 0.45, 0.86,
];

/// One model's table.
struct Table<M, S> {
    name: &'static str,
    model: M,
    scheme: S,
    control: QuantizedControl,
    rows: Vec<Row>,
}

impl<M: Model<Driver = BrownianMotion>, S: Scheme<M>> Table<M, S> {
    fn add(&mut self, payoff_name: &str, payoff: impl Payoff) -> Result<()> {
        let pricer = Pricer::new(self.model.clone(), payoff).scheme(self.scheme.clone()).steps(100);
        let estimate = pricer.with(self.control.clone()).run(Stop::paths(1 << 20))?;
        let row = Row::of(format!("{}_{payoff_name}", self.name), &estimate)
            .with("kappa", estimate.coefficients()[0]);
        self.rows.push(row.with("vrf", estimate.variance_reduction()));
        Ok(())
    }

    fn at_three_strikes<P: Payoff>(
        &mut self,
        name: &str,
        payoff: impl Fn(f64) -> Result<P>,
    ) -> Result<()> {
        let strikes = [("otm", 1.3), ("atm", 1.0), ("itm", 0.5)];
        strikes
            .into_iter()
            .try_for_each(|(level, strike)| self.add(&format!("{name}_{level}"), payoff(strike)?))
    }
}

fn rows<M: Model<Driver = BrownianMotion>>(
    name: &'static str,
    model: M,
    scheme: impl Scheme<M>,
    printed: [f64; 19],
) -> Result<Vec<Row>> {
    eprintln!("{name}");
    let control = papers::quantized_control(model.factors())?;
    let (mut table, steps) =
        (Table { name, model, scheme, control, rows: Vec::new() }, Dates::uniform(1.0, 100)?);
    let months =
        Dates::new((1..=12).map(|month| (f64::from(month) * 100.0 / 12.0).round() / 100.0))?;
    table.at_three_strikes("european", |strike| European::call(strike, Maturity(1.0)))?;
    table.at_three_strikes("asian", |strike| {
        TrapezoidAsian::builder().strike(strike).binary(false).dates(steps.clone()).build()
    })?;
    table.at_three_strikes("asian_binary", |strike| {
        TrapezoidAsian::builder().strike(strike).binary(true).dates(steps.clone()).build()
    })?;
    table.at_three_strikes("ratchet", |margin| Ratchet::call(margin, months.clone()))?;
    table.at_three_strikes("lookback_fixed", |strike| {
        Lookback::call(strike, steps.clone().with_start())
    })?;
    table.add("lookback_floating_itm", Lookback::floating_call(steps.with_start())?)?;
    table.at_three_strikes("cliquet", |cap| {
        Cliquet::call(months.clone())?
            .with_absolute_changes(true)?
            .with_local_cap(cap)?
            .with_global_cap(cap)
    })?;
    Ok(table
        .rows
        .into_iter()
        .zip(printed)
        .map(|(row, ratio)| row.with("paper_vrf", ratio.recip()))
        .collect())
}

fn main() -> Result<()> {
    let format = Arguments::parse().format;
    let tables = [
        rows("bs", papers::black_scholes()?, Exact, BLACK_SCHOLES)?,
        rows("cir", papers::cir()?, Symmetrized, CIR)?,
        rows("heston", PaperHeston, Symmetrized, HESTON)?,
    ];
    format.print(&tables.concat());
    Ok(())
}
