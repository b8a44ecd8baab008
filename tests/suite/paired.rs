//! Pricers on common paths. `tests/declared/pairs.rs` has those of different models.

use std::time::Duration;

use vr_models::prelude::*;

use crate::support::*;

fn priced(vol: f64, option: European) -> (Plain<BlackScholes, European>, f64) {
    let model = black_scholes(0.05, vol);
    (Pricer::new(model.clone(), option.clone()), option.closed_form(&model).unwrap())
}

fn of_trades(spot: f64, vol: f64, trades: &[Trade]) -> Plain<BlackScholes, Vec<Trade>> {
    Pricer::new(
        BlackScholes::builder().spot(spot).rate(0.05).vol(vol).build().unwrap(),
        trades.to_vec(),
    )
}

#[test]
fn each_pricer_keeps_its_mean_on_its_own_grid() -> Result<()> {
    let [(base, price), (bumped, bumped_price)] = [0.2, 0.21].map(|vol| priced(vol, call(100.0)));
    let (shorter, shorter_price) = priced(0.2, European::call(100.0, Maturity(0.9))?);
    let pricers = [base.steps(10), bumped.steps(15), shorter.steps(4)];
    let plain = Paired::new(pricers.clone()).run(paths(18))?;
    let spread = Paired::new(pricers).with(Pca).with(Sobol).run(paths(14))?;
    for result in [&plain, &spread] {
        assert_near(&result.values[2], shorter_price);
        assert_near(&result.differences[0], bumped_price - price);
        assert_near(&result.differences[1], shorter_price - price);
    }
    assert_reduction(&plain.differences[0], 400.0..2000.0);
    assert!(spread.differences[0].variance_reduction() > Some(10_000.0), "{spread}");
    Ok(())
}

/// Its error is then only the floor for rounding, so no share of seeds can judge it.
#[test]
fn under_auto_a_difference_of_closed_forms_is_exact() -> Result<()> {
    let option = Asian::call(100.0, dates(1.0, 12))?.geometric();
    let trades = [Trade::new(option.clone())];
    let price = |vol| option.closed_form(&black_scholes(0.05, vol));
    let both = Paired::new([0.2, 0.21].map(|vol| of_trades(100.0, vol, &trades)));
    let difference = both.with(Auto).run(paths(13))?.differences.remove(0);
    assert!(difference.interval().contains(&(price(0.21)? - price(0.2)?)), "{difference}");
    assert!(difference.std_error() < 1e-9, "{difference}");
    Ok(())
}

#[test]
fn a_knock_in_gains_its_factor_at_any_scale_and_an_unmoved_trade_is_exactly_still() -> Result<()> {
    for (spot, maturity) in [(100.0, 1.0), (1e-4, 1.0f64 / 365.0)] {
        let barrier = spot * (1.0 - 0.15 * maturity.sqrt());
        let knock_in =
            Trade::new(Barrier::put(spot, Knock::DownAndIn(barrier), dates(maturity, 12))?);
        let [first, second] = [1.0, 1.001]
            .map(|own| Trade::new(European::put(own * spot, Maturity(maturity)).unwrap()));
        let base = of_trades(spot, 0.2, &[knock_in.clone(), first.clone()]);
        let pricers = [
            base,
            of_trades(spot, 0.2002, &[knock_in.clone(), first]),
            of_trades(spot, 0.2, &[knock_in, second]),
        ];
        let result = Paired::new(pricers).run_all(paths(18))?;
        assert!(result.differences[0][0].variance_reduction() > Some(900.0), "{result:?}");
        let still = &result.differences[1][0];
        assert_eq!((still.value(), still.std_error(), still.warning()), (0.0, 0.0, None));
    }
    Ok(())
}

