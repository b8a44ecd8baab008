//! Array-RQMC, and the chain that it walks.

use std::time::Duration;

use vr_examples::desk::three_stocks;
use vr_models::prelude::*;
use vr_models::random::Stream;
use vr_models::reduction::ArraySort;

use crate::engine::assert_reproducible;
use crate::resuming::{assert_resumes, fresh};
use crate::sharing::{on_three, shards};
use crate::support::*;

/// Contracts of several kinds on the first asset, so that each model compiles once. The width is a deviation of its logarithm.
#[derive(Clone, Payoff)]
#[payoff(state(count = 0.0, owed = 0.0, is_hit = false), constructor = new, each = {
    let level = worst(s / start(s)) - 1.0;
    if level < -width { is_hit = true; }
    owed += 0.1;
    if kind == 0 && level > -0.3 * width { pay(owed); owed = 0.0; }
    if kind == 0 && level > 0.5 * width { pay(1.0); stop(); }
    if kind == 1 && level < 0.0 { count += 1.0; }
    if count == 3.0 { pay(1.0); stop(); }
})]
#[payoff(value = match kind {
    0 => if is_hit { worst(last(s) / start(s)) } else { 1.0 },
    1 => 0.0,
    2 => max(2.0 * width + sum(min(s / previous(s) - 1.0, 0.0)), 0.0),
    3 => if minimum(s) / start(s) < 1.0 - width || maximum(s) / start(s) >= 1.0 + width { 0.0 } else { last(s) / start(s) },
    4 => (maximum(s) - last(s)) / start(s),
    _ => sum(if previous(s) > start(s) { powi(s / previous(s) - 1.0, 2) } else { 0.0 }),
})]
struct Stepwise {
    kind: u32,
    width: f64,
    #[dates]
    dates: Dates,
}

const NOTE: u32 = 0;
const PARISIAN: u32 = 1;
const CLIQUET: u32 = 2;
const DOUBLE_KNOCK_OUT: u32 = 3;
const CORRIDOR: u32 = 5;

fn stepwise(kind: u32, maturity: f64, count: usize) -> Trade {
    Trade::new(Stepwise::new(kind, 0.2 * maturity.sqrt(), dates(maturity, count)).unwrap())
}

fn on_a_stock(trade: Trade) -> Plain<BlackScholes, Vec<Trade>> {
    Pricer::new(black_scholes(0.05, 0.2), vec![trade])
}

fn sort(estimate: &Estimate) -> &ArraySort {
    estimate.report().unwrap()
}

#[track_caller]
fn assert_agree(ours: &Estimate, theirs: &Estimate) {
    let allowed = 4.5 * ours.std_error().hypot(theirs.std_error()) + 1e-12 * theirs.value().abs();
    assert!((ours.value() - theirs.value()).abs() <= allowed, "{ours} against {theirs}");
}

/// A stock whose drift and discount follow a random short rate.
#[derive(Clone, Model)]
#[model(state(s = spot, r = 0.03), positive(s), observe(s), rate = r, constructor = none)]
#[model(drift(s = r * s, r = 0.5 * (0.04 - r)), diffusion(s = 0.2 * s, r = 0.02), correlation(s, r) = 0.3)]
struct Hybrid {
    spot: f64,
}

/// On random books and grids, the pilot's paths have the same values by the chain as by the whole path, and the means agree.
fn assert_is_a_chain<M: Model>(model: M, maturity: f64, more: &[Trade]) {
    let mut words = Stream::new(1).words();
    let mut below = |bound: u64| words.next().unwrap() % bound;
    for seed in 0..6 {
        let mut book = more.to_vec();
        for _ in 0..=below(3) {
            book.push(stepwise(
                below(6) as u32,
                maturity * (1 + below(2)) as f64 / 2.0,
                1 + below(9) as usize,
            ));
        }
        let pricer = Pricer::new(model.clone(), book).steps(1 + below(20) as usize).seed(seed);
        let on_arrays = pricer.clone().with(ArrayRqmc).run_all(paths(12)).unwrap();
        assert!(sort(&on_arrays[0]).is_valued_by_the_chain, "seed {seed}");
        for (ours, theirs) in on_arrays.iter().zip(pricer.run_all(paths(14)).unwrap()) {
            if ours.warning().is_none() {
                assert_agree(ours, &theirs);
            }
        }
    }
}

