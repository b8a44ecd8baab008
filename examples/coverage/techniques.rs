//! The techniques and the stacks. Each case is a true value, and a run for any seed.

use vr_examples::biased::{cev_wing, falling_volatility, wild_heston};
use vr_examples::dynamics::{KOU_CALL, SWITCHING_CALL, kou_call, switching_call};
use vr_examples::levy::{asset, fourier_call, meixner};
use vr_examples::market;
use vr_examples::problems::*;
use vr_examples::techniques::*;
use vr_models::prelude::*;
use vr_models::stack::{Plain, Runnable};
use vr_models::{Integrand, Outcome};

use crate::estimators::{Run, asian_tail, given_exercise, output, paired, run};

fn matrix() -> Sobol {
    Sobol.with_scramble(Scramble::Matrix)
}

/// Symbolic pre-integration, a path construction and Sobol' points.
fn planned(construction: Stage) -> Plan {
    Plan::new([Stage::Preintegration, construction, Stage::Sobol])
}

/// A binary geometric Asian that pays on one path in twenty, and its price.
fn tail_digital() -> (Plain<BlackScholes, Asian>, f64) {
    let option = Asian::call(125.0, dates(1.0, 6)).unwrap().geometric().binary().unwrap();
    let model = black_scholes(0.05, 0.2);
    (Pricer::new(model.clone(), option.clone()), option.closed_form(&model).unwrap())
}

/// An up-and-out call on two dates, before and after its volatility rises by a point, and the difference of those prices.
fn bumped_knock_out() -> (f64, Paired<[Plain<BlackScholes, Barrier>; 2]>) {
    const NODES: u32 = 1 << 14;
    let option = Barrier::call(100.0, Knock::UpAndOut(125.0), dates(1.0, 2)).unwrap();
    // By quadrature over the first date, below the barrier.
    let price = |vol: f64| {
        let [deviation, drift] = [vol * 0.5f64.sqrt(), (0.05 - vol * vol / 2.0) / 2.0];
        let width = ((1.25f64.ln() - drift) / deviation + 8.0) / f64::from(NODES);
        let term = |node: u32| {
            let z = width * (f64::from(node) + 0.5) - 8.0;
            let median = 100.0 * (2.0 * drift + deviation * z).exp();
            let forward = median * (deviation * deviation / 2.0).exp();
            let beyond = |level: f64| {
                let d = (median / level).ln() / deviation;
                forward * (d + deviation).normal_cdf() - 100.0 * d.normal_cdf()
            };
            (beyond(100.0) - beyond(125.0)) * z.normal_pdf() * width
        };
        (0..NODES).map(term).sum::<f64>() * (-0.05f64).exp()
    };
    let pricer = |vol| Pricer::new(black_scholes(0.05, vol), option.clone()).threads(1);
    (price(0.21) - price(0.2), Paired::new([0.2, 0.21].map(pricer)))
}

type TwoModels = (Plain<BlackScholes, European>, Plain<Heston, European>);

/// Heston's call on default steps, less that of Black and Scholes.
fn two_models() -> (f64, Paired<TwoModels>) {
    let flat = black_scholes(0.05, 0.2);
    let truth = HESTON_CALL - call(100.0).closed_form(&flat).unwrap();
    let stochastic = Pricer::new(heston().build().unwrap(), call(100.0));
    (truth, Paired::new((Pricer::new(flat, call(100.0)).threads(1), stochastic)))
}

/// A call after two steps of local volatility, and its price by quadrature over the first.
fn two_steps() -> (Plain<LocalVolatility<VolatilityGrid>, European>, f64) {
    const NODES: u32 = 1 << 14;
    let surface = VolatilityGrid::new(dates(1.0, 1), [50.0, 200.0], [[0.3, 0.1]]).unwrap();
    let deviation = |spot: f64| surface.vol(0.0, spot) * 0.5f64.sqrt();
    let term = |node: u32| {
        let z = 16.0 * (f64::from(node) + 0.5) / f64::from(NODES) - 8.0;
        let halfway = 100.0 * (deviation(100.0) * (z - deviation(100.0) / 2.0)).exp();
        let last = deviation(halfway);
        let d = (halfway / 105.0).ln() / last - last / 2.0;
        let black = halfway * (d + last).normal_cdf() - 105.0 * d.normal_cdf();
        black * z.normal_pdf() * 16.0 / f64::from(NODES)
    };
    let price = (0..NODES).map(term).sum();
    let model = LocalVolatility::builder().spot(100.0).rate(0.0).surface(surface).build().unwrap();
    (Pricer::new(model, call(105.0)).steps(2), price)
}

