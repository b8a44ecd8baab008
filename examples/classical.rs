//! The techniques of Lapeyre's survey, each on a problem that shows what it does.
//!
//! The survey prints no figures, so `reference` is a closed form or a deterministic computation.

use clap::Parser;
use vr_examples::{Format, Row};
use vr_models::prelude::*;

/// The techniques of Lapeyre's survey
#[derive(Parser)]
struct Arguments {
    #[command(flatten)]
    format: Format,
}

/// The rows of one problem.
struct Case<'a> {
    rows: &'a mut Vec<Row>,
    name: String,
    reference: f64,
}

impl Case<'_> {
    fn add(&mut self, method: &str, estimate: Result<Estimate>) -> Result<()> {
        let estimate = estimate?;
        let row =
            Row::of(format!("{}/{method}", self.name), &estimate).with("reference", self.reference);
        let effective = estimate.effective_paths() / estimate.paths() as f64;
        self.rows.push(
            row.with("vrf", estimate.variance_reduction()).with("effective_share", effective),
        );
        Ok(())
    }
}

fn case(rows: &mut Vec<Row>, name: impl Into<String>, reference: f64) -> Case<'_> {
    Case { rows, name: name.into(), reference }
}

fn stop() -> Stop {
    Stop::paths(1 << 20)
}

fn geometric_controls(rows: &mut Vec<Row>) -> Result<()> {
    let unit = Fit::fixed([1.0]);
    for (count, prices) in [(12, [4.61638, 9.69228]), (252, [4.38733, 9.08505])] {
        let dates = Dates::uniform(1.0, count)?;
        let options =
            [("put", Asian::put(100.0, dates.clone())?), ("call", Asian::call(100.0, dates)?)];
        for ((side, option), price) in options.into_iter().zip(prices) {
            let pricer = Pricer::new(
                BlackScholes::builder().spot(100.0).rate(0.1).vol(0.3).build()?,
                option,
            )
            .with(GeometricControl);
            let mut case = case(rows, format!("kemna_vorst_{side}_{count}"), price);
            case.add("unit_control", pricer.clone().fit(unit.clone()).run(stop()))?;
            case.add("fitted_control", pricer.run(stop()))?;
            case.add("with_parity", pricer.with(Parity).run(stop()))?;
        }
    }
    let model = MultiBlackScholes::builder().spots([100.0; 10]).vols([0.3; 10]).rate(0.05);
    let model = model.correlation(Correlation::uniform(10, 0.5)?).build()?;
    let put = ("index_put", Basket::put(100.0, [0.1; 10], Maturity(1.0))?, 6.427209);
    for (name, option, price) in
        [put, ("index_call", Basket::call(100.0, [0.1; 10], Maturity(1.0))?, 11.30427)]
    {
        let (pricer, mut case) =
            (Pricer::new(model.clone(), option).with(GeometricControl), case(rows, name, price));
        case.add("unit_control", pricer.clone().fit(unit.clone()).run(stop()))?;
        case.add("fitted_control", pricer.run(stop()))?;
    }
    Ok(())
}

fn far_call(rows: &mut Vec<Row>) -> Result<()> {
    let (model, option) = (
        BlackScholes::builder().spot(70.0).rate(0.05).vol(0.3).build()?,
        European::call(100.0, Maturity(1.0))?,
    );
    let mut case = case(rows, "otm_call_shift", option.closed_form(&model)?);
    let pricer = || Pricer::new(model.clone(), option.clone());
    let exercise = ((100.0f64 / 70.0).ln() - 0.005) / 0.3;
    let two_strata =
        Stratification::between([exercise])?.with_allocation(Allocation::Pilot(10_000));
    case.add("shift_47", pricer().with(ShiftToTheMoney).run(stop()))?;
    case.add("mode", pricer().with(ModeShift).run(stop()))?;
    case.add("optimal_shift", pricer().with(OptimalShift).run(stop()))?;
    case.add("antithetic", pricer().with(Antithetic).run(stop()))?;
    case.add("two_strata_optimal", pricer().with(two_strata).run(stop()))?;
    case.add("put_parity", pricer().with(Parity).fit(Fit::fixed([1.0])).run(stop()))
}