#[test]
fn walking_the_chain_gives_the_whole_paths_value() -> Result<()> {
    let curve = Curve::new([(0.0, 0.3), (0.001, 0.1)])?;
    let tiny = BlackScholes::builder().spot(1e-4).rate(0.05).vol(curve).build()?;
    assert_is_a_chain(tiny, 1.0 / 365.0, &[]);
    assert_is_a_chain(
        heston().build()?,
        1.0,
        &[Trade::new(Lookback::floating_call(dates(1.0, 5))?)],
    );
    assert_is_a_chain(merton().build()?, 1.0, &[]);
    assert_is_a_chain(three_stocks()?, 2.0, &[vr_examples::desk::note()?]);
    assert_is_a_chain(Hybrid { spot: 100.0 }, 3.0, &[]);

    let gamma = VarianceGamma::builder().theta(-0.15).sigma(0.2).nu(0.2).build()?;
    assert_is_a_chain(
        ExponentialLevy::builder().process(gamma).spot(100.0).rate(0.03).build()?,
        1.0,
        &[],
    );
    let bates = Bates::builder().spot(100.0).rate(0.03).variance(0.04).speed(1.5).level(0.04);
    let bates = bates.vol_of_variance(0.5).correlation(-0.7).intensity(1.0);
    assert_is_a_chain(bates.jump_mean(-0.1).jump_vol(0.15).build()?, 1.0, &[]);
    let reverting =
        Schwartz::builder().spot(100.0).rate(0.03).speed(0.3).level(110.0).vol(0.3).build()?;
    assert_is_a_chain(reverting, 2.0, &[]);
    let rates = HullWhite::builder().rate(0.03).speed(0.05).vol(0.01).build()?;
    assert_is_a_chain(rates, 4.0, &[Trade::new(Caplet::cap(0.03, 1.0..1.5)?)]);
    Ok(())
}

#[test]
fn the_pilot_leaves_out_what_cannot_matter_and_the_gain_is_large() -> Result<()> {
    // The cliquet's spot and the corridor's sum do not change how later noise acts. Nor do a barrier's extremes.
    for (kind, directions, gain) in [
        (CLIQUET, 1, 300.0),
        (CORRIDOR, 1, 100.0),
        (DOUBLE_KNOCK_OUT, 1, 50.0),
        (PARISIAN, 2, 30.0),
    ] {
        let pricer = on_a_stock(stepwise(kind, 1.0, 12));
        let estimate = pricer.clone().with(ArrayRqmc).run(paths(17))?;
        assert_eq!(sort(&estimate).directions[6], directions, "kind {kind}");
        assert_reduction(&estimate, gain..f64::INFINITY);
        assert_agree(&estimate, &pricer.run(paths(20))?);
    }
    Ok(())
}

#[test]
fn it_matches_a_closed_form_in_a_book_and_after_other_techniques() -> Result<()> {
    let model = black_scholes(0.05, 0.2);
    let option = |strike| Ok(Asian::call(strike, dates(1.0, 12))?.geometric());
    let [low, high] = [option(95.0)?.closed_form(&model)?, option(110.0)?.closed_form(&model)?];
    let book = Book::new([option(95.0)?, option(110.0)?]).with_sum([1.0, -2.0])?;
    let estimates = Pricer::new(model, book).with(ArrayRqmc).run_all(paths(16))?;
    for (estimate, expected) in estimates.iter().zip([low, high, low - 2.0 * high]) {
        assert_near(estimate, expected);
        assert_reduction(estimate, 30.0..f64::INFINITY);
    }
    let controlled = asian_12().with(GeometricControl).with(ArrayRqmc).run(paths(15))?;
    assert!(!sort(&controlled).is_valued_by_the_chain);
    assert_near_with(&controlled, ASIAN_12, 2e-5);
    assert_reduction(&controlled, 3000.0..f64::INFINITY);
    Ok(())
}

#[test]
fn default_steps_are_checked_on_arrays_too() -> Result<()> {
    let (pricer, price) = vr_examples::biased::falling_volatility(100.0, 1.0);
    let estimate = pricer.with(ArrayRqmc).run(paths(16))?;
    assert_ne!(estimate.report::<StepCheck>().unwrap().refinement, Refinement::default());
    assert_near(&estimate, price);
    Ok(())
}

#[test]
fn a_user_can_give_the_key_and_the_spacing() -> Result<()> {
    let pricer = on_a_stock(stepwise(CORRIDOR, 1.0, 12));
    let gain = |points: ArrayRqmc| {
        Ok(pricer.clone().with(points).run(paths(16))?.variance_reduction().unwrap())
    };
    let by_spot = gain(ArrayRqmc.with_key(ValueFn::new(|_, [spot]: [f64; 1]| spot)))?;
    let by_noise =
        gain(ArrayRqmc.with_key(ValueFn::new(|_, [spot]: [f64; 1]| (1e9 * spot).fract())))?;
    assert!(by_spot > 100.0 && by_noise < 20.0, "{by_spot}, {by_noise}");
    assert_eq!(sort(&pricer.clone().with(ArrayRqmc.every(4)?).run(paths(10))?).directions.len(), 2);

    assert!(refusal(ArrayRqmc.every(0)).contains("steps between sorts"));
    let of_two = ArrayRqmc.with_key(ValueFn::new(|_, [a, b]: [f64; 2]| a + b));
    assert!(refusal(pricer.with(of_two).run(paths(10))).contains("variables of a function"));
    Ok(())
}