#[test]
fn a_jump_that_few_paths_cross_is_in_the_error() -> Result<()> {
    let digital = Digital::call(110.0, Maturity(1.0))?;
    let price = |vol: f64| digital.closed_form(&black_scholes(0.05, vol));
    // A smooth part hides the digital's, which is the larger.
    let pricer = |vol: f64| {
        let book = vec![Trade::new(digital.clone()), Trade::new(call(100.0))];
        Ok(Pricer::new(black_scholes(0.05, vol), Book::new(book).with_sum([1000.0, 1.0])?))
    };
    let bumped = 0.2 + 2e-5;
    let of_call = priced(bumped, call(100.0)).1 - priced(0.2, call(100.0)).1;
    let truth = 1000.0 * (price(bumped)? - price(0.2)?) + of_call;
    let paired = Paired::new([pricer(0.2)?, pricer(bumped)?]);
    for seed in 0..20 {
        let differences = paired.clone().seed(seed).run_all(paths(13))?.differences.remove(0);
        assert!(differences[0].warning().is_some(), "{}", differences[0]);
        let sum = &differences[2];
        assert!(sum.warning().is_some() || sum.interval().contains(&truth), "{sum}");
    }
    Ok(())
}

#[test]
fn default_steps_are_checked_and_chosen_ones_are_kept() -> Result<()> {
    let model = BlackScholes::builder().spot(100.0).rate(0.3).vol(0.2).build()?;
    let forward = Pricer::new(model, call(0.0));
    let euler = forward.clone().scheme(Euler);
    let after = |steps: i32| 100.0 * (1.0 + 0.3 / f64::from(steps)).powi(steps) * (-0.3f64).exp();
    let pricers = (forward, euler.clone(), euler.clone().steps(3), euler.steps(2).with(Richardson));
    let result = Paired::new(pricers).run(Stop::std_error(0.01))?;

    // On 64 steps the difference would be -0.07.
    let [checked, chosen, extrapolated] = &result.differences[..] else { panic!() };
    assert!(checked.value().abs() < 4.0 * checked.std_error().min(0.01), "{checked}");
    assert_ne!(checked.report::<StepCheck>().unwrap().refinement, Refinement::default());
    assert_near(chosen, after(3) - 100.0);
    let expected = 2.0 * after(4) - after(2) - 100.0;
    assert!((extrapolated.value() - expected).abs() < 0.04, "{extrapolated}");
    assert_eq!(result.values[0].stop_reason(), StopReason::Incidental);
    Ok(())
}

#[test]
fn the_bits_hold_on_any_threads_and_across_a_checkpoint() -> Result<()> {
    let file = scratch("paired.json");
    let pair = |first: Plain<BlackScholes, European>, vol| {
        Paired::new([first, priced(vol, call(100.0)).0.steps(3)]).with(Pca).with(Sobol)
    };
    let base = priced(0.2, call(100.0)).0.steps(2);
    let whole = pair(base.clone().threads(1).instruction_set(portable()), 0.3)
        .run(Stop::std_error(1e-3))?;
    let kept = base.threads(2).checkpoint(&file, Duration::from_secs(60));
    pair(kept.clone(), 0.3).run(Stop::std_error(1e-2))?;
    assert_eq!(pair(kept.clone(), 0.3).run(Stop::std_error(1e-3))?, whole);
    assert!(refusal(pair(kept, 0.31).run(paths(12))).contains("as in the saved run"));
    Ok(())
}

#[test]
fn pricers_that_cannot_be_paired_are_refused() {
    let one = of_trades(100.0, 0.2, &[Trade::new(call(100.0))]);
    let two = of_trades(100.0, 0.2, &[Trade::new(call(100.0)), Trade::new(call(90.0))]);
    let euler = priced(0.2, call(100.0)).0.scheme(Euler);
    let messages = [
        refusal(Paired::new([one.clone()]).run(paths(8))),
        refusal(Paired::new(Vec::<Plain<BlackScholes, Vec<Trade>>>::new()).run(paths(8))),
        refusal(Paired::new([one, two.clone()]).run_all(paths(8))),
        refusal(Paired::new([two.clone(), two]).run(paths(8))),
        refusal(Paired::new([euler.clone(), euler]).with(StepBias).run_all(paths(8))),
    ];
    insta::assert_snapshot!(messages.join("\n"));
}
