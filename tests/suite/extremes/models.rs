use vr_models::levy::{BetaQuantile, BridgeQuantile, GammaQuantile, Quantile};

use super::*;

fn under<M: Model>(draw: &mut Draw, model: Result<M>, scheme: impl Scheme<M>) -> Result<Vec<f64>> {
    run(Pricer::new(model?, European::call(100.0, draw.maturity())?)
        .scheme(scheme)
        .steps(draw.n(4)))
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
