use vr_models::prelude::*;

use crate::engine::assert_reproducible;
use crate::support::*;

/// The exact variance of one sample, within 2%.
#[track_caller]
fn assert_variance(estimate: Result<Estimate>, price: f64, variance: f64) {
    let estimate = estimate.unwrap();
    assert_near(&estimate, price);
    let found = estimate.std_error().powi(2) * estimate.paths() as f64;
    assert!((found / variance - 1.0).abs() < 0.02, "variance {found}, expected {variance}");
}

#[test]
fn each_shift_of_a_far_call_has_its_exact_variance() {
    let stop = paths(19);
    assert_variance(far_call().with(ShiftToTheMoney).run(stop), FAR_CALL, 4.727922);
    assert_variance(far_call().with(ModeShift).run(stop), FAR_CALL, 2.229464);
    assert_variance(far_call().with(OptimalShift).run(stop), FAR_CALL, 2.125016);
    // A constant drift means the same on any grid, and stacked shifts add.
    assert_variance(
        far_call().steps(7).with(Girsanov::new([1.17225]).unwrap()).run(stop),
        FAR_CALL,
        4.727922,
    );
    let halves =
        far_call().with(Shift::new([31.0]).unwrap()).with(Shift::new([1.958767 - 31.0]).unwrap());
    assert_variance(halves.run(stop), FAR_CALL, 2.125016);
}

#[test]
fn the_shift_to_the_money_puts_an_asians_still_path_at_the_strike() {
    let average = |drift: f64| {
        (1..=12)
            .map(|i| 100.0 / 12.0 * ((0.03 + 0.2 * drift) * f64::from(i) / 12.0).exp())
            .sum::<f64>()
    };
    for (drift, option) in [(2.5, Asian::call as fn(_, _) -> _), (-1.5, Asian::put)] {
        let pricer =
            Pricer::new(black_scholes(0.05, 0.2), option(average(drift), dates(1.0, 12)).unwrap());
        let found = pricer.clone().with(ShiftToTheMoney).run(paths(12)).unwrap();
        let given = pricer.with(Girsanov::new([drift]).unwrap()).run(paths(12)).unwrap();
        assert!((found.value() / given.value() - 1.0).abs() < 1e-7);
    }
}

#[test]
fn the_effective_sample_size_is_that_of_lognormal_weights() {
    let estimate = far_call().with(Shift::new([1.0]).unwrap()).run(paths(19)).unwrap();
    assert!((estimate.effective_paths() / 2f64.powi(19) / (-1.0f64).exp() - 1.0).abs() < 0.03);
    assert_eq!(far_call().run(Stop::paths(5000)).unwrap().effective_paths(), 5000.0);
}

#[test]
fn collapsed_weights_are_flagged() {
    for shift in [8.0, 30.0] {
        let estimate = vanilla()
            .with(Shift::new([shift]).unwrap())
            .run(Stop::std_error(0.1).or(paths(15)))
            .unwrap();
        assert!(
            estimate.warning().is_some() && estimate.stop_reason() == StopReason::PathLimit,
            "{estimate}"
        );
    }
}

