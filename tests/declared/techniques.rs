//! The matrix of declared models against the general techniques. Each gives the plain price, or is refused for a true reason.

use vr_examples::dynamics::*;
use vr_models::prelude::*;
use vr_models::process::BrownianMotion;

use crate::support::*;

const STEPS: usize = 8;

/// A stock with a fractional volatility, above a wall that absorbs it.
#[derive(Clone, Model)]
#[model(state(s = 100.0, v = 0.0), driver(v) = noise, correlation(s, v) = -0.5, absorbing(s >= 60.0), constructor = none)]
#[model(diffusion(s = vol * exp(0.3 * v) * s, v = 1.0), observe(s))]
struct RoughAndAbsorbed {
    noise: FractionalBrownianMotion,
    vol: f64,
}

/// Correlated stocks that crash together.
#[derive(Clone, Model)]
#[model(index(i) = spots.len(), state(s[i] = spots[i]), positive(s), rate = 0.03, constructor = none)]
#[model(drift(s[i] = 0.03 * s[i]), diffusion(s[i] = vol * s[i]), correlation(s) = correlation)]
#[model(jump(intensity = intensity, y = exponential(8.0), s[i] *= exp(-y), compensate(s[i])))]
struct Crashing {
    spots: Vec<f64>,
    vol: f64,
    intensity: f64,
    correlation: Correlation,
}

fn crashing(count: usize) -> Crashing {
    Crashing {
        spots: vec![100.0; count],
        vol: 0.2,
        intensity: 1.0,
        correlation: Correlation::uniform(count, 0.5).unwrap(),
    }
}

#[track_caller]
fn assert_agree(name: &str, ours: &Estimate, theirs: &Estimate) {
    let allowed = 4.0 * ours.std_error().hypot(theirs.std_error());
    assert!((ours.value() - theirs.value()).abs() <= allowed, "{name}: {ours} against {theirs}");
    assert!(ours.std_error() < 0.1 * theirs.value().abs(), "{name}: {ours} against {theirs}");
}

/// `refused` lists the techniques that do not serve the model, each with a part of its reason.
fn assert_techniques<M>(
    model: M,
    trade: Trade,
    parameter: &str,
    refused: &[(&str, &str)],
) -> Result<()>
where
    M: Model<Driver = BrownianMotion> + Parameters + 'static,
{
    let pricer = Pricer::new(model.clone(), trade.clone()).steps(STEPS);
    let plain = pricer.clone().seed(1).run(paths(18))?;
    let stop = paths(14);
    let plan = |stages: &[Stage]| pricer.clone().with(Plan::new(stages.iter().copied())).run(stop);
    let trial: Vec<[f64; 1]> =
        [0.9, 1.0, 1.1].map(|scale| [scale * model.parameter(parameter).unwrap()]).into();
    let at = |value: f64| {
        let mut moved = model.clone();
        moved
            .set_parameter(parameter, value)
            .map(|()| Pricer::new(moved, trade.clone()).steps(STEPS))
    };
    let by_basis = || {
        Ok(Greedy::new(trial.clone())?
            .with_size(2)?
            .snapshots(|point: &[f64]| at(point[0]))?
            .query(&trial[1])?
            .remove(0))
    };
    for (name, result) in [
        ("Auto", pricer.clone().with(Auto).run(stop)),
        ("Bridge", plan(&[Stage::Bridge, Stage::Sobol])),
        ("Pca", plan(&[Stage::Pca, Stage::GradientRotation, Stage::Sobol])),
        ("ShiftMixture", plan(&[Stage::Pca, Stage::ShiftMixture, Stage::Sobol])),
        ("OptimalShift", plan(&[Stage::Bridge, Stage::OptimalShift])),
        ("Preintegration", plan(&[Stage::Preintegration, Stage::Pca, Stage::Sobol])),
        ("ArrayRqmc", plan(&[Stage::ArrayRqmc])),
        ("LatinHypercube", pricer.clone().with(Antithetic).with(LatinHypercube).run(stop)),
        ("FunctionalStrata", pricer.clone().with(FunctionalStrata::new(20)?).run(stop)),
        ("QuantizedControl", pricer.clone().with(QuantizedControl::new(20)).run(stop)),
        ("ReducedBasis", by_basis()),
    ] {
        match refused.iter().find(|(technique, _)| *technique == name) {
            Some((_, reason)) => {
                assert!(refusal(result.clone()).contains(reason), "{name}: {result:?}")
            }
            None => assert_agree(
                name,
                &result.unwrap_or_else(|error| panic!("{name}: {error}")),
                &plain,
            ),
        }
    }

    let on_default_steps = Pricer::new(model.clone(), trade.clone()).with(Auto).run(stop)?;
    let by_levels = Multilevel::new(5e-3 * plain.value())?.run(&pricer)?;
    let allowed = 4.0 * on_default_steps.std_error() + 2e-2 * plain.value();
    assert!(
        (by_levels.estimate().value() - on_default_steps.value()).abs() < allowed,
        "{by_levels} against {on_default_steps}"
    );

    let [down, up] = [trial[0][0], trial[2][0]]
        .map(|value| at(value).and_then(|own| own.with(Auto).run(paths(18))));
    let (down, up, width) = (down?, up?, trial[2][0] - trial[0][0]);
    let report =
        RiskReport::new(&pricer.with(Risk::of([parameter])).with(Auto).run_all(paths(16))?)?;
    let (slope, difference) = (report.get(parameter)?, (up.value() - down.value()) / width);
    let allowed = 4.0 * slope.std_error().hypot(up.std_error().hypot(down.std_error()) / width)
        + 0.01 * difference.abs();
    assert!(
        (slope.value() - difference).abs() < allowed,
        "{parameter}: {slope:?} against {difference}"
    );
    assert!(slope.std_error() < 0.1 * difference.abs(), "{parameter}: {slope:?}");
    Ok(())
}

