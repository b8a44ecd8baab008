use vr_examples::tails::*;
use vr_models::prelude::*;
use vr_models::reduction::Measure::{Above, AtMost, Quantile, Shortfall};
use vr_models::stack::Function;

use crate::engine::assert_reproducible;
use crate::resuming::{assert_resumes, assert_survives_stops};
use crate::sharing::{on_three, shards};
use crate::support::*;

type Loss = Box<dyn Fn(&[f64]) -> f64 + Send + Sync>;

/// One type for all closures, so that each stack compiles once.
fn loss(
    normals: usize,
    loss: impl Fn(&[f64]) -> f64 + Send + Sync + 'static,
) -> Pricer<Function<NormalFn<Loss>>> {
    Pricer::of_normals(normals, Box::new(loss) as Loss)
}

fn tail(measures: &[Measure]) -> Tail {
    Tail::of(measures.iter().copied()).unwrap()
}

/// A standard normal is above this with a chance.
fn beyond(chance: f64) -> f64 {
    -chance.normal_quantile()
}

#[track_caller]
fn assert_all_near(estimates: &[Estimate], expected: &[f64]) {
    assert_eq!(estimates.len(), expected.len());
    for (estimate, &expected) in estimates.iter().zip(expected) {
        assert_eq!(estimate.warning(), None, "{estimate}");
        assert_near(estimate, expected);
    }
}

#[test]
fn both_tails_and_the_distribution_function_come_from_one_run() -> Result<()> {
    let measures = [
        Quantile(0.9),
        Quantile(1.0 - 1e-8),
        Shortfall(1.0 - 1e-8),
        Quantile(1e-3),
        Shortfall(1e-3),
        AtMost(1.0),
        AtMost(-3.0),
        Above(-1.0),
    ];
    let sum = loss(4, |z| z.iter().sum::<f64>() / 2.0);
    let estimates = sum.with(tail(&measures)).with(Auto).run_all(paths(16))?;
    let shortfall = |chance: f64| beyond(chance).normal_pdf() / chance;
    let quantiles = [beyond(0.1), beyond(1e-8), shortfall(1e-8), -beyond(1e-3), -shortfall(1e-3)];
    assert_all_near(
        &estimates,
        &[&quantiles[..], &[1.0, -3.0, 1.0].map(Real::normal_cdf)].concat(),
    );
    Ok(())
}

#[test]
fn a_payoffs_tail_holds_under_each_kind_of_technique_and_at_any_scale() -> Result<()> {
    let (measures, stop) = (tail(&[Quantile(0.99), Shortfall(0.99)]), paths(17));
    for (spot, maturity) in [(100.0, 1.0), (1e-4, 1.0 / 365.0)] {
        let (pricer, expected) = geometric_asian(spot, maturity, 0.99)?;
        let of_tail = pricer.clone().with(measures.clone());
        for estimates in [
            of_tail.run_all(stop)?,
            of_tail.clone().with(Auto).run_all(stop)?,
            of_tail.clone().with(DiscountedAssets).with(Preintegration).run_all(paths(12))?,
            of_tail.clone().with(ArrayRqmc).run_all(stop)?,
            of_tail.with(quantized_control()).with(Antithetic).run_all(stop)?,
            pricer.with(DiscountedAssets).with(measures.clone()).run_all(stop)?,
        ] {
            assert_all_near(&estimates, &expected);
        }
    }
    Ok(())
}

#[test]
fn the_error_holds_the_bias_of_default_steps() -> Result<()> {
    let model = black_scholes(0.0, 0.8);
    let pricer = Pricer::new(model, vec![Trade::new(call(100.0))])
        .scheme(Euler)
        .with(tail(&[Quantile(0.999)]))
        .with(Auto);
    let exact = 100.0 * (0.8 * beyond(1e-3) - 0.32).exp_m1();
    let stop = Stop::relative_error(2e-3);
    assert_near(&pricer.run(stop)?, exact);
    let unchecked = pricer.refined(Refinement::default()).run(stop)?;
    assert!((unchecked.value() - exact).abs() > 6.0 * unchecked.std_error(), "{unchecked}");
    Ok(())
}

