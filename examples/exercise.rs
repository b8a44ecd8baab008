//! Bermudan, swing and American options on 1 to 50 assets, with both bounds, against reference values.

use std::time::Instant;

use clap::Parser;
use vr_examples::exercise::*;
use vr_examples::market::{hull_white, paying, two_cash_dividends};
use vr_examples::problems::heston;
use vr_examples::{Format, Row};
use vr_models::prelude::*;
use vr_models::stack::Plain;

/// Brackets contracts with early exercise, with no hints, and shows each beside an independent value
#[derive(Parser)]
struct Options {
    /// Price only the cases whose names contain this
    #[arg(default_value = "")]
    only: String,
    /// Print each exercise rule too
    #[arg(long)]
    rules: bool,
    /// The seed of every run
    #[arg(long, default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    format: Format,
}

/// The relative error of each lower bound.
const TOLERANCE: f64 = 2e-4;

struct Table {
    options: Options,
    rows: Vec<Row>,
}

impl Table {
    fn add<M: Model, P: Exercisable>(
        &mut self,
        id: &str,
        reference: f64,
        pricer: Plain<M, P>,
    ) -> Result<()> {
        self.add_scaled(id, reference, 1.0, &|seed| {
            LongstaffSchwartz::new()
                .run(&pricer.clone().seed(seed), Stop::relative_error(TOLERANCE))
        })
    }

    fn add_scaled(
        &mut self,
        id: &str,
        reference: f64,
        notional: f64,
        price: &dyn Fn(u64) -> Result<Bracket>,
    ) -> Result<()> {
        if !id.contains(&self.options.only) {
            return Ok(());
        }
        let started = Instant::now();
        let bracket = price(self.options.seed)?;
        eprintln!("{id}: {bracket}");
        if self.options.rules {
            eprintln!("{}", bracket.rule());
        }
        let row = Row::new(id)
            .with("value", notional * bracket.lower().value())
            .with("std_error", notional * bracket.lower().std_error())
            .with("upper", notional * bracket.upper().value())
            .with("upper_std_error", notional * bracket.upper().std_error())
            .with("reference", reference)
            .with("vrf", bracket.lower().variance_reduction())
            .with("seconds", started.elapsed().as_secs_f64());
        self.rows.push(row);
        Ok(())
    }
}

/// Longstaff and Schwartz's first table, with 50 dates a year.
fn puts(table: &mut Table) -> Result<()> {
    // By spot, then by volatility, then by maturity.
    const VALUES: [[[f64; 2]; 2]; 3] = [
        [[PUT, 4.840226], [7.101265, 8.506783]],
        [[2.314068, 2.884559], [5.311966, 6.917071]],
        [[1.109868, 1.689828], [3.947686, 5.641236]],
    ];
    for (spot, values) in [36, 40, 44].into_iter().zip(VALUES) {
        for (vol, values) in [20, 40].into_iter().zip(values) {
            for (years, value) in (1..).zip(values) {
                let option = Bermudan::put(40.0, Dates::uniform(years as f64, 50 * years)?)?;
                let model = stock(f64::from(spot), f64::from(vol) / 100.0)?;
                table.add(
                    &format!("put-s{spot}-v{vol}-t{years}"),
                    value,
                    Pricer::new(model, option),
                )?;
            }
        }
    }
    Ok(())
}

fn swings(table: &mut Table) -> Result<()> {
    let swing = |dates: usize, rights: usize| {
        Bermudan::put(40.0, Dates::uniform(1.0, dates)?)?.with_rights(rights)
    };
    table.add("swing-put-3", 13.062303, Pricer::new(stock(36.0, 0.2)?, swing(12, 3)?))?;
    table.add("swing-put-6", 31.094331, Pricer::new(stock(40.0, 0.4)?, swing(50, 6)?))
}

fn dividends(table: &mut Table) -> Result<()> {
    let monthly = Dates::uniform(1.0, 12)?;
    let put =
        Pricer::new(paying(0.05, two_cash_dividends()?)?, Bermudan::put(100.0, monthly.clone())?);
    table.add("put-cash-dividends", 9.498408, put)?;
    let larger = Dividends::cash([(0.3, 4.0), (0.8, 4.0)])?;
    table.add(
        "call-cash-dividends",
        11.346668,
        Pricer::new(paying(0.05, larger)?, Bermudan::call(95.0, monthly)?),
    )
}

