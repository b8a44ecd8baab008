//! `Auto` against plain Monte Carlo, on problems that it was not tuned on.

use vr_examples::Row;
use vr_examples::papers;
use vr_examples::problems::{heston, like_assets, merton};
use vr_models::prelude::*;
use vr_models::stack::Plain;

use crate::timing::fastest;

const SEEDS: u64 = 500;

#[derive(Clone, Model)]
#[model(state(f = 100.0, a = 0.8), positive(f, a), observe(f), constructor = none)]
#[model(diffusion(f = a * pow(f, 0.7), a = 0.4 * a), correlation(f, a) = -0.3)]
struct Sabr;

#[derive(Clone, Model)]
#[model(state(r = 0.03), drift(r = 0.5 * (0.04 - r)), diffusion(r = 0.02), rate = r, constructor = none)]
struct Vasicek;

/// The share of the dates spent in a corridor.
#[derive(Clone, Payoff)]
#[payoff(state(days = 0.0), each = { if s > 90.0 && s < 110.0 { days += 1.0; } }, value = days / dates.len() as f64)]
struct RangeAccrual {
    #[dates]
    dates: Dates,
}

/// Times both to the error that plain Monte Carlo reaches in about 0.15 s, and counts coverage at three
/// times that error.
fn case<M: Model, S: Scheme<M>, P: Payoff>(id: &str, pricer: Plain<M, P, S>) -> Result<Row> {
    eprintln!("{id}");
    let (pricer, budget) = (pricer.threads(1), std::time::Duration::from_millis(150));
    let (tolerance, auto) =
        (pricer.run(Stop::time(budget))?.std_error(), pricer.clone().with(Auto));
    let stop = Stop::std_error(tolerance);
    let [(plain_time, plain), (auto_time, estimate)] =
        fastest(2, [&|| pricer.run(stop), &|| auto.run(stop)])?;
    let plan = Plan::of(&estimate).unwrap_or_default();
    let truth = pricer
        .with(plan)
        .seed(SEEDS)
        .threads(2)
        .run(Stop::paths((64 * estimate.paths()).max(1 << 19)))?
        .value();
    let study = Study::new().add(id, auto).seeds(SEEDS).true_value(truth);
    let coverage = study.compare(Stop::std_error(3.0 * tolerance))?.standings()[0].coverage;
    let row = Row::of(id, &estimate)
        .with("plain_deviations", (plain.value() - truth) / plain.std_error());
    Ok(row
        .with("time_ratio", auto_time / plain_time)
        .with("coverage", coverage.map(|share| share.value)))
}

pub fn rows() -> Result<Vec<Row>> {
    let (spot, weekly, monthly) = (
        BlackScholes::builder().spot(100.0).rate(0.05).vol(0.25).build()?,
        Dates::uniform(1.0, 50)?,
        Dates::uniform(1.0, 12)?,
    );
    let (call, digital) =
        (European::call(105.0, Maturity(1.0))?, Digital::call(110.0, Maturity(1.0))?);
    let knock_out = Barrier::call(100.0, Knock::UpAndOut(130.0), weekly.clone())?;
    let merton = merton().build()?;
    let nig = NormalInverseGaussian::builder().theta(-0.1).sigma(0.2).nu(0.2).build()?;
    let note = AutoCall::builder()
        .trigger(110.0)
        .barrier(80.0)
        .nominal(100.0)
        .coupon(0.07)
        .dates(monthly.clone())
        .build()?;
    let parity = PayoffFn::new(monthly.clone(), |path| {
        path.asset(0).iter().map(f64::floor).sum::<f64>() % 2.0
    });
    let rough = Observed::new(FractionalBrownianMotion::new(0.2)?);
    Ok(vec![
        case("european", Pricer::new(spot.clone(), call.clone()))?,
        case("far-digital", Pricer::new(spot.clone(), Digital::call(220.0, Maturity(1.0))?))?,
        case(
            "binary-asian",
            Pricer::new(spot.clone(), Asian::call(105.0, monthly.clone())?.binary()?),
        )?,
        case("floating-asian", Pricer::new(spot.clone(), Asian::floating_call(weekly.clone())?))?,
        case("knock-out", Pricer::new(spot.clone(), knock_out.clone()))?,
        case("lookback", Pricer::new(spot.clone(), Lookback::floating_put(weekly.clone())?))?,
        case("cliquet", Pricer::new(spot.clone(), Cliquet::call(monthly.clone())?))?,
        case("auto-call", Pricer::new(spot.clone(), note))?,
        case(
            "range-accrual",
            Pricer::new(spot.clone(), RangeAccrual::builder().dates(weekly.clone()).build()?),
        )?,
        case("pure-noise", Pricer::new(spot, parity))?,
        case(
            "worst-of",
            Pricer::new(like_assets(10, 0.3, 0.5, 0.05), WorstOf::put(90.0, Maturity(1.0))?),
        )?,
        case(
            "spread",
            Pricer::new(like_assets(10, 0.3, 0.5, 0.05), Spread::call(5.0, Maturity(1.0))?),
        )?,
        case("heston-digital", Pricer::new(heston().build()?, digital.clone()).steps(16))?,
        case("heston-knock-out", Pricer::new(heston().build()?, knock_out).steps(50))?,
        case("merton-asian", Pricer::new(merton, Asian::put(95.0, monthly.clone())?))?,
        case(
            "nig-digital",
            Pricer::new(
                ExponentialLevy::builder().process(nig).spot(100.0).rate(0.05).build()?,
                digital.clone(),
            ),
        )?,
        case("sabr-call", Pricer::new(Sabr, call).steps(32))?,
        case("sabr-digital", Pricer::new(Sabr, digital).steps(32))?,
        case(
            "vasicek-caplet",
            Pricer::new(Vasicek, European::call(0.04, Maturity(2.0))?).steps(32),
        )?,
        case("local-volatility", papers::hyperbolic_call(&[0.1, 1.0])?)?,
        case(
            "fene-stress",
            Pricer::new(
                papers::dumbbell(Some(9.0), &[1.0; 3])?,
                KramersStress::new([0, 1], Maturity(1.0))?,
            ),
        )?,
        case("fractional-maximum", Pricer::new(rough, Lookback::call(1.0, weekly)?))?,
    ])
}
