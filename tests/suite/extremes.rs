//! Extreme arguments to every public constructor give finite numbers or a typed error.

use std::panic::{AssertUnwindSafe, catch_unwind};

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use vr_models::kolmogorov::{CrankNicolson, FeynmanKac, HookeanValue};
use vr_models::levy::{BetaQuantile, BridgeQuantile, GammaQuantile, Quantile};
use vr_models::payoff::Accumulated;
use vr_models::prelude::*;
use vr_models::stack::Runnable;
use vr_models::{Outcome, TimeGrid};

use crate::support::*;

/// Hands out arguments, about one in four of them extreme, and remembers them.
struct Draw(Xoshiro256PlusPlus, Vec<String>);

impl Draw {
    fn either<T: Copy + std::fmt::Debug>(&mut self, ordinary: T, extremes: &[T]) -> T {
        let value = if self.0.random_ratio(1, 4) {
            extremes[self.0.random_range(0..extremes.len())]
        } else {
            ordinary
        };
        self.1.push(format!("{value:?}"));
        value
    }

    fn x(&mut self, ordinary: f64) -> f64 {
        let sizes = [
            0.0,
            5e-324,
            1e-300,
            1e-160,
            1e-17,
            1e-8,
            1.0 - 1e-16,
            1.0,
            40.0,
            1e9,
            1e160,
            f64::MAX,
        ];
        self.either(
            ordinary,
            &[&sizes[..], &sizes, &sizes.map(|x| -x), &[f64::NAN, f64::INFINITY, -f64::INFINITY]]
                .concat(),
        )
    }

    fn n(&mut self, ordinary: usize) -> usize {
        self.either(ordinary, &[0, 1, 2, 3, 1 << 32, 1 << 62, usize::MAX - 1, usize::MAX])
    }

    fn paths(&mut self, ordinary: usize) -> u64 {
        self.either(ordinary as u64, &[0, 1, 2, 3, 1 << 62, u64::MAX])
    }

    fn dates(&mut self) -> Result<Dates> {
        match self.either(0, &[1, 2]) {
            0 => Dates::new([self.x(0.25), self.x(0.5), self.x(1.0)]),
            1 => Dates::uniform(self.x(1.0), self.n(3)).map(Dates::with_start),
            _ => Ok(Dates::none()),
        }
    }

    fn maturity(&mut self) -> Maturity {
        Maturity(self.x(1.0))
    }

    fn curve(&mut self, ordinary: f64) -> Result<Curve> {
        Curve::new([(0.0, self.x(ordinary)), (self.x(0.5), ordinary)])
    }

    fn grid(&mut self) -> Result<TimeGrid> {
        TimeGrid::new(&[self.x(0.5), self.x(1.0)], self.n(4))
    }

    fn allocation(&mut self) -> Allocation {
        let pilot = Allocation::Pilot(self.paths(100));
        self.either(Allocation::Lipschitz, &[Allocation::Proportional, Allocation::Adaptive, pilot])
    }
}

type Case<'a> = &'a dyn Fn(&mut Draw) -> Result<Vec<f64>>;