/// A call that pays unless the asset has touched 85, with two cash dividends.
fn down_and_out() -> Plain<Equity<BlackScholes>, WindowBarrier> {
    let watch = Watch::during(0.0..1.0).unwrap().with_lower(85.0).unwrap();
    let model = market::paying(0.05, market::two_cash_dividends().unwrap()).unwrap();
    Pricer::new(model, WindowBarrier::call(100.0, Maturity(1.0), watch).unwrap()).steps(1)
}

/// The third output is a call spread.
fn call_spread() -> (f64, Plain<BlackScholes, Book<[European; 2]>>) {
    let model = black_scholes(0.05, 0.2);
    let [long, short] = [100.0, 105.0].map(|strike| call(strike).closed_form(&model).unwrap());
    (
        long - short,
        Pricer::new(model, Book::new([call(100.0), call(105.0)]).with_sum([1.0, -1.0]).unwrap()),
    )
}

/// An asset under rough volatility, whose mean is its spot.
fn rough_forward() -> Plain<RoughBergomi, European> {
    let model = RoughBergomi::builder().spot(1.0).rate(0.0).forward_variance(0.04).hurst(0.1);
    Pricer::new(model.vol_of_variance(1.0).correlation(-0.7).build().unwrap(), call(0.0)).steps(4)
}

/// The vanilla call after two Euler steps, by quadrature over the first.
fn two_euler_steps() -> f64 {
    const NODES: u32 = 1 << 12;
    let deviation = 0.2 * 0.5f64.sqrt();
    let term = |node: u32| {
        let z = 14.0 * (f64::from(node) + 0.5) / f64::from(NODES) - 7.0;
        let halfway = 100.0 * (1.025 + deviation * z);
        let d = (1.025 - 100.0 / halfway) / deviation;
        halfway * deviation * (d * d.normal_cdf() + d.normal_pdf()) * z.normal_pdf() * 14.0
            / f64::from(NODES)
    };
    (0..NODES).map(term).sum::<f64>() * (-0.05f64).exp()
}

fn merton_call() -> Plain<Merton, European> {
    Pricer::new(merton().build().unwrap(), call(100.0))
}

/// A call with no dividend, whose rule waits to the end, so that it is worth the European.
fn hedged_call() -> Pricer<impl Runnable<Prepared: vr_models::integrand::Sequential> + Clone> {
    let pricer =
        Pricer::new(black_scholes(0.05, 0.2), Bermudan::call(100.0, dates(1.0, 2)).unwrap());
    let frozen = LongstaffSchwartz::new().train(&pricer).unwrap();
    assert_eq!(frozen.payoffs().rule().probabilities()[0], 0.0);
    frozen.with(StoppedMartingale)
}

fn shift(mean: f64) -> Shift {
    Shift::new([mean]).unwrap()
}

/// Four controls fitted on twelve paths, where the allowance for the fit matters.
fn overfitted() -> Run {
    let control =
        |index: usize| NormalControl::new(NormalFn::new(5, move |z| z[index]), 0.0).unwrap();
    let pricer = Pricer::of_normals(5, |z| z.iter().sum());
    run(Stop::paths(12), pricer.with(control(0)).with(control(1)).with(control(2)).with(control(3)))
}

/// `P(Z₁ + 1 ≤ Z₀)`, given `Z₀`.
fn given_a_normal() -> Run {
    let given = NormalConditioning::new(NormalFn::new(1, |z| (z[0] - 1.0).normal_cdf()));
    run(paths(9), Pricer::of_normals(2, |z| f64::from(z[1] + 1.0 <= z[0])).with(given))
}