fn asian() -> Trade {
    Trade::new(Asian::put(100.0, dates(1.0, 4)).unwrap())
}

#[test]
fn jumps_take_every_technique() -> Result<()> {
    assert_techniques(
        Kou::new(100.0, 0.05, 0.16, 1.0, 0.4, 10.0, 5.0)?,
        asian(),
        "intensity",
        &[],
    )?;
    assert_techniques(
        LognormalJumps::new(100.0, 0.05, 0.2, 1.0, -0.1, 0.15)?,
        asian(),
        "intensity",
        &[],
    )?;
    assert_techniques(joint_jumps()?, asian(), "intensity", &[])
}

#[test]
fn regimes_take_every_technique() -> Result<()> {
    let model = Switching::new(
        100.0,
        [0.02, 0.06],
        [0.1, 0.4],
        Generator::new([[-2.0, 2.0], [3.0, -3.0]])?,
        0,
    )?;
    assert_techniques(model, asian(), "generator[0]", &[])
}

#[test]
fn vectors_take_every_technique() -> Result<()> {
    assert_techniques(
        crashing(3),
        Trade::new(Basket::put(100.0, [1.0 / 3.0; 3], Maturity(1.0))?),
        "vol",
        &[],
    )?;
    let swaption = Trade::new(Swaption::payer(0.06, Maturity(1.0), Dates::new([1.5, 2.0])?)?);
    assert_techniques(libor_market(2.0, 0.2)?, swaption, "vol", &[])
}

#[test]
fn walls_and_drivers_take_every_technique_that_does_not_need_a_markov_diffusion() -> Result<()> {
    let model = RoughAndAbsorbed { noise: FractionalBrownianMotion::new(0.3)?, vol: 0.25 };
    let refused = [("Preintegration", "log-linear"), ("ArrayRqmc", "for a chain")];
    assert_techniques(model, asian(), "vol", &refused)
}

#[test]
fn levels_share_their_jumps() -> Result<()> {
    let pricer = Pricer::new(joint_jumps()?, Trade::new(call(100.0)));
    let gap = |steps: usize| {
        Ok(pricer.clone().steps(steps).with(StepBias).run_all(paths(13))?[1].statistical_error())
    };
    let [coarse, fine] = [gap(8)?, gap(128)?];
    assert!(fine < coarse / 3.0, "{coarse} and {fine}");
    Ok(())
}

#[test]
fn rare_jumps_are_right_or_warned_of_and_can_be_sampled_more_often() -> Result<()> {
    // A jump is the put's only way to pay, and then leaves the stock at `U^(1/2)` of where it would have been.
    let intensity = 1e-6;
    let price = intensity * 2.0 * f64::powi(40.0, 3) * f64::exp(3.0 * 0.01) / (6.0 * 100.0 * 100.0);
    let model = Kou::new(100.0, 0.0, 0.1, intensity, 0.0, 10.0, 2.0)?;
    let pricer = Pricer::new(model, Trade::new(European::put(40.0, Maturity(1.0))?));
    assert!(pricer.run(paths(14))?.warning().is_some());
    assert_near(&pricer.clone().with(JumpIntensity::new(1.0)?).run(paths(17))?, price);
    let estimate = pricer.with(Auto).run(Stop::relative_error(1e-2).or(paths(20)))?;
    assert!(estimate.warning().is_none(), "{estimate}");
    assert_near(&estimate, price);

    // Beside a price that plain paths find at once.
    let model = Kou::new(100.0, 0.0, 1e-3, 1e-4, 0.0, 10.0, 2.0)?;
    let estimate = Pricer::new(model, Trade::new(European::put(101.0, Maturity(1.0))?))
        .with(Sobol)
        .run(paths(11))?;
    assert!(estimate.warning().is_some() || estimate.interval().contains(&1.0), "{estimate}");
    Ok(())
}

#[test]
fn early_exercise_has_a_tight_bracket_under_jumps_and_on_many_states() -> Result<()> {
    let put = Bermudan::put(100.0, dates(1.0, 4))?;
    let stop = Stop::std_error(2e-2);
    let merton = Merton::builder()
        .spot(100.0)
        .rate(0.05)
        .vol(0.2)
        .intensity(1.0)
        .jump_mean(-0.1)
        .jump_vol(0.15)
        .build()?;
    let theirs = LongstaffSchwartz::new().run(&Pricer::new(merton, put.clone()), stop)?;
    let twin = LognormalJumps::new(100.0, 0.05, 0.2, 1.0, -0.1, 0.15)?;
    let ours = LongstaffSchwartz::new().run(&Pricer::new(twin, put.clone()), stop)?;
    assert_agree("twin", ours.lower(), theirs.lower());

    // The first of many stocks has the law of one alone.
    let [one, many] = [1, 15].map(|count| {
        LongstaffSchwartz::new().run(&Pricer::new(crashing(count), put.clone()), stop)
    });
    let (one, many) = (one?, many?);
    assert!(
        many.lower().value() < one.upper().value() + 0.08
            && one.lower().value() < many.upper().value() + 0.08,
        "{one} and {many}"
    );
    assert!(many.upper().value() - many.lower().value() < 0.15, "{many}");
    Ok(())
}
