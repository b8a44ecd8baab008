//! `Auto` trusts no trial that missed the mass.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use vr_models::prelude::*;

use super::{Strangle, assert_right, black};
use crate::support::*;

fn market() -> BlackScholes {
    black_scholes(0.0, 0.2)
}

#[test]
fn both_sides_of_a_strangle_are_found_on_every_seed() {
    for option in
        [Strangle::new(48.0, 200.0), Strangle::new(55.0, 175.0), Strangle::new(25.0, 420.0)]
    {
        for seed in 0..100 {
            let pricer = Pricer::new(market(), option.clone()).with(Auto).seed(seed);
            let estimate = pricer.run(Stop::relative_error(0.05)).unwrap();
            assert!(
                estimate.interval_at(0.99999).unwrap().contains(&option.price()),
                "seed {seed}: {estimate}"
            );
            assert_eq!(estimate.stop_reason(), StopReason::Tolerance);
        }
    }
}

#[test]
fn a_rare_large_payment_is_found_behind_an_ordinary_one() {
    let lottery = PayoffFn::new(dates(1.0, 8), |path| {
        let last = path.asset(0).last();
        (last - 100.0).max(0.0) + 1e6 * f64::from(last > 260.0)
    });
    let chance = Digital::call(260.0, Maturity(1.0)).unwrap().closed_form(&market()).unwrap();
    for seed in 0..20 {
        let pricer = Pricer::new(market(), lottery.clone()).with(Auto).seed(seed);
        assert_right(
            &pricer.run(Stop::relative_error(0.01)).unwrap(),
            black(100.0, 100.0, 0.04) + 1e6 * chance,
            0.01,
        );
    }
}

#[test]
fn each_of_several_assets_has_its_region() {
    let any_high = PayoffFn::new(dates(1.0, 1), |path| {
        f64::from((0..6).any(|asset| path.asset(asset).last() > 250.0))
    });
    let chance = Digital::call(250.0, Maturity(1.0)).unwrap().closed_form(&market()).unwrap();
    for seed in 0..20 {
        let pricer =
            Pricer::new(like_assets(6, 0.2, 0.0, 0.0), any_high.clone()).with(Auto).seed(seed);
        // The tolerance is a share of the estimate, which may lie above the chance.
        assert_right(&pricer.run(Stop::relative_error(0.009)).unwrap(), 6.0 * chance, 0.01);
    }
}

#[test]
fn a_single_shift_that_turns_from_a_region_warns() {
    let option = Strangle::new(48.0, 200.0);
    let pricer = Pricer::new(market(), option.clone());
    let away = pricer.clone().with(Shift::new([-3.8]).unwrap()).run(paths(14)).unwrap();
    assert_eq!(away.warning(), Some(Warning::Unreached), "{away}");
    for seed in 0..20 {
        let estimate = pricer.clone().with(OptimalShift).seed(seed).run(paths(14)).unwrap();
        assert!(
            estimate.warning().is_some()
                || estimate.interval_at(0.9999).unwrap().contains(&option.price()),
            "{estimate}"
        );
    }
}

#[test]
fn a_worthless_trade_leaves_the_others_as_they_were() {
    let asian = |strike| Asian::call(strike, dates(1.0, 12)).unwrap();
    let run =
        |book: Vec<Asian>, stop| Pricer::new(market(), book).with(Auto).run_all(stop).unwrap();
    for stop in [Stop::std_error(1e-4), Stop::relative_error(1e-5)] {
        let alone = run(vec![asian(100.0)], stop).remove(0);
        let book = run(vec![asian(100.0), asian(1e4)], stop);
        assert_near_with(&book[0], alone.value(), 4.0 * alone.std_error());
        assert!(
            book[0].stop_reason() == StopReason::Tolerance && book[0].paths() <= 4 * alone.paths(),
            "{}",
            book[0]
        );
        assert!(book[1].value().abs() < 1e-100);
    }

    // A closed form reaches the far trade of a derived book.
    let book = [Strangle::new(100.0, 100.0), Strangle::new(0.0, 1e4)];
    let estimates = Pricer::new(market(), book).with(Auto).run_all(Stop::std_error(1e-3)).unwrap();
    let far_call = European::call(1e4, Maturity(1.0)).unwrap().closed_form(&market()).unwrap();
    assert!((estimates[1].value() / far_call - 1.0).abs() < 1e-9, "{}", estimates[1]);

    // Nothing reaches it in a closure.
    let far = PayoffFn::new(dates(1.0, 1), |path| (path.asset(0).last() - 1e4).max(0.0));
    let book = (Strangle::new(100.0, 100.0), far);
    let pricer = Pricer::new(market(), book);
    let estimates = pricer.clone().with(Auto).run_all(Stop::std_error(1e-3)).unwrap();
    assert!(estimates[0].stop_reason() == StopReason::Tolerance && estimates[0].paths() < 1 << 18);
    assert_eq!(
        (estimates[1].warning(), estimates[1].stop_reason()),
        (Some(Warning::NoPathPaid), StopReason::Unreliable)
    );
    let plan = estimates[0].report::<Choice>().unwrap().plan();
    assert_eq!(
        pricer.with(plan).run_all(Stop::std_error(1e-3)).unwrap()[0].value(),
        estimates[0].value()
    );
}

#[test]
fn a_greek_that_is_zero_holds_nothing_up() {
    let late = Curve::new([(0.0, 0.2), (2.0, 0.3)]).unwrap();
    let model = BlackScholes::builder().spot(100.0).rate(0.0).vol(late).build().unwrap();
    // One is zero to the bit, and the other, a forward's gamma, is zero but for rounding.
    for (strike, greek) in [(100.0, Greek::first("vol[1]")), (0.0, Greek::second("spot"))] {
        let pricer =
            Pricer::new(model.clone(), Strangle::new(strike, strike)).with(Greeks::new([greek]));
        let estimates = pricer.with(Auto).run_all(Stop::relative_error(1e-4)).unwrap();
        assert_right(
            &estimates[0],
            if strike == 0.0 { 100.0 } else { 2.0 * black(100.0, 100.0, 0.04) },
            1e-4,
        );
        assert!(
            estimates[0].stop_reason() == StopReason::Tolerance && estimates[0].paths() < 1 << 20
        );
        assert!(estimates[1].value().abs() < 1e-12);
    }
}

#[test]
fn a_spent_time_budget_leaves_no_room_for_trials() {
    let evaluations = AtomicU64::new(0);
    let far = PayoffFn::new(dates(1.0, 1), |path| {
        evaluations.fetch_add(1, Ordering::Relaxed);
        (path.asset(0).last() - 250.0).max(0.0)
    });
    let pricer = Pricer::new(heston().build().unwrap(), far).steps(640).with(Auto).threads(1);
    let estimate = pricer.run(Stop::time(Duration::from_nanos(1))).unwrap();
    assert_eq!((estimate.stop_reason(), estimate.pilot_paths()), (StopReason::TimeBudget, 0));
    // One block, and the look at far paths that every run takes.
    assert!(evaluations.load(Ordering::Relaxed) < 1600);
}
