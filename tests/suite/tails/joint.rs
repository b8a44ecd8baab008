use vr_examples::tails::call_and_digital;
use vr_models::prelude::*;

use crate::engine::assert_reproducible;
use crate::resuming::assert_resumes;
use crate::support::*;

fn ratio() -> Joint {
    Joint::of([0, 1]).unwrap().function(|means| means[0] / means[1])
}

#[test]
fn the_covariance_gives_the_error_of_a_books_own_sum() -> Result<()> {
    let trades = [90.0, 100.0, 120.0].map(|strike| Trade::new(call(strike)));
    let book = Book::new(trades.to_vec()).with_sum([1.0, -2.0, 0.5])?;
    let plain = Pricer::new(black_scholes(0.05, 0.2), book).steps(4);
    let joint = plain.clone().with(Joint::of([2, 0, 1])?);
    let runs = [
        joint.run_all(paths(12))?,
        joint.clone().with(DiscountedAssets).run_all(paths(12))?,
        joint.clone().with(Sobol).run_all(paths(12))?,
        joint.with(twenty(Allocation::Proportional)).run_all(paths(12))?,
    ];
    for estimates in &runs {
        let covariance: &Covariance = estimates[0].report().unwrap();
        assert_eq!(covariance.means(), [2, 0, 1].map(|output| estimates[output].value()));
        assert_close(
            &[covariance.std_error_of_sum(&[0.5, 1.0, -2.0])],
            &[estimates[3].std_error()],
            1e-9,
        );
        assert_eq!(covariance.correlation(0, 3), None);
    }
    let values = |estimates: &[Estimate]| Vec::from_iter(estimates.iter().map(Estimate::value));
    assert_eq!(values(&runs[0]), values(&plain.run_all(paths(12))?));
    Ok(())
}

#[test]
fn a_conditional_mean_meets_its_own_tolerance_however_rare_or_small() -> Result<()> {
    for (spot, moneyness, maturity) in
        [(100.0, 1.0, 1.0), (100.0, 5.0, 1.0), (1e-4, 1.08, 1.0 / 365.0)]
    {
        let (pricer, expected) = call_and_digital(spot, moneyness, maturity)?;
        let stop = Stop::relative_error(1e-2);
        let of_ratio = pricer.with(ratio());
        for estimate in
            [of_ratio.clone().with(ShiftMixture).run(stop)?, of_ratio.with(Auto).run(stop)?]
        {
            assert_eq!(estimate.stop_reason(), StopReason::Tolerance, "{estimate}");
            assert_near(&estimate, expected);
        }
    }
    Ok(())
}

#[test]
fn an_implied_volatility_holds_the_bias_of_default_steps() -> Result<()> {
    let price = |vol: f64| call(200.0).closed_form(&black_scholes(0.0, vol)).unwrap();
    let implied = Joint::of([0])?.function(move |means| {
        let halve = |[low, high]: [f64; 2], _| {
            let middle = low.midpoint(high);
            if price(middle) < means[0] { [middle, high] } else { [low, middle] }
        };
        (0..50).fold([0.01, 2.0], halve)[0]
    });
    let pricer = Pricer::new(black_scholes(0.0, 0.5), vec![Trade::new(call(200.0))]).scheme(Euler);
    let estimate = pricer.with(implied).with(Auto).run(Stop::std_error(2e-4))?;
    assert_near(&estimate, 0.5);
    assert_ne!(estimate.report::<StepCheck>().unwrap().refinement, Refinement::default());
    Ok(())
}

#[test]
fn a_denominator_that_may_be_zero_warns_and_bad_input_is_refused() -> Result<()> {
    let (pricer, _) = call_and_digital(100.0, 1.0, 1.0)?;
    let price = pricer.run_all(paths(12))?[1].value() + 1e-3;
    let near_a_pole = Joint::of([0, 1])?.function(move |means| means[0] / (means[1] - price));
    assert_eq!(
        pricer.clone().with(near_a_pole).run(paths(12))?.warning(),
        Some(Warning::NotLinear)
    );

    assert!(refusal(Joint::of([0, 0])).contains("all different"));
    assert!(refusal(Joint::of(0..)).contains("256"));
    assert!(refusal(pricer.clone().with(Joint::of([2])?).run_all(paths(12))).contains("below 2"));
    let undefined = Joint::of([0])?.function(|means| (-means[0]).ln());
    assert!(refusal(pricer.clone().with(undefined).run(paths(12))).contains("finite"));
    assert!(
        refusal(pricer.with(Shift::new([1.0])?).with(ratio()).run(paths(12)))
            .contains("before any shift")
    );
    Ok(())
}

#[test]
fn it_gives_the_same_bits_on_any_threads_and_after_a_checkpoint() -> Result<()> {
    let pricer = call_and_digital(100.0, 1.1, 1.0)?.0.with(ratio());
    assert_reproducible(pricer.clone());
    assert_resumes("joint", pricer);
    Ok(())
}