/// Reports the first failure of each case, and any case that is always or never refused.
#[track_caller]
fn assert_survive(trials: u64, cases: &[(&str, Case)]) {
    let fault = |(name, case): &(&str, Case)| {
        let mut accepted = 0;
        for seed in 0..trials {
            let mut draw = Draw(Xoshiro256PlusPlus::seed_from_u64(seed), Vec::new());
            match catch_unwind(AssertUnwindSafe(|| case(&mut draw))) {
                Ok(Err(_)) => {}
                Ok(Ok(numbers)) if numbers.iter().all(|x| x.is_finite()) => accepted += 1,
                other => return Some(format!("{name} with {}: {other:?}", draw.1.join(", "))),
            }
        }
        (accepted == 0 || accepted == trials)
            .then(|| format!("{name} was accepted {accepted} times"))
    };
    let faults: Vec<_> = cases.iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

fn numbers(estimate: &Estimate) -> Vec<f64> {
    let text = format!("{estimate} {}", estimate.snapshot());
    assert!(!text.contains("NaN"), "{text}");
    let (low, high) = estimate.interval().into_inner();
    vec![
        estimate.value(),
        estimate.std_error(),
        low,
        high,
        estimate.plain_variance(),
        estimate.effective_paths(),
    ]
}

fn run_to(stop: Stop, pricer: Pricer<impl Runnable>) -> Result<Vec<f64>> {
    Ok(pricer.threads(1).run_all(stop)?.iter().flat_map(numbers).collect())
}

fn run(pricer: Pricer<impl Runnable>) -> Result<Vec<f64>> {
    run_to(paths(5), pricer)
}

fn under<M: Model>(draw: &mut Draw, model: Result<M>, scheme: impl Scheme<M>) -> Result<Vec<f64>> {
    run(Pricer::new(model?, European::call(100.0, draw.maturity())?)
        .scheme(scheme)
        .steps(draw.n(4)))
}

fn lognormal(d: &mut Draw) -> Result<BlackScholes> {
    BlackScholes::builder()
        .spot(d.x(100.0))
        .rate(d.curve(0.05)?)
        .vol(d.x(0.2))
        .dividend(d.x(0.0))
        .build()
}

fn cev(d: &mut Draw) -> Result<Cev> {
    Cev::builder()
        .spot(d.x(100.0))
        .rate(d.x(0.05))
        .vol(d.x(2.0))
        .exponent(d.x(0.5))
        .dividend(d.x(0.0))
        .build()
}

fn cir(d: &mut Draw) -> Result<Cir> {
    let model = Cir::builder().initial(d.x(1.0)).speed(d.x(1.0)).level(d.x(1.0)).vol(d.x(0.3));
    model.short_rate(d.either(false, &[true])).build()
}

fn variance(d: &mut Draw) -> Result<Heston> {
    let model = heston().spot(d.x(100.0)).variance(d.x(0.04)).speed(d.x(1.5)).level(d.x(0.04));
    model.vol_of_variance(d.x(0.3)).correlation(d.x(-0.7)).rate(d.x(0.05)).build()
}

fn jumps(d: &mut Draw) -> Result<Merton> {
    merton()
        .spot(d.x(100.0))
        .vol(d.x(0.2))
        .intensity(d.x(1.0))
        .jump_mean(d.x(-0.1))
        .jump_vol(d.x(0.1))
        .build()
}

fn two_assets(d: &mut Draw) -> Result<MultiBlackScholes> {
    let (rho, model) = (
        d.x(0.5),
        MultiBlackScholes::builder().spots([d.x(100.0), 90.0]).vols([d.x(0.2), d.x(0.3)]),
    );
    let correlation = Correlation::new([[d.x(1.0), rho], [rho, 1.0]])?;
    model.correlation(correlation).rate(d.x(0.0)).dividends([d.x(0.0), 0.0]).build()
}

fn variance_gamma(d: &mut Draw) -> Result<VarianceGamma> {
    VarianceGamma::builder().theta(d.x(-0.2)).sigma(d.x(0.3)).nu(d.x(0.1)).build()
}

fn asset<L: vr_models::levy::Levy>(d: &mut Draw, process: L) -> Result<ExponentialLevy<L>> {
    ExponentialLevy::builder()
        .process(process)
        .spot(d.x(100.0))
        .rate(d.x(0.05))
        .dividend(d.x(0.0))
        .build()
}

fn dumbbell(d: &mut Draw) -> Result<Dumbbell<2>> {
    let initial = [d.x(1.0), 1.0];
    let spring = if d.either(true, &[false]) {
        Dumbbell::fene(initial, d.x(9.0))
    } else {
        Dumbbell::hookean(initial)
    };
    spring?.with_flow([[d.x(0.0), d.x(1.0)], [0.0, 0.0]])
}

fn stress(d: &mut Draw) -> Result<KramersStress> {
    KramersStress::new([d.n(0), d.n(1)], d.maturity())
}

/// A case that builds a model, and prices a call under a scheme.
macro_rules! model {
    ($model:expr, $scheme:expr) => {
        (stringify!($model, $scheme), &|draw: &mut Draw| {
            let build: fn(&mut Draw) -> Result<_> = $model;
            let model = build(draw);
            under(draw, model, $scheme)
        })
    };
}

#[test]
fn models() {
    assert_survive(
        400,
        &[
            model!(lognormal, Exact),
            model!(lognormal, Milstein),
            model!(cev, LogEuler),
            model!(cev, Exact),
            model!(cir, QuadraticExponential),
            model!(cir, Exact),
            model!(variance, QuadraticExponential),
            model!(variance, FullTruncation),
            model!(jumps, Exact),
            model!(two_assets, Exact),
            model!(
                |d| OuVolatility::builder()
                    .spot(d.x(100.0))
                    .rate(d.x(0.0))
                    .vol(d.x(0.2))
                    .speed(d.x(1.0))
                    .vol_of_vol(d.x(0.5))
                    .correlation(d.x(0.0))
                    .initial(d.x(0.0))
                    .build(),
                ExactFactor
            ),
            model!(
                |d| Schwartz::builder()
                    .spot(d.x(100.0))
                    .rate(d.x(0.0))
                    .speed(d.x(0.3))
                    .level(d.x(110.0))
                    .vol(d.x(0.3))
                    .build(),
                Direct
            ),
            ("volatility grid", &|d| {
                let grid = VolatilityGrid::new(
                    d.dates()?,
                    [d.x(80.0), d.x(120.0)],
                    [[d.x(0.3), d.x(0.2)]; 3],
                )?;
                let model = LocalVolatility::builder()
                    .spot(d.x(100.0))
                    .rate(d.x(0.0))
                    .surface(grid)
                    .build();
                under(d, model, LogEuler)
            }),
            ("hyperbolic volatility", &|d| {
                let smile = HyperbolicVolatility::builder()
                    .spot(d.x(90.0))
                    .rate(d.x(0.0))
                    .a(d.x(0.1))
                    .b(d.x(1.0));
                let smile = smile
                    .c(d.x(1.0))
                    .d(d.x(1.0))
                    .alpha(d.x(1.1))
                    .gamma(d.x(5.0))
                    .floor(d.x(0.05))
                    .build()?;
                under(
                    d,
                    LocalVolatility::builder().spot(90.0).rate(0.0).surface(smile).build(),
                    Euler,
                )
            }),
            ("dumbbell", &|d| run(Pricer::new(dumbbell(d)?, stress(d)?).steps(4))),
            ("correlation", &|d| Ok(vec![Correlation::uniform(d.n(3), d.x(0.5))?.size() as f64])),
        ],
    );
}

#[test]
fn levy_processes() {
    assert_survive(
        150,
        &[
            model!(|d| variance_gamma(d).and_then(|process| asset(d, process)), BridgeInversion),
            model!(
                |d| variance_gamma(d).and_then(|process| asset(d, process.as_difference())),
                Inversion
            ),
            model!(
                |d| Ok(ObservedLevy::new(
                    Gamma::builder().mean(d.x(1.0)).variance(d.x(0.1)).build()?
                )),
                BridgeInversion
            ),
            model!(
                |d| InverseGaussian::builder()
                    .mean(d.x(1.0))
                    .variance(d.x(0.1))
                    .build()
                    .and_then(|process| asset(d, process)),
                Inversion
            ),
            ("normal inverse Gaussian", &|d| {
                let process = NormalInverseGaussian::builder()
                    .theta(d.x(-0.2))
                    .sigma(d.x(0.3))
                    .nu(d.x(0.1))
                    .build()?;
                let (model, scheme) =
                    (asset(d, process), PathPca::new(Inversion).with_components(d.n(2))?);
                under(d, model, scheme)
            }),
            ("gamma quantile", &|d| {
                GammaQuantile::new(d.x(1.0)).map(|law| [-38.0, 0.0, 38.0].map(|z| law.at(z)).into())
            }),
            ("beta quantile", &|d| {
                BetaQuantile::new(d.x(1.0), d.x(1.0))
                    .map(|law| [-38.0, 38.0].map(|z| law.parts(z, 1.0)).concat())
            }),
        ],
    );
}

fn pays(payoff: Result<impl Payoff>) -> Result<Vec<f64>> {
    run(Pricer::new(like_assets(2, 0.2, 0.5, 0.05), payoff?))
}

fn asian(d: &mut Draw) -> Result<Asian> {
    let new = d.either(
        Asian::call as fn(_, _) -> _,
        &[
            Asian::put,
            Asian::straddle,
            |_, dates| Asian::floating_call(dates),
            |_, dates| Asian::floating_put(dates),
        ],
    );
    new(d.x(100.0), d.dates()?)?.with_past_fixings([d.x(90.0)])?.with_payment(d.x(1.0))
}

#[test]
fn payoffs_and_closed_forms() {
    assert_survive(
        400,
        &[
            ("European", &|d| pays(European::put(d.x(100.0), d.maturity()))),
            ("digital", &|d| pays(Digital::call(d.x(100.0), d.maturity()))),
            ("Asian", &|d| pays(asian(d))),
            ("binary Asian", &|d| pays(asian(d)?.geometric().binary())),
            ("barrier", &|d| {
                pays(
                    Barrier::put(d.x(100.0), Knock::DownAndIn(d.x(90.0)), d.dates()?)?
                        .with_rebate(d.x(1.0)),
                )
            }),
            ("lookback", &|d| pays(Lookback::put(d.x(100.0), d.dates()?))),
            ("floating lookback", &|d| pays(Lookback::floating_call(d.dates()?))),
            ("basket", &|d| pays(Basket::call(d.x(100.0), [d.x(0.5), d.x(0.5)], d.maturity()))),
            ("spread", &|d| pays(Spread::call(d.x(0.0), d.maturity()))),
            ("best of", &|d| pays(BestOf::call(d.x(100.0), d.maturity()))),
            ("worst of", &|d| pays(WorstOf::put(d.x(100.0), d.maturity()))),
            ("exchange", &|d| pays(ExchangeDigital::new(d.maturity()))),
            ("ratchet", &|d| pays(Ratchet::call(d.x(0.1), d.dates()?))),
            ("cliquet", &|d| {
                let option = Cliquet::call(d.dates()?)?
                    .with_local_floor(d.x(0.0))?
                    .with_local_cap(d.x(0.1))?;
                pays(option.with_global_floor(d.x(0.0))?.with_global_cap(d.x(1.0)))
            }),
            ("auto-call", &|d| {
                let note =
                    AutoCall::builder().trigger(d.x(110.0)).barrier(d.x(80.0)).nominal(d.x(100.0));
                pays(note.coupon(d.x(0.07)).dates(d.dates()?).build())
            }),
            ("accumulated", &|d| pays(Ok(Accumulated::new(call(100.0), d.dates()?)))),
            ("lognormal forms", &|d| {
                let (model, option) = (lognormal(d)?, Digital::put(d.x(100.0), d.maturity())?);
                Ok(vec![option.closed_form(&model)?, asian(d)?.geometric().closed_form(&model)?])
            }),
            ("Merton's series", &|d| {
                Ok(vec![European::call(d.x(100.0), d.maturity())?.closed_form(&jumps(d)?)?])
            }),
        ],
    );
}

fn expands(d: &mut Draw, process: Result<impl KarhunenLoeve>) -> Result<Vec<f64>> {
    let (process, grid) = (process?, d.grid()?);
    let (expansion, terms) = (process.expansion(d.x(1.0), d.n(2))?, d.n(2));
    let mut all =
        [expansion.eigenvalues(), &[expansion.total_variance(), expansion.eigenfunction(0, 0.0)]]
            .concat();
    all.extend(process.regression(&grid, terms)?.concat());
    all.extend(run(Pricer::new(Observed::new(process), Asian::call(0.0, d.dates()?)?))?);
    Ok(all)
}

#[test]
fn gaussian_processes() {
    assert_survive(
        400,
        &[
            ("Brownian motion", &|d| expands(d, Ok(BrownianMotion))),
            ("Brownian bridge", &|d| {
                BrownianBridge::new(d.x(1.0)).and_then(|process| expands(d, Ok(process)))
            }),
            ("Ornstein-Uhlenbeck", &|d| {
                let process =
                    OrnsteinUhlenbeck::builder().speed(d.x(1.0)).vol(d.x(1.0)).level(d.x(0.0));
                let process = process.initial(d.x(0.0)).initial_variance(d.x(0.5)).build()?;
                let process =
                    if d.either(false, &[true]) { process.stationary() } else { Ok(process) };
                expands(d, process)
            }),
            ("its bridge", &|d| {
                let process = OrnsteinUhlenbeckBridge::builder()
                    .speed(d.x(1.0))
                    .vol(d.x(1.0))
                    .maturity(d.x(1.0));
                let process = process.level(d.x(0.0)).terminal(d.x(1.0)).build();
                expands(d, process)
            }),
        ],
    );
    assert_survive(
        60,
        &[
            ("fractional", &|d| {
                FractionalBrownianMotion::new(d.x(0.3)).and_then(|process| expands(d, Ok(process)))
            }),
            ("covariance", &|d| {
                let (scale, mean) = (d.x(1.0), d.x(0.0));
                expands(
                    d,
                    Ok(CovarianceProcess::new(move |s, t| scale * s.min(t))
                        .with_mean(move |_| mean)),
                )
            }),
        ],
    );
}

#[test]
fn quantizers_and_solvers() {
    assert_survive(
        60,
        &[
            ("scalars", &|d| {
                let quantizer = Quantizer::scalars([d.n(3), d.n(2)])?;
                Ok(vec![
                    quantizer.distortion(),
                    quantizer.nearest(&[d.x(0.0), d.x(0.0)])?[0] as f64,
                ])
            }),
            ("training", &|d| {
                let quantizer =
                    Training::new([d.x(1.0), d.x(1.0)], d.n(2))?.with_effort(d.n(1))?.run()?;
                Ok([quantizer.inertias(), quantizer.points().flatten().collect()].concat())
            }),
            ("decomposition", &|d| {
                Ok(vec![
                    Decomposition::best(&BrownianMotion, d.x(1.0), d.n(20), Criterion::Lipschitz)?
                        .value(),
                ])
            }),
            ("optimal paths", &|d| {
                Ok(vec![
                    FunctionalQuantizer::optimal(BrownianMotion, d.x(1.0), d.n(2))?.distortion(),
                ])
            }),
            ("product of paths", &|d| {
                let paths = FunctionalQuantizer::product(
                    BrownianMotion,
                    d.x(1.0),
                    d.n(6),
                    Criterion::Distortion,
                )?;
                let mut all: Vec<f64> =
                    paths.paths(&[d.x(0.5)])?.flatten().chain(paths.price(&asian_12())?).collect();
                all.extend(paths.conditioned(d.n(0), &d.grid()?, 0)?.take(3).flatten());
                Ok(all)
            }),
            ("Crank-Nicolson", &|d| {
                let solver = CrankNicolson::new(d.x(0.0)..=d.x(300.0))?
                    .with_cells(d.n(20))?
                    .with_steps(d.n(4))?;
                Ok(vec![
                    solver.solve(&lognormal(d)?, &call(100.0), d.maturity())?.value(0.0, [100.0]),
                ])
            }),
            ("Feynman-Kac", &|d| {
                let solver = FeynmanKac::new([d.x(0.0)..=d.x(300.0)])?
                    .with_cells(d.n(2))?
                    .with_steps(d.n(2))?;
                let solver = solver.with_paths(d.paths(32))?;
                Ok(solver
                    .solve(&black_scholes(0.0, 0.2), &call(100.0), d.maturity())?
                    .gradient(0.0, [100.0])
                    .into())
            }),
            ("Hookean value", &|d| {
                Ok(vec![HookeanValue::new(&dumbbell(d)?, &stress(d)?)?.value(0.0, [1.0; 2])])
            }),
        ],
    );
}

/// A case that sets up a technique, and runs it on a problem whose scale may be extreme too.
macro_rules! technique {
    ($technique:expr) => {
        (stringify!($technique), &|draw: &mut Draw| {
            let build: fn(&mut Draw) -> Result<_> = $technique;
            let (technique, spot) = (build(draw)?, draw.x(100.0));
            let model =
                BlackScholes::builder().spot(spot).rate(draw.x(0.05)).vol(draw.x(0.2)).build()?;
            run_to(paths(7), Pricer::new(model, Asian::call(spot, draw.dates()?)?).with(technique))
        })
    };
}

#[test]
fn techniques() {
    assert_survive(
        150,
        &[
            technique!(|_| Ok(GeometricControl)),
            technique!(|_| Ok(Parity)),
            technique!(|_| Ok(Preintegration)),
            technique!(|_| Ok(ModeShift)),
            technique!(|_| Ok(ShiftToTheMoney)),
            technique!(|_| Ok(Auto)),
            technique!(|d| Control::new(call(0.0), d.x(100.0))),
            technique!(|d| NormalControl::new(Larger, d.x(LARGER))),
            technique!(|d| ModelControl::new(lognormal(d)?, call(100.0), d.x(10.0))),
            technique!(|d| Ok(DeltaHedge::new(
                EuropeanValue::new(call(100.0), lognormal(d)?),
                d.dates()?
            ))),
            technique!(|d| QuantizedControl::new(Quantizer::scalars([d.n(3)])?)
                .with_marginals(d.n(3))?
                .with_weight_points(d.paths(256))),
            technique!(|d| QuantizedVectorControl::new(Quantizer::scalars([d.n(3)])?)
                .with_weight_points(d.paths(256))),
            technique!(|d| Shift::new([d.x(0.5), d.x(0.5)])),
            technique!(|d| Girsanov::new([d.curve(0.5)?])),
            technique!(|d| OptimalShift.with_pilot(d.paths(256))),
            technique!(|d| Pca.with_components(d.n(2))),
            technique!(|d| GradientRotation.with_points(d.n(4))),
            technique!(|d| NumericalPreintegration.with_nodes(d.n(1))),
            technique!(|d| Sobol.with_replicates(d.n(4))),
            technique!(|d| LatinHypercube.with_size(d.n(8))),
            technique!(|d| Ok(
                Stratification::equiprobable(d.n(4))?.with_allocation(d.allocation())
            )),
            technique!(|d| Stratification::between([d.x(-1.0), d.x(1.0)])?
                .with_allocation(d.allocation())
                .along([d.x(1.0), d.x(1.0)])),
            technique!(|d| Ok(
                ProductStrata::new([d.n(3), d.n(2)])?.with_allocation(d.allocation())
            )),
            technique!(|d| Ok(FunctionalStrata::new(d.n(6))?.with_allocation(d.allocation()))),
            technique!(|d| FunctionalStrata::of_sizes([d.n(3), d.n(2)])),
            technique!(
                |d| Greeks::new([Greek::first("vol"), Greek::second("spot")]).with_step(d.x(0.01))
            ),
            ("jump intensity", &|d| {
                run(Pricer::new(jumps(d)?, call(100.0)).with(JumpIntensity::new(d.x(2.0))?))
            }),
            ("given volatility", &|d| {
                run(Pricer::new(variance(d)?, call(100.0)).steps(2).with(GivenVolatility))
            }),
            ("given second asset", &|d| {
                run(Pricer::new(two_assets(d)?, ExchangeDigital::new(d.maturity())?)
                    .with(GivenSecondAsset))
            }),
            ("continuous", &|d| {
                let option = Barrier::call(100.0, Knock::UpAndOut(d.x(130.0)), d.dates()?)?;
                run(Pricer::new(lognormal(d)?, option).with(ContinuousMonitoring))
            }),
        ],
    );
}

#[test]
fn runs_and_their_settings() {
    assert_survive(
        150,
        &[
            ("stopping", &|d| {
                let stop = Stop::std_error(d.x(1.0))
                    .or(Stop::relative_error(d.x(0.1)))
                    .or(Stop::paths(d.paths(100)));
                run_to(stop.or(paths(13)), asian_12())
            }),
            ("threads", &|d| Ok(numbers(&asian_12().threads(d.n(1)).run(paths(5))?))),
            ("normals", &|d| {
                let scale = d.x(1.0);
                run(Pricer::of_normals(d.n(1), move |z| scale * z.iter().sum::<f64>()))
            }),
            ("fit", &|d| {
                let fit = if d.either(true, &[false]) {
                    Fit::fixed([d.x(1.0)])
                } else {
                    Fit::pilot(d.paths(50))
                };
                run(asian_12().with(GeometricControl).fit(fit))
            }),
            ("level", &|d| {
                Ok(<[f64; 2]>::from(
                    asian_12().run(Stop::paths(2))?.interval_at(d.x(0.9))?.into_inner(),
                )
                .into())
            }),
            ("shard", &|d| Shard::new(d.n(0), d.n(2)).map(|_| Vec::new())),
            ("outcome", &|d| {
                let mut outcome = Outcome::exact(d.x(1.0));
                (outcome.std_error, outcome.degrees_of_freedom, outcome.skewness) =
                    (d.x(1.0), d.x(5.0), d.x(0.0));
                Ok(numbers(&outcome.try_into()?))
            }),
            ("multilevel", &|d| {
                let multilevel = Multilevel::new(d.x(1.0))?.with_levels(d.n(3))?;
                let result = multilevel
                    .run_with(&vanilla().scheme(Euler).steps(1), |level, stop| {
                        level.run(stop.or(paths(12)))
                    })?;
                Ok([numbers(result.estimate()), vec![result.bias()]].concat())
            }),
            ("reduced basis", &|d| {
                let training =
                    Greedy::new([[d.x(90.0), d.x(0.2)], [110.0, 0.3]])?.with_size(d.n(2))?;
                let training = training.with_paths(d.paths(40))?.with_tolerance(d.x(0.0))?;
                let basis = training.snapshots_with(calls, |member| member.run_all(paths(4)))?;
                let point = [d.x(100.0), d.x(0.2)];
                let fresh = basis.validate(&[point], d.paths(20))?[0][0].residual_variance();
                Ok([numbers(&basis.query(&point)?[0]), vec![fresh]].concat())
            }),
        ],
    );
}
