use super::*;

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