#[test]
fn the_mode_of_an_asian_has_the_reference_gain() {
    let option = Asian::call(55.0, dates(1.0, 64)).unwrap();
    let pricer = Pricer::new(
        BlackScholes::builder().spot(50.0).rate(0.05).vol(0.3).build().unwrap(),
        option,
    );
    let (mode, optimal) = (
        pricer.clone().with(ModeShift).run(paths(19)).unwrap(),
        pricer.with(OptimalShift).run(paths(19)).unwrap(),
    );
    assert_near(&mode, 2.07966);
    assert_reduction(&mode, 11.8..12.8);
    assert_near(&optimal, 2.07966);
    assert!(optimal.std_error() < mode.std_error());
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn the_searches_find_a_digital_that_no_plain_pilot_reaches() {
    for fixings in [1, 12, 252] {
        let (pricer, price) = rare_digital(fixings);
        // The relative variance under the best shift is about 1.25 times its length, less 1.
        let best = 1.25 * -price.normal_quantile();
        for seed in 0..3 {
            let pricer = pricer.clone().seed(seed);
            for estimate in [
                pricer.clone().with(OptimalShift).run(paths(16)),
                pricer.with(ModeShift).run(paths(16)),
            ] {
                let estimate = estimate.unwrap();
                assert_near(&estimate, price);
                assert!(
                    (estimate.std_error() / price).powi(2) * 65_536.0 < 1.5 * best,
                    "{fixings}: {estimate}"
                );
            }
        }
    }
}

#[test]
fn the_searches_do_no_harm_where_no_shift_helps() {
    let strangle = Pricer::of_normals(20, |z| (z[3].abs() - 2.0).max(0.0)).with(OptimalShift);
    assert_reduction(&strangle.run(paths(19)).unwrap(), 0.85..1.05);
    let offset = Pricer::of_normals(20, |z| 1e9 + 1e-3 * z[0]).with(OptimalShift);
    assert_reduction(&offset.run(paths(17)).unwrap(), 0.9..f64::INFINITY);
    let never = Pricer::of_normals(3, |_| 0.0);
    for estimate in
        [never.clone().with(OptimalShift).run(paths(10)), never.with(ModeShift).run(paths(10))]
    {
        assert_eq!(estimate.unwrap().warning(), Some(Warning::NoPathPaid));
    }
}

#[test]
fn a_search_survives_points_where_the_problem_breaks_down() {
    let fragile = Pricer::of_normals(2, |z| {
        f64::from(z[0] > 4.0)
            * (9.0 - z[1].abs()).sqrt().min(1.0)
            * (9.0 - z[1].abs()).sqrt().signum()
    });
    assert_near(&fragile.with(OptimalShift).run(paths(15)).unwrap(), (-4.0).normal_cdf());
}

#[test]
fn the_value_drift_nears_zero_variance_as_steps_shrink() {
    #[derive(Clone, Model)]
    #[model(state(w = 0.0), diffusion(w = 1.0))]
    struct Wiener;
    let square = PayoffFn::new(dates(1.0, 1), |path| 1.0 + path.asset(0).last().powi(2));
    for (steps, variance) in [(10, 0.146), (100, 0.0142)] {
        let drift = ValueDrift::new(ValueFn::new(|time, [w]| 2.0 - time + w * w));
        let estimate =
            Pricer::new(Wiener, square.clone()).steps(steps).with(drift).run(paths(16)).unwrap();
        assert_near(&estimate, 2.0);
        assert!(
            (estimate.std_error().powi(2) * 65_536.0 / variance - 1.0).abs() < 0.1,
            "{estimate}"
        );
    }
}

#[test]
fn the_value_drift_is_unbiased_under_a_scheme_that_it_does_not_copy() {
    let drift = ValueDrift::new(ValueFn::new(|time, [_, log_spot]| {
        2.0 + vanilla_value().value(time, [log_spot.exp()])
    }));
    let estimate = Pricer::new(heston().build().unwrap(), call(100.0))
        .steps(16)
        .with(drift)
        .run(paths(14))
        .unwrap();
    assert_near_with(&estimate, HESTON_CALL, 0.01);
    assert_reduction(&estimate, 3.0..100.0);
}

#[test]
fn merton_matches_its_series_on_any_grid() {
    assert!(
        (European::put(50.0, Maturity(1.0))
            .unwrap()
            .closed_form(&merton().build().unwrap())
            .unwrap()
            - MERTON_PUT)
            .abs()
            < 1e-10
    );
    for (intensity, steps) in [(0.0, 1), (1.0, 1), (1.0, 12), (400.0, 1)] {
        let model = merton()
            .intensity(intensity)
            .jump_mean(-0.1 / intensity.max(1.0))
            .jump_vol(0.15 / intensity.max(1.0).sqrt());
        let model = model.build().unwrap();
        let price = call(100.0).closed_form(&model).unwrap();
        assert_near(&Pricer::new(model, call(100.0)).steps(steps).run(paths(18)).unwrap(), price);
    }
}

#[test]
fn a_change_of_intensity_has_its_exact_variance() {
    let stop = paths(22);
    assert_variance(
        merton_put().with(JumpIntensity::new(2.4384).unwrap()).run(stop),
        MERTON_PUT,
        0.1994,
    );
    let both = merton_put()
        .steps(3)
        .with(JumpIntensity::new(2.7823).unwrap())
        .with(Girsanov::new([-1.0225]).unwrap());
    assert_variance(both.run(stop), MERTON_PUT, 0.0731636);
    let no_jumps = Pricer::new(merton().intensity(0.0).build().unwrap(), call(100.0));
    assert_near(&no_jumps.with(JumpIntensity::new(0.5).unwrap()).run(paths(17)).unwrap(), VANILLA);
}

#[test]
fn a_change_of_intensity_keeps_the_count_normal_standard() {
    let square = Pricer::new(merton().build().unwrap(), call(0.0));
    let control = NormalControl::new(NormalFn::new(2, |z| 50.0 * z[1] * z[1]), 50.0).unwrap();
    let pricer = square.with(control).with(JumpIntensity::new(2.0).unwrap()).fit(Fit::fixed([1.0]));
    assert_near(&pricer.run(paths(19)).unwrap(), 100.0);
}

#[test]
fn a_users_proposal_is_unbiased() {
    let estimate = far_call().with(logistic()).run(paths(17)).unwrap();
    assert_near(&estimate, FAR_CALL);
    assert_reduction(&estimate, 20.0..200.0);
}

#[test]
fn shifts_stack_with_controls_strata_and_sobol_points() {
    let strata = Stratification::equiprobable(50).unwrap();
    let stratified = asian_12().with(GeometricControl).with(ModeShift).with(strata.clone());
    let scrambled = asian_12().with(OptimalShift).with(Pca).with(Sobol);
    let (first, second) = (stratified.run(paths(18)).unwrap(), scrambled.run(paths(18)).unwrap());
    let parts = [
        (&first, asian_12().with(GeometricControl).with(ModeShift).run(paths(18))),
        (&first, asian_12().with(ModeShift).with(strata).run(paths(18))),
        (&second, asian_12().with(OptimalShift).run(paths(18))),
        (&second, asian_12().with(Sobol).run(paths(18))),
    ];
    for (whole, part) in parts {
        assert!(whole.std_error() < part.unwrap().std_error());
    }
    for estimate in [first, second] {
        assert_near_with(&estimate, ASIAN_12, 1e-5);
        assert!((estimate.plain_variance() / 180.087 - 1.0).abs() < 0.02);
    }
    assert_reproducible(stratified);
    assert_reproducible(scrambled);
    assert_reproducible(
        merton_put().with(JumpIntensity::new(2.8).unwrap()).with(Shift::new([-1.0]).unwrap()),
    );
}

#[test]
fn a_shift_makes_no_noise_of_a_large_constant_part() -> Result<()> {
    let note = Pricer::of_normals(1, |z| 100.0 + f64::from(z[0] > 1.0));
    let estimate = note.with(Shift::new([1.0])?).run(paths(14))?;
    assert_near(&estimate, 100.0 + (-1.0f64).normal_cdf());
    assert_reduction(&estimate, 3.0..4.0);
    Ok(())
}