/// The chance that a normal is more than four deviations out, on either side.
fn two_tails() -> Pricer<impl Runnable<Prepared: Integrand> + Clone> {
    Pricer::of_normals(2, |z| f64::from(z[0].abs() > 4.0))
}

/// A geometric Asian's derivative in the spot. Alone, its smoothed form would be exact, so a second payoff
/// tilts the direction that is integrated.
fn greek(
    greek: Greek,
) -> Pricer<impl Runnable<Prepared: vr_models::integrand::Sequential> + Clone> {
    let payoffs = (Asian::call(100.0, dates(1.0, 4)).unwrap().geometric(), call(100.0));
    Pricer::new(black_scholes(0.05, 0.2), payoffs).with(Greeks::new([greek]))
}

/// Its delta and gamma, from the lognormal law of the average.
fn delta_and_gamma() -> [f64; 2] {
    let (mean, deviation) = (0.03 * 0.625, 0.2 * (30.0f64 / 64.0).sqrt());
    let (scale, d) =
        ((mean + deviation * deviation / 2.0 - 0.05).exp(), mean / deviation + deviation);
    [scale * d.normal_cdf(), scale * d.normal_pdf() / (100.0 * deviation)]
}

/// One sensitivity of an option.
fn sensitivity(
    name: &'static str,
    log2: u32,
    model: BlackScholes,
    option: impl Payoff + 'static,
    risk: Risk,
    plan: Plan,
) -> Run {
    let pricer =
        Pricer::new(model, Book::new(vec![Trade::new(option)])).threads(1).with(risk).with(plan);
    Box::new(move |seed| {
        let report = RiskReport::new(&pricer.clone().seed(seed).run_all(paths(log2))?)?;
        Ok(Estimate::clone(report.get(name)?))
    })
}

/// The vanilla's model, with its volatility in equal pieces.
fn in_pieces(count: u32) -> BlackScholes {
    let vol =
        Curve::new((0..count).map(|piece| (f64::from(piece) / f64::from(count), 0.2))).unwrap();
    BlackScholes::builder().spot(100.0).rate(0.05).vol(vol).build().unwrap()
}

/// That of [`jumping`].
fn digital_delta() -> f64 {
    (-0.05f64).exp() * 0.15.normal_pdf() / 20.0
}

/// The vanilla call after four Euler steps, which is what three levels estimate, by quadrature.
const FOUR_STEPS: f64 = 10.413366;

fn levels(
    run: fn(
        vr_models::multilevel::LevelPricer<BlackScholes, Euler, European>,
        Stop,
    ) -> Result<Estimate>,
) -> Run {
    Box::new(move |seed| {
        let pricer = vanilla().scheme(Euler).steps(1).threads(1).seed(seed);
        Ok(Multilevel::new(0.2)?.with_levels(3)?.run_with(&pricer, run)?.estimate().clone())
    })
}

fn vega_by_basis() -> Run {
    Box::new(|seed| {
        let family = |point: &[f64]| Ok(Pricer::new(black_scholes(0.05, point[0]), call(100.0)));
        let greedy = Greedy::new([[0.12], [0.17], [0.24], [0.3]])?
            .with_size(3)?
            .with_seed(seed)
            .with_threads(1)?;
        let basis = greedy.snapshots_with(family, |member| {
            member.with(Sobol.with_replicates(2)?).run_all(paths(9))
        })?;
        Ok(basis.derivatives(&[0.2])?.remove(0).remove(0))
    })
}

type Means = fn(Plain<BlackScholes, European>) -> Result<Vec<Estimate>>;

/// The offline error dominates, which is where the paper's interval fails.
const ROUGH: Means = |member| member.run_all(Stop::paths(100));
/// All the error is that of the fit.
const EXACT: Means = |member| {
    Ok(vec![Outcome::exact(call(100.0).closed_form(member.simulation()?.model())?).try_into()?])
};

