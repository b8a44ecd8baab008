//! Small inputs of the kinds that break Monte Carlo libraries, each under every technique that takes them.
//!
//! Those that concern one part stand with it: the generators' tails and nets in their own files, gamma
//! quantiles in `levy`, antithetic pairs in `engine`, and bad parameters and sizes in `refusals`.

use vr_models::model::Forward;
use vr_models::prelude::*;

use crate::support::*;

type Runs = Vec<(&'static str, Result<Estimate>)>;

macro_rules! runs {
    ($pricer:expr, $stop:expr, $($technique:expr),+ $(,)?) => {
        vec![$((stringify!($technique), $pricer.clone().with($technique).run($stop))),+]
    };
}

fn square() -> NormalControl<impl NormalFunction> {
    NormalControl::new(NormalFn::new(1, |z| z[0] * z[0]), 1.0).unwrap()
}

fn forward() -> Control<European> {
    Control::new(call(0.0), 100.0).unwrap()
}

fn scalars() -> Quantizer {
    Quantizer::scalars([6]).unwrap()
}

/// Under every technique that suits any model and payoff, and moves no weight unless that helps.
fn unweighted<M, P>(pricer: &Plain<M, P>, stop: Stop) -> Runs
where
    M: Model<Driver = BrownianMotion> + Forward<<M as Model>::Scheme>,
    P: Payoff,
{
    let mut runs = runs!(
        pricer,
        stop,
        Antithetic,
        square(),
        DiscountedAssets,
        QuantizedControl::new(scalars()),
        QuantizedVectorControl::new(scalars()),
        ShiftToTheMoney,
        ModeShift,
        OptimalShift,
        Bridge,
        Pca,
        GradientRotation,
        NumericalPreintegration,
        Sobol,
        LatinHypercube,
        twenty(Allocation::Pilot(200)),
        ProductStrata::new([4]).unwrap(),
        functional_strata(Allocation::Adaptive),
        Auto,
    );
    runs.push(("plain", pricer.run(stop)));
    runs
}

/// And under the changes of measure that the user gives.
fn general<M, P>(pricer: &Plain<M, P>, stop: Stop) -> Runs
where
    M: Model<Driver = BrownianMotion> + Forward<<M as Model>::Scheme>,
    P: Payoff,
{
    let wider = vr_models::reduction::ScalarProposal::new(logit, log_logistic);
    let mut runs = unweighted(pricer, stop);
    runs.extend(runs!(
        pricer,
        stop,
        Shift::new([0.2]).unwrap(),
        Girsanov::new([0.2]).unwrap(),
        ImportanceSampling::new(wider)
    ));
    runs
}

fn logit(u: f64) -> f64 {
    (u / (1.0 - u)).ln()
}

fn log_logistic(y: f64) -> f64 {
    -y - 2.0 * (-y).exp().ln_1p()
}

/// And under those that know the model or the payoff. One date makes an Asian a European.
fn all(model: BlackScholes, option: Asian, stop: Stop, seed: u64) -> Runs {
    let hedge = DeltaHedge::new(vanilla_value(), Dates::new(option.payments().to_vec()).unwrap());
    let geometric = option.clone().geometric();
    let price = geometric.closed_form(&model).unwrap();
    let pricer = Pricer::new(model.clone(), option).steps(4).seed(seed);
    let mut runs = general(&pricer, stop);
    runs.extend(runs!(
        pricer,
        stop,
        GeometricControl,
        Parity,
        Preintegration,
        hedge,
        MartingaleControl::new(vanilla_value()),
        ValueDrift::new(vanilla_value()),
        Control::new(geometric.clone(), price).unwrap(),
        ModelControl::new(model, geometric, price).unwrap(),
    ));
    runs
}

fn estimates(runs: Runs) -> impl Iterator<Item = (&'static str, Estimate)> {
    runs.into_iter()
        .map(|(name, run)| (name, run.unwrap_or_else(|error| panic!("{name}: {error}"))))
}

#[track_caller]
fn assert_all_near(runs: Runs, expected: f64, slack: f64) {
    for (name, estimate) in estimates(runs) {
        let error = (estimate.value() - expected).abs();
        assert!(
            error < 4.5 * estimate.std_error() + slack && error < 0.1 * expected,
            "{name}: {estimate}"
        );
    }
}

fn monthly() -> Asian {
    Asian::call(100.0, dates(1.0, 12)).unwrap()
}

#[test]
fn seed_zero_repeats_and_its_neighbours_differ() {
    let [zero, again, one, two] =
        [0, 0, 1, 2].map(|seed| all(black_scholes(0.0, 0.2), monthly(), paths(11), seed));
    assert_eq!(zero, again);
    for ((name, one), (_, two)) in estimates(one).zip(estimates(two)) {
        assert_ne!(one.value(), two.value(), "{name}");
    }
}

#[test]
fn dates_between_and_finer_than_the_steps_are_kept() {
    let fixings = Dates::new([0.013, 0.3, 0.1 * 3.0, 0.301, 0.77, 1.0]).unwrap();
    let (model, option) =
        (black_scholes(0.0, 0.2), Asian::call(100.0, fixings).unwrap().geometric());
    let price = option.closed_form(&model).unwrap();
    assert_all_near(all(model, option, paths(16), 0), price, 1e-9);
}

fn stacks(pricer: &Plain<BlackScholes, Asian>, stop: Stop) -> Runs {
    let with_control = || pricer.clone().with(GeometricControl);
    let shifted = pricer.clone().with(ShiftToTheMoney).with(ModeShift);
    vec![
        ("piloted control", with_control().fit(Fit::pilot(100)).run(stop)),
        ("control, PCA, Sobol'", with_control().with(Pca).with(Sobol).run(stop)),
        ("bridge, Sobol'", pricer.clone().with(Bridge).with(Sobol).run(stop)),
        ("two controls", pricer.clone().with(Parity).with(DiscountedAssets).run(stop)),
        ("three shifts", shifted.with(OptimalShift).run(stop)),
    ]
}

#[test]
fn a_certain_payoff_has_its_value_and_no_error() {
    let expired =
        Asian::call(100.0, Dates::none()).unwrap().with_past_fixings([100.0, 104.0, 108.0]);
    let still = BlackScholes::builder().spot(100.0).rate(0.05).dividend(0.03).vol(0.0);
    let today = BlackScholes::builder().spot(111.205).rate(0.0).vol(0.2);
    for (model, option, value) in [
        (Ok(black_scholes(0.04, 0.2)), expired.unwrap().with_payment(0.25), 3.960199),
        (still.build(), Asian::call(100.0, dates(1.0, 1)), 1.921611),
        (today.build(), Asian::call(111.0, Dates::new([0.0]).unwrap()), 0.205),
    ] {
        let (model, option, stop) = (model.unwrap(), option.unwrap(), Stop::std_error(1e-9));
        let mut runs = stacks(&Pricer::new(model.clone(), option.clone()), stop);
        runs.extend(all(model, option, stop, 0));
        for (name, estimate) in estimates(runs) {
            assert_eq!(estimate.variance_reduction(), None, "{name}");
            let ending = (estimate.std_error(), estimate.warning(), estimate.stop_reason());
            assert!(
                (estimate.value() - value).abs() < 5e-7
                    && ending == (0.0, None, StopReason::Tolerance),
                "{name}: {estimate}, expected {value}"
            );
        }
    }
}

#[test]
fn a_digital_that_no_plain_path_reaches_is_found_or_flagged() {
    let (model, option) =
        (black_scholes(0.0, 0.2), Asian::call(300.0, dates(1.0, 1)).unwrap().binary().unwrap());
    let (price, stop) =
        ((-(3f64.ln() + 0.02) / 0.2).normal_cdf(), Stop::std_error(1e-3).or(Stop::paths(10_000)));
    for (name, estimate) in estimates(all(model, option, stop, 0)) {
        let found = (estimate.value() - price).abs() < 4.5 * estimate.std_error() + 1e-9 * price;
        let flagged =
            estimate.warning().is_some() && estimate.stop_reason() == StopReason::PathLimit;
        assert!(found || flagged, "{name}: {estimate}");
    }
}

#[test]
fn no_paths_are_refused_and_an_odd_count_is_honoured_or_reported() {
    let run = |paths| all(black_scholes(0.0, 0.2), monthly(), Stop::paths(paths), 0);
    for (name, result) in run(0).into_iter().chain(run(1)) {
        assert!(refusal(result).starts_with("`paths` is"), "{name}");
    }
    for (name, result) in run(5) {
        let needs_more = ["Numerical", "Sobol", "Latin", "twenty", "trata"]
            .iter()
            .any(|part| name.contains(part));
        assert_eq!(result.is_err(), needs_more, "{name}");
    }
    for (name, estimate) in estimates(run(3001)) {
        assert!(
            estimate.paths() == 3001 || estimate.to_string().contains("rounded from 3,001"),
            "{name}"
        );
    }
}

#[test]
fn a_trillion_steps_are_refused_before_any_work() {
    for (name, result) in general(&asian_12().steps(1_000_000_000_000), paths(12)) {
        assert!(matches!(result, Err(Error::LimitExceeded { limit: 0x10_0000, .. })), "{name}");
    }
}

#[test]
fn wild_heston_at_yearly_steps_stays_finite_and_unbiased() {
    let model = heston().variance(1.0).level(1.0).speed(1.0).vol_of_variance(2.0).build().unwrap();
    let pricer = Pricer::new(model, European::put(100.0, Maturity(2.0)).unwrap()).steps(2);
    let reference = pricer.clone().with(Sobol).run(paths(19)).unwrap();
    let mut runs = general(&pricer, paths(16));
    runs.extend(runs!(pricer, paths(16), GivenVolatility, Preintegration, Parity));
    assert_all_near(runs, reference.value(), 4.0 * reference.std_error());
}

#[test]
fn two_assets_with_correlation_one_act_as_one() {
    let option = Basket::call(100.0, [0.5, 0.5], Maturity(1.0)).unwrap();
    let pricer = Pricer::new(like_assets(2, 0.2, 1.0, 0.0), option);
    assert_all_near(general(&pricer, paths(16)), 7.965567, 1e-6);
    assert_all_near(
        runs!(pricer, paths(16), GeometricControl, Parity, Preintegration),
        7.965567,
        1e-6,
    );
}

fn of_the_spot(amount: fn(&Path<f64>) -> f64) -> Plain<BlackScholes, impl Payoff> {
    Pricer::new(black_scholes(0.0, 0.2), PayoffFn::new(dates(1.0, 1), amount))
}

#[test]
fn a_large_mean_costs_the_variance_no_digits() {
    let pricer =
        of_the_spot(|path| 1e9 + 1e-3 * ((path.asset(0).last() / 100.0).ln() + 0.02) / 0.2);
    for (name, estimate) in estimates(unweighted(&pricer, paths(16))) {
        let (error, variance) = (estimate.value() - 1e9, estimate.plain_variance());
        assert!(error.abs() < 4.5 * estimate.std_error() + 1e-6, "{name}: {estimate}");
        assert!(
            estimate.std_error() < 2e-5 && (variance / 1e-6 - 1.0).abs() < 0.1,
            "{name}: {variance}"
        );
    }
}

#[test]
fn a_rare_nan_names_a_path_that_can_be_replayed() {
    let pricer = of_the_spot(|path| (255.0 - path.asset(0).last()).sqrt());
    for (name, result) in general(&pricer, paths(24)) {
        let Err(Error::NonFinite { normals, .. }) = result else { panic!("{name}: {result:?}") };
        assert!(pricer.replay(&normals).unwrap().outputs()[0].is_nan(), "{name}");
    }
}

#[test]
fn a_repeated_control_counts_once_and_a_constant_one_not_at_all() {
    #[track_caller]
    fn assert_same(a: Result<Estimate>, b: Result<Estimate>) {
        assert_close(&ends(&a.unwrap()), &ends(&b.unwrap()), 1e-9);
    }
    let (pricer, stop) = (Pricer::new(black_scholes(0.0, 0.2), monthly()), paths(13));
    macro_rules! twice {
        ($($control:expr),*) => {$(
            let once = pricer.clone().with($control);
            assert_same(once.clone().with($control).run(stop), once.run(stop));
        )*};
    }
    twice!(
        forward(),
        square(),
        Parity,
        DiscountedAssets,
        delta_hedge(4),
        lower_volatility(),
        quantized_control()
    );
    twice!(MartingaleControl::new(vanilla_value()), QuantizedVectorControl::new(scalars()));

    let constant = Control::new(European::call(90.0, Maturity(0.0)).unwrap(), 10.0).unwrap();
    macro_rules! under {
        ($($points:expr),*) => {$(
            let padded = pricer.clone().with(forward()).with(forward()).with(constant.clone());
            assert_same(padded.with($points).run(stop), pricer.clone().with(forward()).with($points).run(stop));
        )*};
    }
    under!(Sobol, LatinHypercube, ProductStrata::new([4]).unwrap());
    assert_same(pricer.clone().with(constant).run(stop), pricer.run(stop));
}

#[test]
fn techniques_for_one_kind_of_problem_take_its_hard_cases_too() {
    let (today, stop) = (European::call(99.795, Maturity(0.0)).unwrap(), Stop::std_error(1e-9));
    let expired = Pricer::new(black_scholes(0.0, 0.2), today.clone());
    let barrier =
        Barrier::call(99.795, Knock::UpAndOut(130.0), Dates::new([0.0]).unwrap()).unwrap();
    let levels = Multilevel::new(1e-9).unwrap().run(&expired.clone().scheme(Euler)).unwrap();
    let mut runs =
        runs!(Pricer::new(heston().build().unwrap(), today.clone()), stop, GivenVolatility);
    runs.extend(runs!(
        Pricer::new(merton().build().unwrap(), today),
        stop,
        JumpIntensity::new(2.0).unwrap()
    ));
    runs.extend(runs!(Pricer::new(black_scholes(0.0, 0.2), barrier), stop, ContinuousMonitoring));
    runs.extend(runs!(expired, stop, NormalConditioning::new(Larger)));
    runs.push(("Multilevel", Ok(levels.estimate().clone())));
    for (name, estimate) in estimates(runs) {
        let exact = estimate.std_error() == 0.0 && estimate.warning().is_none();
        assert!(exact && (estimate.value() - 0.205).abs() < 1e-12, "{name}: {estimate}");
    }
    let delta = expired.with(Greeks::new([Greek::first("spot")])).run_all(stop).unwrap().remove(1);
    assert_close(&[delta.value(), delta.std_error()], &[1.0, 0.0], 1e-7);

    // The first asset is 1.5 times the second on every path.
    let alike = MultiBlackScholes::builder().spots([150.0, 100.0]).vols([0.2; 2]).rate(0.0);
    let alike = alike.correlation(Correlation::uniform(2, 1.0).unwrap()).build().unwrap();
    let never =
        Pricer::new(alike, ExchangeDigital::new(Maturity(1.0)).unwrap()).with(GivenSecondAsset);
    assert_eq!(never.run(paths(10)).unwrap().warning(), Some(Warning::NoPathPaid));
}
