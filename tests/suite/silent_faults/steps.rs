//! A run on default steps gives the model's price, and not the scheme's.

use std::time::Duration;

use vr_examples::biased::*;
use vr_models::prelude::*;

use super::{assert_right, put};
use crate::resuming::fresh;
use crate::support::*;

fn refinement(estimate: &Estimate) -> Refinement {
    estimate.report::<StepCheck>().unwrap().refinement
}

#[test]
fn a_bias_that_does_not_matter_changes_no_number_and_costs_little() -> Result<()> {
    let pricer = Pricer::new(heston().build()?, call(100.0));
    for seed in 0..4 {
        let checked = pricer.clone().seed(seed).run(paths(16))?;
        let unchecked = pricer.clone().seed(seed).steps(64).run(paths(16))?;
        assert_eq!(checked, unchecked);
        assert!(unchecked.report::<StepCheck>().is_none());
        assert!(checked.report::<StepCheck>().unwrap().paths <= checked.paths() / 10);
    }
    Ok(())
}

#[test]
fn a_falling_volatility_is_priced_under_any_stack_at_any_scale() -> Result<()> {
    for (spot, maturity) in [(100.0, 1.0), (1e-4, 1.0 / 365.0)] {
        let (pricer, price) = falling_volatility(spot, maturity);
        let plain = pricer.run(paths(18))?;
        assert_right(&plain, price, 0.02);
        assert!(plain.to_string().contains("extrapolated from"), "{plain}");
        assert_right(&pricer.clone().with(Pca).with(Sobol).run(paths(14))?, price, 0.02);
        assert_right(&pricer.with(Auto).run(Stop::relative_error(5e-4))?, price, 5e-4);
    }
    Ok(())
}

#[test]
fn a_book_and_its_greeks_hold_the_bias_too() -> Result<()> {
    let (pricer, price) = falling_volatility(100.0, 1.0);
    let book = Book::new([call(140.0), put(100.0)]).with_total();
    let lognormal = |spot| super::stock(spot, 0.0, falling_deviation());
    let delta = (call(140.0).closed_form(&lognormal(100.001))? - price) / 0.001;
    let at_the_money = put(100.0).closed_form(&lognormal(100.0))?;
    let pricer = pricer.pricing(book).with(Greeks::new([Greek::first("spot")]));
    let estimates = pricer.with(Bridge).with(Sobol).run_all(paths(14))?;
    for (estimate, expected) in
        estimates.iter().zip([price, at_the_money, price + at_the_money, delta])
    {
        assert_right(estimate, expected, 0.01);
    }
    Ok(())
}

#[test]
fn the_wing_of_cev_is_right_to_a_tight_tolerance() -> Result<()> {
    let (pricer, price) = cev_wing();
    assert_right(&pricer.with(Auto).run(Stop::relative_error(2e-3))?, price, 2e-3);
    Ok(())
}

#[test]
fn a_refinement_is_pinned_kept_and_shared_out_to_the_same_bits() -> Result<()> {
    let pricer = falling_volatility(100.0, 1.0).0.with(Pca).with(Sobol);
    let chosen = pricer.run(paths(13))?;
    assert_ne!(refinement(&chosen), Refinement::default());
    assert_eq!(pricer.clone().threads(1).run(paths(13))?, chosen);
    let pinned = pricer.clone().refined(refinement(&chosen)).run(paths(13))?;
    assert_eq!(
        [pinned.value(), pinned.statistical_error()],
        [chosen.value(), chosen.statistical_error()]
    );

    let kept = pricer.clone().checkpoint(fresh("refined.json"), Duration::MAX);
    assert_eq!(kept.run(paths(13))?, chosen);
    assert_eq!(kept.run(paths(13))?, chosen);
    assert_eq!(refinement(&kept.run(paths(15))?), refinement(&chosen));

    let files = [0, 1].map(|index| fresh(&format!("refined-{index}.json")));
    for (index, file) in files.iter().enumerate() {
        pricer.run_shard(paths(13), Shard::new(index, 2)?, file)?;
    }
    assert_eq!(pricer.merge_shards(paths(13), &files)?[0], chosen);
    let too_fine = Refinement { halvings: 40, is_extrapolated: false };
    assert!(refusal(pricer.refined(too_fine).run(paths(13))).contains("halvings"));
    Ok(())
}

#[test]
fn a_technique_that_is_tied_to_its_grid_gets_the_bias_in_its_error() -> Result<()> {
    let (pricer, price) = falling_volatility(100.0, 1.0);
    let family = |point: &[f64]| Ok(pricer.clone().pricing(call(point[0])));
    let basis = Greedy::new([[135.0], [145.0]])?.snapshots(family)?;
    let estimate = pricer.clone().with(&basis).run(paths(14))?;
    assert_right(&estimate, price, 0.1);
    assert!(estimate.std_error() > 5.0 * estimate.statistical_error(), "{estimate}");
    assert_right(&basis.query(&[140.0])?[0], price, 0.1);
    Ok(())
}

