use vr_examples::tails::*;
use vr_models::prelude::*;

use crate::engine::assert_reproducible;
use crate::resuming::assert_resumes;
use crate::sharing::on_three;
use crate::support::*;

#[test]
fn an_escape_matches_the_quadrature_by_a_learnt_progress_or_a_given_one() -> Result<()> {
    assert_close(&[escape_chance(0.15, 400) * 1e9], &[1.791_106_5], 1e-5);
    let stop = Stop::relative_error(0.015);
    for splitting in [Splitting, Splitting.by(ValueFn::new(|_, [x]| x))] {
        let estimate = escape(0.2, 100)?.with(splitting).run(stop)?;
        assert_near(&estimate, escape_chance(0.2, 100));
        assert_eq!(estimate.stop_reason(), StopReason::Tolerance);
        assert_reduction(&estimate, 1e3..1e7);
    }
    Ok(())
}

#[test]
fn a_book_with_no_ending_keeps_each_mean_at_any_scale() -> Result<()> {
    for (spot, strike, maturity) in [(100.0, 300.0, 1.0), (1e-4, 1.06e-4, 1.0 / 365.0)] {
        let vol = Curve::new([(0.0, 0.25), (maturity / 2.0, 0.15)])?;
        let model = BlackScholes::builder().spot(spot).rate(0.03).vol(vol).build()?;
        let [call, put] = [European::call, European::put]
            .map(|option| option(strike, Maturity(maturity)).unwrap());
        let prices = [call.closed_form(&model)?, put.closed_form(&model)?];
        let book = Book::new(vec![Trade::new(call), Trade::new(put)]).with_sum([2.0, 0.0])?;
        let estimates = Pricer::new(model, book)
            .steps(32)
            .with(Splitting)
            .run_all(Stop::relative_error(0.015))?;
        for (estimate, expected) in estimates.iter().zip([prices[0], prices[1], 2.0 * prices[0]]) {
            assert_near(estimate, expected);
        }
    }
    Ok(())
}

#[test]
fn a_misleading_progress_warns_and_autos_warning_names_splitting() -> Result<()> {
    let backwards = escape(0.15, 100)?.with(Splitting.by(ValueFn::new(|_, [x]: [f64; 1]| -x)));
    assert_eq!(backwards.run(paths(14))?.warning(), Some(Warning::NoPathPaid));
    let too_small = Splitting.by(ValueFn::new(|_, [x]| x)).with_population(64)?;
    let degenerate = escape(0.12, 100)?.with(too_small).run(paths(12))?;
    assert!(
        matches!(degenerate.warning(), Some(Warning::FewPopulations | Warning::FewPaths)),
        "{degenerate}"
    );

    let by_auto = escape(0.15, 200)?.with(Auto).run(paths(13))?;
    assert!(by_auto.to_string().contains("try `Splitting`"), "{by_auto}");
    Ok(())
}

#[test]
fn it_gives_the_same_bits_on_threads_and_ranks_and_after_a_checkpoint() -> Result<()> {
    let pricer = escape(0.4, 16)?.with(Splitting.with_population(256)?);
    assert_reproducible(pricer.clone());
    assert_resumes("splitting", pricer.clone());
    assert_eq!(on_three(|rank| pricer.run_on(rank, paths(14))), pricer.run_all(paths(14)));
    insta::assert_snapshot!(pricer.seed(7).run(paths(14))?.snapshot());
    Ok(())
}

#[test]
fn what_it_cannot_follow_is_refused() -> Result<()> {
    assert!(refusal(Splitting.with_population(1000)).contains("a power of two"));
    let (pricer, _) = geometric_asian(100.0, 1.0, 0.99)?;
    assert!(refusal(pricer.clone().with(Splitting).run(paths(10))).contains("at least 16384"));
    assert!(
        refusal(pricer.clone().scheme(Euler).with(Splitting).run(paths(14)))
            .contains("`.steps(n)`")
    );
    let controlled = pricer.clone().with(DiscountedAssets).with(Splitting);
    assert!(refusal(controlled.run(paths(14))).contains("no control"));
    let closure = Trade::new(PayoffFn::new(dates(1.0, 4), |path| path.asset(0).last()));
    assert!(
        refusal(pricer.pricing(vec![closure]).with(Splitting).run(paths(14))).contains("closure")
    );
    Ok(())
}