#[test]
fn what_is_no_chain_is_refused_with_the_reason() -> Result<()> {
    let refused = |trade| refusal(on_a_stock(trade).with(ArrayRqmc).run(paths(10)));
    assert!(
        refused(Trade::new(PayoffFn::new(dates(1.0, 4), |path| path.asset(0).last())))
            .contains("closure")
    );
    let watch = Watch::during(0.0..1.0)?.with_lower(85.0)?;
    assert!(
        refused(Trade::new(WindowBarrier::call(100.0, Maturity(1.0), watch)?)).contains("watches")
    );
    let rough = Pricer::new(
        Observed::new(FractionalBrownianMotion::new(0.2)?),
        Asian::call(0.0, dates(1.0, 4))?,
    );
    assert!(refusal(rough.with(ArrayRqmc).run(paths(10))).contains("Markov"));
    let plan = Plan::new([Stage::Pca, Stage::ArrayRqmc]);
    assert!(refusal(asian_12().with(plan).run(paths(10))).contains("`plan`"));

    let pricer = on_a_stock(stepwise(NOTE, 1.0, 12)).with(ArrayRqmc);
    assert!(refusal(pricer.run(Stop::paths(100))).contains("128"));
    assert!(refusal(pricer.memory(1 << 24).run(paths(30))).contains("memory"));
    Ok(())
}

#[derive(Clone, Payoff)]
#[payoff(value = sum(ln(s - 60.0)), constructor = new)]
struct Undefined {
    #[dates]
    dates: Dates,
}

#[test]
fn a_path_that_is_not_finite_is_reported_and_a_certain_problem_is_exact() -> Result<()> {
    let undefined = on_a_stock(Trade::new(Undefined::new(dates(1.0, 4))?)).with(ArrayRqmc);
    assert!(matches!(undefined.run(paths(14)), Err(Error::NonFinite { .. })));
    for (vol, maturity) in [(0.0, 1.0), (0.2, 0.0)] {
        let option = vec![Trade::new(European::call(90.0, Maturity(maturity))?)];
        let estimate =
            Pricer::new(black_scholes(0.0, vol), option).with(ArrayRqmc).run(paths(10))?;
        assert_close(&[estimate.value(), estimate.std_error()], &[10.0, 0.0], 1e-12);
        assert_eq!(estimate.warning(), None);
    }
    let never = on_a_stock(Trade::new(Asian::call(1e4, dates(1.0, 4))?)).with(ArrayRqmc);
    assert_eq!(never.run(paths(12))?.warning(), Some(Warning::NoPathPaid));
    Ok(())
}

#[test]
fn it_gives_the_same_bits_on_threads_shards_and_ranks_and_after_a_checkpoint() -> Result<()> {
    let pricer = on_a_stock(stepwise(NOTE, 1.0, 12)).with(ArrayRqmc);
    assert_reproducible(pricer.clone());
    assert_reproducible(asian_12().with(GeometricControl).with(ArrayRqmc));
    assert_resumes("arrays", pricer.clone());
    let stop = Stop::paths(70_001);
    assert_eq!(
        pricer.merge_shards(stop, shards("arrays", &pricer, stop, 3))?,
        pricer.run_all(stop)?
    );
    let tight = Stop::relative_error(1e-4);
    assert_eq!(on_three(|rank| pricer.run_on(rank, tight)), pricer.run_all(tight));

    // A longer run goes on with larger arrays.
    let kept = pricer.clone().checkpoint(fresh("growing arrays"), Duration::MAX);
    let [short, long] = [kept.run(paths(12))?, kept.run(paths(18))?];
    assert!(long.std_error() < short.std_error() / 12.0, "{short}, {long}");
    assert_agree(&long, &pricer.run(Stop::time(Duration::from_millis(20)))?);
    Ok(())
}

#[test]
fn auto_takes_arrays_where_they_win_and_its_plan_repeats_the_run() -> Result<()> {
    let (pricer, stop) = (on_a_stock(stepwise(CLIQUET, 1.0, 12)), Stop::std_error(1e-5));
    let estimate = pricer.clone().with(Auto).run(stop)?;
    let plan = estimate.report::<Choice>().unwrap().plan();
    assert_eq!(plan, Plan::new([Stage::ArrayRqmc]));
    let pinned = pricer.with(plan).run(stop)?;
    assert_eq!([pinned.value(), pinned.std_error()], [estimate.value(), estimate.std_error()]);
    Ok(())
}