/// Guyon and Lekeufack's path-dependent volatility, whose fastest state forgets in a week.
#[derive(Clone, Model)]
#[model(
    state(s = 100.0, a = 0.078, b = 0.16, c = 0.074, d = 0.016),
    positive(s),
    observe(s),
    factors(w)
)]
#[model(define(vol = min(0.04 - 0.13 * (0.75 * a + 0.25 * b) + 0.65 * sqrt((c + d) / 2.0), 1.5)))]
#[model(drift(a = -55.0 * a, b = -10.0 * b, c = 20.0 * (vol * vol - c), d = 3.0 * (vol * vol - d)))]
#[model(diffusion(s(w) = vol * s, a(w) = 55.0 * vol, b(w) = 10.0 * vol), constructor = none)]
struct PathDependent;

#[test]
fn stiff_and_rough_models_get_the_steps_that_they_need() -> Result<()> {
    assert_right(&Pricer::new(PathDependent, call(100.0)).run(paths(13))?, 6.29, 0.03);

    let stretched = Dumbbell::fene([1.0, 1.0], 9.0)?.with_flow([[10.0, 0.0], [0.0, -10.0]])?;
    let stress = KramersStress::new([0, 0], Maturity(6.0))?;
    assert_right(&Pricer::new(stretched, stress).run(paths(8))?, 80.19, 0.05);
    Ok(())
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn rough_volatility_has_its_slow_bias_in_the_error_bar() -> Result<()> {
    let model = RoughBergomi::builder().spot(100.0).rate(0.0).forward_variance(0.235 * 0.235);
    let model = model.hurst(0.07).vol_of_variance(1.9).correlation(-0.9).build()?;
    // It is 1.106 on 64 steps and 0.970 on 1,024, and still falls a little.
    let estimate = Pricer::new(model, call(120.0)).run(paths(16))?;
    assert!(estimate.value() < 1.01 && estimate.interval().contains(&0.95), "{estimate}");
    Ok(())
}

#[derive(Clone, Model)]
#[model(state(x = 1.0), diffusion(x = 0.3 * x), driver = noise, constructor = none)]
struct Fractional {
    noise: FractionalBrownianMotion,
}

#[test]
fn a_fractional_driver_is_checked_or_refused_where_the_steps_have_no_limit() -> Result<()> {
    let pricer = |hurst| {
        Ok(Pricer::new(Fractional { noise: FractionalBrownianMotion::new(hurst)? }, call(0.0)))
    };
    assert!(refusal(pricer(0.1)?.run(paths(8))).contains("no rougher than Brownian motion"));
    // The limit is `exp(0.3 B)`, and 64 steps are low by 0.8%.
    let limit = 0.045f64.exp();
    assert_right(&pricer(0.7)?.with(Pca).with(Sobol).run(paths(11))?, limit, 1e-2);
    let measured = pricer(0.7)?.steps(8).with(StepBias).with(Pca).with(Sobol).run_all(paths(11))?;
    assert!(measured[1].value() < -4.0 * measured[1].std_error(), "{}", measured[1]);
    Ok(())
}

#[derive(Clone, Model)]
#[model(state(r = 0.01), positive(r), rate = r, drift(r = 0.2 * (0.04 - r)), diffusion(r = 0.2 * sqrt(r)))]
#[model(constructor = none)]
struct SquareRootRate;

#[derive(Clone, Model)]
#[model(state(s = 100.0, v = 0.04), positive(s, v), observe(s), constructor = none)]
#[model(drift(v = 1.5 * (0.04 - v)), diffusion(s = sqrt(v) * s, v = 0.5 * sqrt(v)), correlation(s, v) = -0.7)]
struct PositiveHeston;

#[test]
fn a_positive_state_that_reaches_zero_is_not_trapped_there() -> Result<()> {
    let bond = Digital::call(-1.0, Maturity(10.0))?;
    assert_right(&Pricer::new(SquareRootRate, bond).run(paths(13))?, 0.7895, 0.01);
    assert_right(&Pricer::new(PositiveHeston, put(100.0)).run(paths(15))?, 7.02429, 0.02);
    Ok(())
}

#[test]
fn the_coupled_grids_keep_the_gain_of_preintegration() -> Result<()> {
    let pricer = Pricer::new(heston().build()?, Digital::call(100.0, Maturity(1.0))?);
    let plan = Plan::new([Stage::Preintegration, Stage::Pca, Stage::Sobol]);
    let alone = pricer.clone().steps(32).with(plan).run(paths(13))?;
    let coupled = pricer.steps(16).with(StepBias).with(plan).run_all(paths(13))?;
    assert_close(&[coupled[0].statistical_error() / alone.std_error()], &[1.0], 1e-6);
    assert!(coupled[1].std_error() < 1.5 * alone.std_error(), "{}", coupled[1]);
    Ok(())
}

#[derive(Clone, Model)]
#[model(state(x = 1.0), drift(x = 0.5 * (1.5 - x)), diffusion(x = 0.2 * sqrt(max(x, 0.0))), constructor = none)]
struct Reverting;

/// Across a barrier, the gaps of fine grids are lost in their noise.
#[test]
fn a_bias_that_only_long_steps_show_raises_no_false_alarm() -> Result<()> {
    let option = Barrier::call(1.0, Knock::UpAndIn(1.5), dates(1.0, 12))?;
    for seed in 0..3 {
        let pricer = Pricer::new(Reverting, option.clone()).seed(seed).with(Pca).with(Sobol);
        let estimate = pricer.run(Stop::relative_error(5e-3))?;
        assert_eq!(estimate.stop_reason(), StopReason::Tolerance, "{estimate}");
        // By quadrature of the exact transition density.
        assert_right(&estimate, 0.031793, 6e-3);
    }
    Ok(())
}