#[test]
fn auto_beats_the_delta_gamma_proposal_on_short_option_books() -> Result<()> {
    for (life, puts_sold, threshold, chance, by_hand) in [
        (0.5, 5.0, 184.854_94, 0.010_142, 271.0),
        (0.1, 5.0, 196.495_99, 0.011_086, 70.0),
        (0.1, 11.733_599, 206.603_16, 0.011_098, 31.0),
    ] {
        let (book, today) = option_book(10, life, puts_sold)?;
        let of_tail = book.with(tail(&[Above(threshold)]).losing_from(today)?);
        let estimate = of_tail.clone().with(Auto).run(paths(18))?;
        assert_near_with(&estimate, chance, 2e-6);
        assert_reduction(&estimate, by_hand..1e5);
        let plan = Plan::of(&estimate).unwrap();
        assert_eq!(of_tail.with(plan).run(paths(18))?.value(), estimate.value());
    }
    Ok(())
}

#[test]
fn an_atom_is_found_exactly_and_a_cap_raises_no_alarm() -> Result<()> {
    let stop = Stop::relative_error(1e-3);
    // Tenths do not add up to the same bits in every order.
    let lattice = loss(2, |z| (0..(20.0 + 3.0 * z[0] + 4.0 * z[1]) as u32).map(|_| 0.1).sum());
    let on_an_atom = lattice.with(tail(&[Quantile(0.99)])).with(Auto).run(stop)?;
    assert!(
        (on_an_atom.value() - 3.1).abs() < 1e-12 && on_an_atom.std_error() == 0.0,
        "{on_an_atom}"
    );

    let premium_lost = loss(2, |z| 10.0 - f64::max(z[0] + z[1], 0.0));
    for estimate in
        premium_lost.with(tail(&[Quantile(0.99), Shortfall(0.99)])).with(Auto).run_all(stop)?
    {
        assert_eq!((estimate.value(), estimate.warning()), (10.0, None));
        assert_eq!(estimate.stop_reason(), StopReason::Tolerance);
    }

    let defaults = one_factor(1000, 0.01, 0.2).with(tail(&[Quantile(0.999), Shortfall(0.999)]));
    assert_all_near(&defaults.with(Auto).run_all(paths(14))?, &[147.0, 183.2629]);
    Ok(())
}

#[test]
fn a_region_that_the_climb_cannot_see_is_still_found() -> Result<()> {
    let cliff = (-4.2f64).normal_cdf();
    let with_a_cliff = loss(6, |z| if z[3] < -4.2 { 20.0 } else { z[0] });
    let of_tail = with_a_cliff.with(tail(&[Above(4.0), Quantile(0.9999)])).with(Auto);
    let expected =
        [cliff + (1.0 - cliff) * (-4.0f64).normal_cdf(), beyond((1e-4 - cliff) / (1.0 - cliff))];
    for seed in [0, 83, 107, 449, 560] {
        assert_all_near(&of_tail.clone().seed(seed).run_all(paths(15))?, &expected);
    }

    let chance = (-6.0 / 2f64.sqrt()).normal_cdf();
    let flat = loss(6, |z| if z[2] + z[3] > 6.0 { 5.0 + z[0].abs() } else { 0.0 });
    let estimates =
        flat.with(tail(&[Above(1.0), Quantile(1.0 - 1e-6)])).with(Auto).run_all(paths(17))?;
    assert_all_near(&estimates, &[chance, 5.0 + beyond(0.5e-6 / chance)]);

    let worst = loss(10, |z| z.iter().copied().fold(f64::MIN, f64::max));
    let estimate = worst.with(tail(&[Quantile(1.0 - 1e-5)])).with(Auto).run(paths(16))?;
    assert_near(&estimate, beyond(1.0 - (1.0f64 - 1e-5).powf(0.1)));
    Ok(())
}

#[test]
fn the_fit_follows_many_normals_and_narrow_ones() -> Result<()> {
    let sum = loss(30, |z| LognormalSum(30).value(z)).with(tail(&[Above(42.0)]));
    assert_near(&sum.with(Auto).run(paths(16))?, 2.2988e-11);
    let copula = StudentPortfolio { freedom: 12 };
    let defaults = loss(copula.dimension(), move |z| copula.value(z)).with(tail(&[Above(62.5)]));
    assert_near(&defaults.with(Auto).run(paths(17))?, 1.0701e-5);
    // The quantile of the chi-squared law is SciPy's.
    let squares = loss(200, |z| z.iter().map(|x| x * x).sum()).with(tail(&[Quantile(0.9999)]));
    assert_near(&squares.with(Auto).run(paths(12))?, 283.060_252_5);
    Ok(())
}

