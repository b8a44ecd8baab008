//! Prices under models with jumps, regimes, many states and walls, each declared in `models.rs`, against reference values.
//!
//! The set-ups follow Kou (2002), Kou and Wang (2004), Metwally and Atiya (2002), Broadie and Kaya (2006) and Andersen (2000). The
//! reference values were computed apart from the library, by transforms, finite differences or closed forms, and those of the swaptions
//! by another simulation.

use clap::Parser;
use vr_examples::dynamics::*;
use vr_examples::{Format, Row};
use vr_models::prelude::*;

/// Prices each case with `Auto` on default steps, and shows it beside an independent value
#[derive(Parser)]
struct Options {
    /// Price only the cases whose names contain this
    #[arg(default_value = "")]
    only: String,
    /// The seed of every run
    #[arg(long, default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    format: Format,
}

/// The relative error of most rows, and that of the costly ones and of a far strike.
const TOLERANCE: f64 = 4e-4;
const WIDER_TOLERANCE: f64 = 9e-4;
const BASIS_POINTS: f64 = 1e4;

struct Table {
    options: Options,
    rows: Vec<Row>,
    tolerance: f64,
    notional: f64,
}

impl Table {
    fn add(
        &mut self,
        id: &str,
        reference: f64,
        model: impl Model,
        payoff: impl Payoff + 'static,
    ) -> Result<()> {
        if !id.contains(&self.options.only) {
            return Ok(());
        }
        let pricer = Pricer::new(model, Trade::new(payoff)).seed(self.options.seed);
        let estimate = pricer.with(Auto).run(Stop::relative_error(self.tolerance))?;
        eprintln!("{id}: {estimate}");
        let row = Row::new(id)
            .with("value", self.notional * estimate.value())
            .with("std_error", self.notional * estimate.std_error())
            .with("reference", reference)
            .with("vrf", estimate.variance_reduction())
            .with("seconds", estimate.elapsed().as_secs_f64());
        self.rows.push(row);
        Ok(())
    }
}

fn jumps(table: &mut Table) -> Result<()> {
    let year = Maturity(1.0);
    let kou = Kou::new(100.0, 0.05, 0.16, 1.0, 0.4, 10.0, 5.0)?;
    table.add("kou_european_1", KOU_CALL, kou, European::call(98.0, Maturity(0.5))?)?;

    let kou = |rate_up: f64| Kou::new(100.0, 0.05, 0.2, 3.0, 0.3, rate_up, rate_up / 2.0);
    let up_and_in = WindowBarrier::call(100.0, year, Watch::during(0.0..1.0)?.with_upper(120.0)?)?
        .knock_in()?;
    table.add("kou_up_in_call_lambda3_eta50", 10.053_066, kou(50.0)?, up_and_in.clone())?;
    table.add("kou_up_in_call_lambda3_eta10", 18.468_103, kou(10.0)?, up_and_in)?;
    table.add("kou_lookback_lambda3_eta10", 29.549_973, kou(10.0)?, Regret::new(110.0, 1.0)?)?;

    let merton = LognormalJumps::new(50.0, 0.05, 0.3, 8.0, 0.0, 0.05)?;
    let down_and_out = WindowBarrier::call(55.0, year, Watch::during(0.0..1.0)?.with_lower(45.0)?)?;
    table.add("merton_down_out_1", 4.503_98, merton, down_and_out.with_rebate_at_hit(1.0)?)?;

    table.add("svcj_call/100", 6.861_876, joint_jumps()?, European::call(100.0, year)?)?;
    table.tolerance = WIDER_TOLERANCE;
    table.add("svcj_call/120", 0.245_166_8, joint_jumps()?, European::call(120.0, year)?)?;
    table.add("hawkes_count", 3.135_335_3, Hawkes::new(1.0, 2.0, 1.0)?, Final::new(2.0)?)
}

fn regimes(table: &mut Table) -> Result<()> {
    let call = European::call(100.0, Maturity(1.0))?;
    let slow = Switching::new(
        100.0,
        [0.04, 0.06],
        [0.25, 0.35],
        Generator::new([[-0.5, 0.5], [0.5, -0.5]])?,
        0,
    )?;
    table.add("regime_two_rates/0", SWITCHING_CALL, slow, call.clone())?;
    let fast = Switching::new(
        100.0,
        [0.05, 0.1],
        [0.5, 0.3],
        Generator::new([[-20.0, 20.0], [30.0, -30.0]])?,
        0,
    )?;
    table.add("regime_fast/0", 20.116_042, fast, call)
}

fn rates(table: &mut Table) -> Result<()> {
    (table.tolerance, table.notional) = (WIDER_TOLERANCE, BASIS_POINTS);
    for (id, expiry, end, decay, [caplet, swaption]) in [
        ("lmm_1y_to_4y_beta0", 1.0, 4.0, 0.0, [21.868_868, 122.014]),
        ("lmm_5y_to_10y_beta0.1", 5.0, 10.0, 0.1, [38.346_857, 311.446]),
    ] {
        let model = libor_market(end, decay)?;
        table.add(
            &format!("{id}/caplet"),
            caplet,
            model.clone(),
            Caplet::cap(0.06, expiry..expiry + 0.5)?,
        )?;
        let payments = Dates::new(
            (1..=(2.0 * (end - expiry)) as u32).map(|half| expiry + f64::from(half) / 2.0),
        )?;
        table.add(
            &format!("{id}/payer_swaption"),
            swaption,
            model,
            Swaption::payer(0.06, Maturity(expiry), payments)?,
        )?;
    }
    Ok(())
}

fn physics(table: &mut Table) -> Result<()> {
    table.tolerance = WIDER_TOLERANCE;
    table.add("particles", 0.443_685_7, Particles::new(50, 1.0)?, Final::new(1.0)?)?;
    table.add("reflected", 0.797_884_6, Reflected::new(0.0, 1.0)?, Final::new(1.0)?)?;
    table.add("pendulum", 0.697_775, Pendulum::new(1.0)?, Final::new(12.0)?)
}

fn main() -> Result<()> {
    let mut table =
        Table { options: Options::parse(), rows: Vec::new(), tolerance: TOLERANCE, notional: 1.0 };
    for part in [jumps, regimes, rates, physics] {
        (table.tolerance, table.notional) = (TOLERANCE, 1.0);
        part(&mut table)?;
    }
    table.options.format.print(&table.rows);
    Ok(())
}