fn drift_and_strata(rows: &mut Vec<Row>) -> Result<()> {
    let strata = Stratification::equiprobable(100)?;
    for (count, prices) in [(16, [7.15238, 4.17114, 2.21174]), (64, [7.02069, 4.02244, 2.07966])] {
        for (strike, price) in [45.0, 50.0, 55.0].into_iter().zip(prices) {
            let option = Asian::call(strike, Dates::uniform(1.0, count)?)?;
            let pricer = Pricer::new(
                BlackScholes::builder().spot(50.0).rate(0.05).vol(0.3).build()?,
                option,
            )
            .with(ModeShift);
            let mut case = case(rows, format!("ghs_asian_call_n{count}_K{strike}"), price);
            case.add("drift", pricer.run(stop()))?;
            let (along, adaptive) = (
                strata.clone().along_shift(),
                strata.clone().with_allocation(Allocation::Adaptive),
            );
            case.add("drift_strata_proportional", pricer.clone().with(along).run(stop()))?;
            case.add(
                "drift_strata_found_direction",
                pricer.clone().with(strata.clone()).run(stop()),
            )?;
            case.add("drift_strata_adaptive", pricer.with(adaptive).run(stop()))?;
        }
    }
    Ok(())
}

fn jumps(rows: &mut Vec<Row>) -> Result<()> {
    let model = Merton::builder().spot(100.0).rate(0.05).vol(0.2).intensity(1.0);
    let (model, option) =
        (model.jump_mean(-0.1).jump_vol(0.15).build()?, European::put(50.0, Maturity(1.0))?);
    let mut case = case(rows, "merton_otm_put", option.closed_form(&model)?);
    let pricer = || Pricer::new(model.clone(), option.clone());
    case.add("intensity_only", pricer().with(JumpIntensity::new(2.4384)?).run(stop()))?;
    case.add(
        "both",
        pricer().with(JumpIntensity::new(2.7823)?).with(Shift::new([-1.0225])?).run(stop()),
    )?;
    case.add("optimal_shift", pricer().with(OptimalShift).run(stop()))
}

fn stochastic_volatility(rows: &mut Vec<Row>) -> Result<()> {
    let model = OuVolatility::builder()
        .spot(100.0)
        .rate(0.05)
        .vol(0.2)
        .speed(2.0)
        .vol_of_vol(0.6)
        .build()?;
    let frozen = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
    for (name, option, price) in [
        ("stochvol_call_K100", European::call(100.0, Maturity(1.0))?, 10.84528),
        ("stochvol_put_K100", European::put(100.0, Maturity(1.0))?, 5.968219),
        ("stochvol_call_K140", European::call(140.0, Maturity(1.0))?, 1.081976),
    ] {
        let control =
            ModelControl::new(frozen.clone(), option.clone(), option.closed_form(&frozen)?)?;
        let (pricer, mut case) =
            (Pricer::new(model.clone(), option).steps(100), case(rows, name, price));
        case.add("conditioning", pricer.clone().with(GivenVolatility).run(stop()))?;
        case.add(
            "frozen_volatility_control",
            pricer.with(control).fit(Fit::fixed([1.0])).run(stop()),
        )?;
    }
    Ok(())
}

#[derive(Clone, Model)]
#[model(state(w = 0.0), diffusion(w = 1.0))]
struct Wiener;

#[derive(Clone, Payoff)]
#[payoff(value = 1.0 + powi(last(s), 2))]
struct Square {
    #[dates]
    maturity: f64,
}

impl ValueFunction<1> for Square {
    #[inline(always)]
    fn value<R: Real>(&self, time: f64, [w]: [R; 1]) -> R {
        w * w + (1.0 + self.maturity - time)
    }
}

fn value_functions(rows: &mut Vec<Row>) -> Result<()> {
    let (model, option) = (
        BlackScholes::builder().spot(100.0).rate(0.05).vol(0.3).build()?,
        European::call(100.0, Maturity(1.0))?,
    );
    let (value, mut hedged) = (
        EuropeanValue::new(option.clone(), model.clone()),
        case(rows, "delta_hedge_control", option.closed_form(&model)?),
    );
    let pricer = Pricer::new(model, option).steps(50).fit(Fit::fixed([1.0]));
    let hedge = DeltaHedge::new(value.clone(), Dates::uniform(1.0, 50)?);
    hedged.add("conditional_mean_discounted", pricer.clone().with(hedge).run(stop()))?;
    hedged.add("martingale", pricer.with(MartingaleControl::new(value)).run(stop()))?;

    let (square, mut guided) =
        (Square::builder().maturity(1.0).build()?, case(rows, "zero_variance_drift_78", 2.0));
    for steps in [10, 100] {
        let pricer =
            Pricer::new(Wiener, square.clone()).steps(steps).with(ValueDrift::new(square.clone()));
        guided.add(&format!("{steps}_steps"), pricer.run(stop()))?;
    }
    Ok(())
}

fn main() -> Result<()> {
    let (format, mut rows) = (Arguments::parse().format, Vec::new());
    for section in [
        geometric_controls,
        far_call,
        drift_and_strata,
        jumps,
        stochastic_volatility,
        value_functions,
    ] {
        section(&mut rows)?;
    }
    format.print(&rows);
    Ok(())
}