#[test]
fn a_level_out_of_reach_warns_and_a_constant_is_its_own_quantile() -> Result<()> {
    let far = loss(1, |z| z[0]).with(tail(&[Quantile(1.0 - 1e-8), Shortfall(1.0 - 1e-8)]));
    for estimate in far.run_all(paths(14))? {
        assert_eq!(estimate.warning(), Some(Warning::OutOfReach), "{estimate}");
    }
    let measures = [Quantile(0.99), Shortfall(0.01), Above(3.0), AtMost(3.0)];
    let estimates = loss(0, |_| 3.0).with(tail(&measures)).with(Auto).run_all(paths(10))?;
    for (estimate, expected) in estimates.iter().zip([3.0, 3.0, 0.0, 1.0]) {
        assert_eq!(
            (estimate.value(), estimate.std_error(), estimate.warning()),
            (expected, 0.0, None)
        );
    }
    Ok(())
}

#[test]
fn it_gives_the_same_bits_on_threads_shards_and_ranks_and_after_a_checkpoint() -> Result<()> {
    let plain = geometric_asian(100.0, 1.0, 0.99)?.0.with(tail(&[Quantile(0.99)]));
    assert_resumes("plain tail", plain.clone());
    // Its first round meets any tolerance, so there is none to tighten.
    let pricer = plain.with(Auto);
    assert_survives_stops("tail", &pricer);
    assert_reproducible(pricer.clone());
    let stop = paths(15);
    assert_eq!(pricer.merge_shards(stop, shards("tail", &pricer, stop, 3))?, pricer.run_all(stop)?);
    let tight = Stop::relative_error(3e-4);
    assert_eq!(on_three(|rank| pricer.run_on(rank, tight)), pricer.run_all(tight));
    Ok(())
}

#[test]
fn what_would_give_another_law_is_refused() -> Result<()> {
    for level in [0.0, 1.0, -0.5, 99.0, f64::NAN] {
        assert!(refusal(Tail::of([Quantile(level)])).contains("level"));
    }
    assert!(refusal(Tail::of([Above(f64::INFINITY)])).contains("threshold"));
    assert!(refusal(Tail::of([])).contains("at least 1"));

    let (median, stop) = (tail(&[Quantile(0.5)]), paths(12));
    let (two, _) = call_and_digital(100.0, 1.0, 1.0)?;
    assert!(refusal(two.clone().with(median.clone()).run(stop)).contains("`of_output`"));
    assert!(refusal(two.clone().with(median.clone().of_output(2)).run(stop)).contains("below 2"));
    let of_call = median.clone().of_output(0);
    let conditioned = two.clone().with(Preintegration).with(of_call.clone());
    assert!(refusal(conditioned.run(stop)).contains("before conditioning"));
    let paired = Paired::new([two.clone(), two.clone()]).with(of_call);
    assert!(refusal(paired.run(stop)).contains("paired"));

    let overwritten = vanilla().with(median.clone()).with(halfway());
    assert!(refusal(overwritten.run(stop)).contains("condition"));
    let touch =
        WindowBarrier::call(100.0, Maturity(1.0), Watch::during(0.0..1.0)?.with_upper(130.0)?)?;
    assert!(
        refusal(two.pricing(vec![Trade::new(touch)]).with(median).run(stop)).contains("`highest`")
    );
    Ok(())
}

#[test]
fn snapshot() -> Result<()> {
    let (pricer, _) = geometric_asian(100.0, 1.0, 0.99)?;
    let of_tail = pricer.seed(7).with(tail(&[Quantile(0.99), Shortfall(0.99), Above(60.0)]));
    let plan = Plan::new([Stage::Pca, Stage::TailTilt, Stage::Sobol]);
    let estimates = [of_tail.run_all(paths(14))?, of_tail.with(plan).run_all(paths(14))?].concat();
    let names =
        ["quantile", "shortfall", "chance", "tilted quantile", "tilted shortfall", "tilted chance"];
    insta::assert_snapshot!(SnapshotTable::from_iter(names.into_iter().zip(estimates)));
    Ok(())
}