fn snapshots(size: usize, paths: u64, means: Means) -> Run {
    Box::new(move |seed| {
        let basis = greedy(size).with_paths(paths)?.with_seed(seed).snapshots_with(calls, means)?;
        Ok(basis.query(&[100.0, 0.2])?.remove(0))
    })
}

fn snapshots_as_controls(seed: u64) -> Result<Estimate> {
    let basis = greedy(4).with_paths(300)?.with_seed(seed).snapshots_with(calls, ROUGH)?;
    vanilla().steps(4).with(&basis).threads(1).seed(seed).run(paths(10))
}

fn gradients(seed: u64) -> Result<Estimate> {
    let basis = greedy(3).with_paths(300)?.with_seed(seed).gradients(calls, call_value)?;
    Ok(basis.query(&[100.0, 0.2])?.remove(0))
}

cases!(
    quantile_auto = (asian_tail().1[0], output(0, paths(13), asian_tail().0.with(Auto))),
    shortfall_auto = (asian_tail().1[1], output(1, paths(13), asian_tail().0.with(Auto))),
    quantile_to_a_tolerance =
        (asian_tail().1[0], output(0, Stop::relative_error(1e-3), asian_tail().0.with(Auto))),
    quantile_strata = (
        asian_tail().1[0],
        output(0, paths(14), asian_tail().0.with(twenty(Allocation::Proportional)))
    ),
    quantile_shift = (asian_tail().1[0], output(0, paths(12), asian_tail().0.with(OptimalShift))),
    ratio_control = (given_exercise().1, run(paths(11), given_exercise().0.with(DiscountedAssets))),
    ratio_shift = (given_exercise().1, run(paths(12), given_exercise().0.with(ShiftMixture))),
    paired_barrier = (bumped_knock_out().0, paired(paths(13), bumped_knock_out().1)),
    paired_barrier_auto =
        (bumped_knock_out().0, paired(Stop::std_error(1e-4), bumped_knock_out().1.with(Auto))),
    paired_models = (two_models().0, paired(paths(11), two_models().1)),
    paired_models_auto = (two_models().0, paired(Stop::std_error(0.01), two_models().1.with(Auto))),
    own_symmetry = (ASIAN_12, run(paths(11), asian_12().with(reversal()))),
    // Controls.
    payoff_control =
        (VANILLA, run(paths(10), vanilla().with(Control::new(call(0.0), 100.0).unwrap()))),
    many_controls_on_few_paths = (0.0, overfitted()),
    parity = (ASIAN_12, run(paths(11), asian_12().with(Parity))),
    discounted_assets = (BASKET, run(paths(11), basket().with(DiscountedAssets))),
    simpler_model = (VANILLA, run(paths(11), vanilla().with(lower_volatility()))),
    hedge = (VANILLA, run(paths(10), vanilla().with(delta_hedge(8)))),
    martingale =
        (VANILLA, run(paths(10), vanilla().steps(8).with(MartingaleControl::new(vanilla_value())))),
    quantized = (ASIAN_12, run(paths(11), asian_12().with(quantized_control()))),
    quantized_shared = (BASKET, run(paths(11), basket().with(QuantizedControl::new(60)))),
    quantized_rough_weights =
        (LARGER, run(paths(13), Pricer::of_function(Larger).with(plane_control(256)))),
    // Conditioning.
    own_expectation = (VANILLA, run(paths(10), vanilla().with(halfway()))),
    normal_conditioning = ((-0.5f64.sqrt()).normal_cdf(), given_a_normal()),
    given_second_asset = (exchange(0.3).1, run(paths(10), exchange(0.3).0.with(GivenSecondAsset))),
    given_volatility = (
        HESTON_CALL,
        run(
            paths(9),
            Pricer::new(heston().build().unwrap(), call(100.0)).steps(24).with(GivenVolatility)
        )
    ),
    continuous_barrier = (KNOCK_OUT, run(paths(10), knock_out().with(ContinuousMonitoring))),
    continuous_lookback = (LOOKBACK, run(paths(10), lookback().with(ContinuousMonitoring))),
    continuous_barrier_sobol =
        (KNOCK_OUT, run(paths(10), knock_out().with(ContinuousMonitoring).with(Sobol))),
    preintegration = (ASIAN_12, run(paths(8), asian_12().with(Preintegration))),
    preintegration_pca_sobol =
        (BASKET, run(paths(11), basket().with(Preintegration).with(Pca).with(Sobol))),
    symbolic = (ASIAN_12, run(paths(10), asian_12().with(planned(Stage::Pca)))),
    symbolic_by_path = (VG_ASIAN, run(paths(10), on_a_clock().with(planned(Stage::Bridge)))),
    symbolic_tangent = (two_steps().1, run(paths(11), two_steps().0.with(planned(Stage::Bridge)))),
    european_control = (
        call(100.0).closed_form(&merton().build().unwrap()).unwrap(),
        run(paths(11), merton_call().steps(4).with(EuropeanControl).with(Bridge).with(Sobol))
    ),
    numerical_preintegration =
        (ASIAN_12, run(paths(13), asian_12().with(Pca).with(NumericalPreintegration))),
    // Markets and books.
    cash_dividends =
        (market::CASH_DOWN_AND_OUT, run(paths(10), down_and_out().with(Bridge).with(Sobol))),
    double_barrier = (
        market::DOUBLE_OUT,
        run(paths(10), Pricer::new(market::yielding().unwrap(), market::double_out().unwrap()))
    ),
    hull_white = (
        market::PAYER,
        run(paths(10), Pricer::new(market::hull_white().unwrap(), market::payer().unwrap()))
    ),
    quanto = (
        market::QUANTO_CALL,
        run(
            paths(10),
            Pricer::new(market::quanto().unwrap(), European::call(105.0, Maturity(2.0)).unwrap())
        )
    ),
    bates = (
        market::BATES_CALL,
        run(paths(9), Pricer::new(market::bates().unwrap(), call(100.0)).steps(8))
    ),
    rough = (1.0, run(paths(9), rough_forward().with(GivenVolatility))),
    sum_of_trades = (call_spread().0, output(2, paths(9), call_spread().1)),
    step_bias = (
        two_euler_steps() - FOUR_STEPS,
        output(1, paths(10), vanilla().scheme(Euler).steps(2).with(StepBias))
    ),
    richardson = (
        2.0 * FOUR_STEPS - two_euler_steps(),
        run(paths(10), vanilla().scheme(Euler).steps(2).with(Richardson).with(Bridge).with(Sobol))
    ),
    // Default steps, against the model's own price.
    steps_heston = (wild_heston().1, run(paths(12), wild_heston().0)),
    steps_heston_sobol = (wild_heston().1, run(paths(12), wild_heston().0.with(Pca).with(Sobol))),
    steps_cev = (cev_wing().1, run(paths(12), cev_wing().0.with(Bridge).with(ShiftMixture))),
    steps_local =
        (falling_volatility(100.0, 1.0).1, run(paths(14), falling_volatility(100.0, 1.0).0)),
    steps_local_sobol = (
        falling_volatility(100.0, 1.0).1,
        run(paths(13), falling_volatility(100.0, 1.0).0.with(Pca).with(Sobol))
    ),
    // Importance sampling.
    girsanov = (ASIAN_12, run(paths(10), asian_12().with(Girsanov::new([0.8]).unwrap()))),
    to_the_money = (FAR_CALL, run(paths(10), far_call().with(ShiftToTheMoney))),
    mode_shift = (ASIAN_12, run(paths(10), asian_12().with(ModeShift))),
    optimal_shift = (
        rare_digital(6).1,
        run(paths(10), rare_digital(6).0.with(OptimalShift.with_pilot(512).unwrap()))
    ),
    shift_mixture = (2.0 * (-4.0).normal_cdf(), run(paths(11), two_tails().with(ShiftMixture))),
    value_drift =
        (VANILLA, run(paths(10), vanilla().steps(8).with(ValueDrift::new(vanilla_value())))),
    jump_intensity = (
        MERTON_PUT,
        run(paths(13), merton_put().with(JumpIntensity::new(2.8).unwrap()).with(shift(-1.0)))
    ),
    proposal = (FAR_CALL, run(paths(10), far_call().with(logistic()))),
    // Strata.
    adaptive_strata = (ASIAN_12, run(paths(14), asian_12().with(twenty(Allocation::Adaptive)))),
    shift_strata = (
        ASIAN_12,
        run(paths(11), asian_12().with(ModeShift).with(twenty(Allocation::Proportional)))
    ),
    control_shift_strata = (
        ASIAN_12,
        run(
            paths(12),
            asian_12()
                .with(GeometricControl)
                .with(ModeShift)
                .with(twenty(Allocation::Proportional).along_shift())
        )
    ),
    lipschitz_functional_strata =
        (ASIAN_12, run(paths(11), asian_12().with(functional_strata(Allocation::Lipschitz)))),
    thin_functional_strata =
        (VANILLA, run(paths(13), vanilla().with(FunctionalStrata::of_sizes([60, 20]).unwrap()))),
    product_strata =
        (BASKET, run(paths(11), basket().with(Pca).with(ProductStrata::new([8, 2]).unwrap()))),
    pca_latin_hypercube = (ASIAN_12, run(paths(12), asian_12().with(Pca).with(LatinHypercube))),
    // Sobol' points.
    bridge_sobol_matrix = (ASIAN_12, run(paths(12), asian_12().with(Bridge).with(matrix()))),
    pca_sobol = (BASKET, run(paths(13), basket().with(Pca).with(Sobol))),
    pca_sobol_to_a_tolerance =
        (ASIAN_12, run(Stop::std_error(4e-3), asian_12().with(Pca).with(Sobol))),
    pca_antithetic_sobol =
        (ASIAN_12, run(paths(12), asian_12().with(Pca).with(Antithetic).with(Sobol))),
    control_pca_sobol_matrix =
        (BASKET, run(paths(13), basket().with(GeometricControl).with(Pca).with(matrix()))),
    shift_pca_sobol = (ASIAN_12, run(paths(12), asian_12().with(ModeShift).with(Pca).with(Sobol))),
    optimal_shift_pca_sobol = (
        rare_digital(6).1,
        run(
            paths(10),
            rare_digital(6).0.with(OptimalShift.with_pilot(512).unwrap()).with(Pca).with(Sobol)
        )
    ),
    pca_shift_mixture_sobol = (
        rare_digital(6).1,
        run(paths(12), rare_digital(6).0.with(Pca).with(ShiftMixture).with(Sobol))
    ),
    control_shift_pca_sobol = (
        ASIAN_12,
        run(paths(11), asian_12().with(GeometricControl).with(ModeShift).with(Pca).with(Sobol))
    ),
    rotation_sobol = (
        ASIAN_12,
        run(paths(12), asian_12().with(GradientRotation.with_points(8).unwrap()).with(Sobol))
    ),
    numerical_plan = (
        BASKET,
        run(
            paths(13),
            basket().with(Plan::new([Stage::Pca, Stage::NumericalPreintegration, Stage::Sobol]))
        )
    ),
    auto_to_a_tolerance = (BASKET, run(Stop::std_error(8e-4), basket().with(Auto))),
    // A ten-year call with a long tail, on only 64 points a replicate.
    levy_sequential = (VG_ASIAN, run(paths(11), difference())),
    levy_sobol = (VG_ASIAN, run(paths(11), difference().with(Sobol))),
    levy_bridge =
        (VG_ASIAN, run(paths(11), difference().scheme(BridgeInversion).with(Bridge).with(Sobol))),
    levy_pcas = (VG_ASIAN, run(paths(11), difference().with(Pca).with(Sobol))),
    levy_pcab =
        (VG_ASIAN, run(paths(11), on_a_clock().scheme(BridgeInversion).with(Pca).with(Sobol))),
    levy_planned_bridge = (
        VG_ASIAN,
        run(
            paths(11),
            on_a_clock().with(Plan::new([
                Stage::LevyBridge,
                Stage::Preintegration,
                Stage::Pca,
                Stage::Sobol
            ]))
        )
    ),
    levy_by_density = (
        fourier_call(meixner().exponent(1.0), 100.0, 1.0),
        run(
            paths(11),
            Pricer::new(asset(meixner()), call(100.0)).steps(2).scheme(BridgeInversion).with(Sobol)
        )
    ),
    levy_path_pca = (
        VG_ASIAN,
        run(
            paths(11),
            on_a_clock()
                .scheme(PathPca::new(BridgeInversion).with_components(1).unwrap())
                .with(Pca)
                .with(Sobol)
        )
    ),
    // Greeks, early exercise, levels and bases.
    greek_pathwise = (delta_and_gamma()[0], output(2, paths(10), greek(Greek::first("spot")))),
    greek_smoothed = (delta_and_gamma()[1], output(2, paths(10), greek(Greek::second("spot")))),
    greek_pca_sobol = (
        delta_and_gamma()[0],
        output(2, paths(11), greek(Greek::first("spot")).with(Pca).with(Sobol))
    ),
    greek_differences = (
        digital_delta(),
        output(
            1,
            paths(12),
            Pricer::new(black_scholes(0.05, 0.2), disguised())
                .with(Greeks::new([Greek::first("spot")]))
        )
    ),
    risk_adjoint = (
        100.0 * 0.35.normal_pdf(),
        sensitivity(
            "vol",
            10,
            black_scholes(0.05, 0.2),
            call(100.0),
            Risk::of(["vol"]),
            Plan::default()
        )
    ),
    risk_gamma = (
        0.35.normal_pdf() / 20.0,
        sensitivity(
            "spot, spot",
            12,
            black_scholes(0.05, 0.2),
            call(100.0),
            Risk::of(["spot"]).with_second("spot", "spot"),
            Plan::default()
        )
    ),
    risk_ramp = (
        digital_delta(),
        sensitivity(
            "spot",
            12,
            in_pieces(17),
            jumping(),
            Risk::of(["spot", "vol"]),
            Plan::default()
        )
    ),
    risk_bulk = (
        100.0 * 0.35.normal_pdf() / 70.0,
        sensitivity("vol[9]", 10, in_pieces(70), call(100.0), Risk::of(["vol"]), Plan::default())
    ),
    risk_pca_sobol = (
        delta_and_gamma()[0],
        sensitivity(
            "spot",
            11,
            in_pieces(4),
            Asian::call(100.0, dates(1.0, 4)).unwrap().geometric(),
            Risk::of(["spot", "vol"]),
            Plan::new([Stage::Pca, Stage::Sobol])
        )
    ),
    arrays = (ASIAN_12, run(paths(11), asian_12().with(ArrayRqmc))),
    arrays_control = (ASIAN_12, run(paths(10), asian_12().with(GeometricControl).with(ArrayRqmc))),
    arrays_digital = (tail_digital().1, run(paths(12), tail_digital().0.with(ArrayRqmc))),
    declared_jumps = (KOU_CALL, run(paths(11), kou_call())),
    declared_jumps_auto = (KOU_CALL, run(paths(13), kou_call().with(Auto))),
    declared_regimes_pca_sobol =
        (SWITCHING_CALL, run(paths(11), switching_call().with(Pca).with(Sobol))),
    stopped_martingale = (VANILLA, run(paths(10), hedged_call())),
    stopped_martingale_pca_sobol = (VANILLA, run(paths(11), hedged_call().with(Pca).with(Sobol))),
    multilevel = (FOUR_STEPS, levels(|level, stop| level.run(stop))),
    multilevel_bridge_sobol =
        (FOUR_STEPS, levels(|level, stop| level.with(Bridge).with(Sobol).run(stop))),
    basis_rough_means = (VANILLA, snapshots(4, 300, ROUGH)),
    basis_exact_means = (VANILLA, snapshots(8, 1000, EXACT)),
    basis_derivative = (100.0 * 0.35.normal_pdf(), vega_by_basis()),
    basis_as_controls = (VANILLA, snapshots_as_controls),
    basis_gradients = (VANILLA, gradients),
);
