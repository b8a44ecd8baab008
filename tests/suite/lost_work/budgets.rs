//! Budgets are tested by counting paths. Each path takes at least a known time, so a busy machine can only do fewer.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use rayon::prelude::*;
use vr_models::prelude::*;
use vr_models::{Overrun, Progress};

use super::{cancel_at, cancel_if};
use crate::support::*;

const PATH_TIME: Duration = Duration::from_micros(200);
const TENTH: Duration = Duration::from_millis(100);
const PATHS_IN_A_TENTH: u64 = 500;

/// A pricer on one thread, and the count of its paths.
fn slow() -> (Plain<BlackScholes, Trade>, Arc<AtomicU64>) {
    let count = Arc::new(AtomicU64::new(0));
    let own = count.clone();
    let payoff = PayoffFn::new(dates(1.0, 4), move |path| {
        own.fetch_add(1, Ordering::Relaxed);
        std::thread::sleep(PATH_TIME);
        (path.asset(0).mean() - 100.0).max(0.0)
    });
    (Pricer::new(black_scholes(0.05, 0.2), Trade::new(payoff)).threads(1), count)
}

#[track_caller]
fn assert_cancelled(result: Result<Vec<Estimate>>) {
    match result {
        Ok(estimates) => assert_eq!(estimates[0].stop_reason(), StopReason::Cancelled),
        Err(error) => assert!(matches!(error, Error::Interrupted { .. }), "{error}"),
    }
}

#[test]
fn a_cancel_reaches_pilots_and_blocks_under_way() {
    let (pricer, count) = slow();
    let at_once = || Stop::paths(100_000_000).watch(cancel_at(0));
    let assert_prompt = |threads: u64| {
        let paths = count.swap(0, Ordering::Relaxed);
        assert!(paths < threads * 2 * PATHS_IN_A_TENTH, "{paths} paths on {threads} threads");
    };
    assert_cancelled(pricer.clone().with(Auto).run_all(at_once()));
    assert_prompt(1);
    assert_cancelled(
        pricer.clone().with(Risk::all().with_second("spot", "spot")).run_all(at_once()),
    );
    assert_prompt(1);
    assert_cancelled(pricer.clone().threads(3).with(Auto).run_all(at_once()));
    assert_prompt(3);

    // In the middle of a block, which is given up.
    let mut seen_at = None;
    let mut calls = 0;
    let in_a_block = |progress: &Progress| {
        calls += u32::from(progress.paths() > 0);
        seen_at = Some(count.load(Ordering::Relaxed));
        cancel_if(calls > 1)
    };
    let partial = pricer.run(paths(20).watch(in_a_block)).unwrap();
    assert_eq!((partial.paths(), partial.stop_reason()), (1024, StopReason::Cancelled));
    assert!(count.load(Ordering::Relaxed) <= seen_at.unwrap() + 16);
}

#[test]
fn a_time_budget_is_kept_or_the_result_says_why_not() {
    let (pricer, count) = slow();
    let estimate = pricer.clone().with(Auto).run(Stop::time(TENTH)).unwrap();
    // The first round cannot be cut.
    assert!(count.load(Ordering::Relaxed) <= PATHS_IN_A_TENTH * 6 / 5 + 128, "{estimate}");

    let estimate = pricer.run(Stop::time(PATH_TIME)).unwrap();
    let overrun = estimate.report::<Overrun>().unwrap();
    assert!(estimate.paths() == 128 && overrun.elapsed > 128 * PATH_TIME, "{estimate}");
    assert!(estimate.to_string().contains("could not be cut"), "{estimate}");
}

#[test]
fn a_spent_budget_leaves_each_step_of_early_exercise_its_least_work() -> Result<()> {
    let put = Pricer::new(black_scholes(0.05, 0.2), Bermudan::put(100.0, dates(1.0, 12))?);
    let hurried = LongstaffSchwartz::new().run(&put, Stop::time(Duration::from_nanos(1)))?;
    assert!(
        hurried.overrun().is_some() && hurried.upper().stop_reason() == StopReason::TimeBudget,
        "{hurried}"
    );
    assert!(hurried.lower().paths() == 128 && hurried.upper().paths() <= 128 + 16, "{hurried:?}");
    assert!(hurried.interval().contains(&6.0428), "{hurried}");
    Ok(())
}

