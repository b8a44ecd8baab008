use super::*;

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