fn stochastic_volatility(table: &mut Table) -> Result<()> {
    let monthly = Bermudan::put(100.0, Dates::uniform(1.0, 12)?)?;
    table.add("heston-put", 5.94545, Pricer::new(heston().build()?, monthly))?;
    let model = heston().rate(0.04).variance(0.0348).speed(1.15).level(0.0348);
    let model = model.vol_of_variance(0.39).correlation(-0.64).build()?;
    table.add(
        "heston-put-no-feller",
        3.20388,
        Pricer::new(model, Bermudan::put(100.0, Dates::uniform(0.25, 20)?)?),
    )
}

fn geometric_put(
    assets: usize,
    [rate, vol, correlation]: [f64; 3],
    dates: usize,
) -> Result<Plain<MultiBlackScholes, Bermudan>> {
    let model =
        MultiBlackScholes::builder().spots(vec![100.0; assets]).vols(vec![vol; assets]).rate(rate);
    let model = model.correlation(Correlation::uniform(assets, correlation)?).build()?;
    let option = Bermudan::put(100.0, Dates::uniform(1.0, dates)?)?;
    Ok(Pricer::new(model, option.with_underlying(Underlying::GeometricAverage)?))
}

/// For 10 and 50 assets the reference is the middle of Becker, Cheridito and Jentzen's interval.
fn rainbows(table: &mut Table) -> Result<()> {
    const MAX_CALLS: [(usize, f64, f64); 8] = [
        (2, 90.0, 8.07281),
        (2, 100.0, MAX_CALL_ON_TWO),
        (2, 110.0, 21.34381),
        (5, 90.0, 16.64),
        (5, 100.0, MAX_CALL),
        (5, 110.0, 36.7799),
        (10, 100.0, 38.33),
        (50, 100.0, 69.75),
    ];
    table.add("geometric-put-7", 4.092749, geometric_put(7, [0.06, 0.25, 0.2], 10)?)?;
    table.add("geometric-put-10", 7.490751, geometric_put(10, [0.05, 0.3, 0.5], 12)?)?;
    for (assets, spot, value) in MAX_CALLS {
        table.add(&format!("max-call-{assets}-s{spot}"), value, max_call(assets, spot)?)?;
    }
    Ok(())
}

fn swaptions(table: &mut Table) -> Result<()> {
    const NOTIONAL: f64 = 100.0;
    let years = |first: i32, last: i32| Dates::new((first..=last).map(f64::from));
    let payer = BermudanSwaption::payer(0.0375, years(1, 9)?, years(2, 10)?)?;
    let receiver = BermudanSwaption::receiver(0.035, years(2, 6)?, years(3, 7)?)?;
    for (id, value, option) in
        [("hw-bermudan-payer", 5.281221, payer), ("hw-bermudan-receiver", 1.895868, receiver)]
    {
        table.add_scaled(id, value, NOTIONAL, &|seed| {
            let pricer = Pricer::new(hull_white()?, option.clone()).seed(seed);
            LongstaffSchwartz::new().run(&pricer, Stop::relative_error(TOLERANCE))
        })?;
    }
    Ok(())
}

/// The reference is from QuantLib's engine for the boundary's integral equation.
fn american(table: &mut Table) -> Result<()> {
    table.add_scaled("american-put", 4.48667, 1.0, &|seed| {
        let bermudan =
            |dates| Ok(Pricer::new(stock(36.0, 0.2)?, Bermudan::put(40.0, dates)?).seed(seed));
        American::new(Maturity(1.0))?.run(bermudan, Stop::relative_error(TOLERANCE))
    })
}

fn main() -> Result<()> {
    let mut table = Table { options: Options::parse(), rows: Vec::new() };
    for family in [puts, swings, dividends, stochastic_volatility, rainbows, swaptions, american] {
        family(&mut table)?;
    }
    table.options.format.print(&table.rows);
    Ok(())
}