#[test]
fn a_watcher_reaches_trainings_fits_and_the_dual_bound() -> Result<()> {
    let in_stage = |stage: &'static str| {
        paths(12).watch(move |progress| cancel_if(progress.stage().contains(stage)))
    };
    let assert_interrupted = |result: Result<()>| {
        assert!(matches!(result, Err(Error::Interrupted { .. })), "{result:?}")
    };
    // Each would take from seconds to hours.
    let swing = Pricer::new(
        black_scholes(0.05, 0.2),
        Bermudan::put(100.0, dates(1.0, 250))?.with_rights(31)?,
    );
    assert_interrupted(LongstaffSchwartz::new().run(&swing, in_stage("training")).map(drop));
    let unfinished =
        LongstaffSchwartz::new().with_paths(64)?.run(&swing, in_stage("dual")).unwrap_err();
    assert_eq!(unfinished.estimates().len(), 1, "{unfinished}");

    let training = Training::new([1.0; 8], 20_000)?;
    assert_interrupted(in_stage("points").during(|| training.run()).map(drop));
    let basis = Greedy::new((0..5000).map(|spot| [75.0 + 0.01 * f64::from(spot), 0.2]))?
        .with_paths(20_000)?;
    assert_interrupted(in_stage("").during(|| basis.snapshots(calls)).map(drop));

    let levels = vanilla().scheme(Milstein).steps(1);
    let (result, _) =
        paths(12).watch(cancel_at(1 << 16)).during(|| Multilevel::new(1e-5)?.run(&levels))?;
    assert_eq!(result.estimate().stop_reason(), StopReason::Cancelled);
    Ok(())
}

#[test]
fn a_run_with_threads_of_its_own_takes_no_other_work_while_it_waits() {
    let [open, most] = [0, 0].map(AtomicU64::new);
    let run = |seed: u64| {
        most.fetch_max(1 + open.fetch_add(1, Ordering::SeqCst), Ordering::SeqCst);
        vanilla().seed(seed).threads(2).run(paths(15)).unwrap();
        open.fetch_sub(1, Ordering::SeqCst);
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
    pool.install(|| (0..48).into_par_iter().for_each(run));
    assert!(most.into_inner() <= 2);
}

#[test]
fn what_would_not_fit_is_refused_before_its_paths() -> Result<()> {
    let (pricer, count) = slow();
    let book =
        |trades: usize| pricer.clone().pricing(vec![pricer.payoffs().clone(); trades]).steps(20);
    let assert_refused = |result: Result<Vec<Estimate>>, trades: u64| {
        assert!(refusal(result).contains("bytes of memory"));
        // Preparing a simulation looks at a few.
        assert!(count.swap(0, Ordering::Relaxed) <= 8 * trades);
    };
    assert_refused(book(200).with(FunctionalStrata::new(100_000)?).run_all(paths(20)), 200);
    assert_refused(
        book(200)
            .with(QuantizedControl::new(Quantizer::scalars([128, 128, 64, 4])?))
            .run_all(paths(12)),
        200,
    );

    // With room for one block at a time, it gives the same bits.
    assert_eq!(vanilla().threads(4).memory(80_000).run(paths(14))?, vanilla().run(paths(14))?);
    assert!(refusal(vanilla().memory(1000).run(paths(14))).contains("bytes of memory"));

    let stocks = (0..730)
        .map(|stock| Stock::new(format!("{stock}"), 100.0, 0.2))
        .collect::<Result<Vec<_>>>()?;
    let market = Stocks::new(stocks, Correlation::uniform(730, 0.3)?, 0.0)?;
    let risk = Pricer::new(market, pricer.payoffs().clone()).with(Risk::all());
    assert!(refusal(risk.run_all(paths(12))).contains("sensitivities"));
    assert_eq!(count.load(Ordering::Relaxed), 0);
    Ok(())
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn a_basis_of_snapshots_holds_nothing_for_each_member() -> Result<()> {
    let greedy = Greedy::new((0..=1000).map(|spot| [50.0 + 0.1 * f64::from(spot), 0.2]))?
        .with_paths(10_000)?
        .with_size(200)?;
    let estimate = greedy.with_tolerance(1e-4)?.snapshots(calls)?.query(&[100.05, 0.2])?.remove(0);
    let member = calls(&[100.05, 0.2])?;
    assert_near(&estimate, member.payoffs().closed_form(member.model())?);
    Ok(())
}
