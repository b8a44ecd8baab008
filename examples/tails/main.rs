//! Tail probabilities, values at risk and expected shortfalls of the losses in `problems.rs`, against reference values.
//!
//! The set-ups follow Glasserman, Heidelberger and Shahabuddin (2000), Glasserman and Li (2005), Bassamboo, Juneja and Zeevi (2008), and
//! Botev, Salomone and MacKinlay (2019). The reference values are not those papers'. They were computed apart from the library, by
//! convolution or quadrature, and those of the 21 factors by another simulation.

use clap::Parser;
use vr_examples::tails::*;
use vr_examples::{Format, Row};
use vr_models::prelude::*;
use vr_models::reduction::Measure::{Above, Quantile, Shortfall};

/// Estimates each case with `Auto` and no hints, and the escape from a well by splitting
#[derive(Parser)]
struct Options {
    /// Run only the cases whose names contain this
    #[arg(default_value = "")]
    only: String,
    /// The seed of every run
    #[arg(long, default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    format: Format,
}

struct Table {
    options: Options,
    rows: Vec<Row>,
}

impl Table {
    /// One run on one thread, which is given the seed. Each of its estimates has a name and a reference value.
    fn add(
        &mut self,
        case: &str,
        rows: &[(&str, f64)],
        run: impl FnOnce(u64) -> Result<Vec<Estimate>>,
    ) -> Result<()> {
        if !case.contains(&self.options.only) {
            return Ok(());
        }
        for ((name, reference), estimate) in rows.iter().zip(run(self.options.seed)?) {
            let id = format!("{case}{name}");
            eprintln!("{id}: {estimate}");
            let row = Row::of(id, &estimate)
                .with("reference", *reference)
                .with("vrf", estimate.variance_reduction())
                .with("seconds", estimate.elapsed().as_secs_f64());
            self.rows.push(row);
        }
        Ok(())
    }
}

/// Short books on ten stocks: of long options, of short ones, and of short ones with no delta.
fn option_books(table: &mut Table) -> Result<()> {
    let books = [
        ("ghs_a1", 0.5, 5.0, 184.854_94, [0.010_142, 259.523, 287.858]),
        ("ghs_a4", 0.1, 5.0, 196.495_99, [0.011_086, 288.507, 322.683]),
        ("ghs_a7", 0.1, 11.733_599, 206.603_16, [0.011_098, 301.087, 336.335]),
    ];
    for (case, life, puts_sold, threshold, [chance, at_risk, shortfall]) in books {
        let (book, today) = option_book(10, life, puts_sold)?;
        let run = |measures: &[Measure], tolerance: f64, seed: u64| {
            let tail = Tail::of(measures.iter().copied())?.losing_from(today)?;
            book.clone()
                .seed(seed)
                .threads(1)
                .with(tail)
                .with(Auto)
                .run_all(Stop::relative_error(tolerance))
        };
        table
            .add(case, &[("/probability", chance)], |seed| run(&[Above(threshold)], 1e-3, seed))?;
        let rows = [("/var_0.999", at_risk), ("/es_0.999", shortfall)];
        table.add(case, &rows, |seed| run(&[Quantile(0.999), Shortfall(0.999)], 2e-4, seed))?;
    }
    Ok(())
}

fn of_normals<F: NormalFunction>(
    loss: Pricer<vr_models::stack::Function<F>>,
    measures: impl IntoIterator<Item = Measure>,
    tolerance: f64,
) -> impl FnOnce(u64) -> Result<Vec<Estimate>> {
    move |seed| {
        loss.seed(seed)
            .threads(1)
            .with(Tail::of(measures)?)
            .with(Auto)
            .run_all(Stop::relative_error(tolerance))
    }
}

fn main() -> Result<()> {
    let mut table = Table { options: Options::parse(), rows: Vec::new() };
    option_books(&mut table)?;

    let run = of_normals(industries_and_regions(), [Above(10_000.0), Above(40_000.0)], 8e-3);
    table.add("glasserman_li_21_factors", &[("/10000", 0.011_27), ("/40000", 7.398e-5)], run)?;
    let run = of_normals(one_factor(1000, 0.01, 0.2), [Quantile(0.999), Shortfall(0.999)], 2e-3);
    table.add("one_factor_credit", &[("/var_0999", 147.0), ("/es_0999", 183.2629)], run)?;
    let run =
        of_normals(Pricer::of_function(StudentPortfolio { freedom: 12 }), [Above(62.5)], 0.015);
    table.add("t_copula_credit", &[("/12", 1.0701e-5)], run)?;
    let run = of_normals(Pricer::of_function(LognormalSum(30)), [Above(42.0)], 4e-3);
    table.add("lognormal_sum_right_tail", &[("/42", 2.2988e-11)], run)?;

    table.add("double_well", &[("", 1.791_106_5e-9)], |seed| {
        escape(0.15, 400)?
            .seed(seed)
            .threads(1)
            .with(Splitting)
            .run_all(Stop::relative_error(0.018))
    })?;
    table.options.format.print(&table.rows);
    Ok(())
}
