use vr_models::kolmogorov::{CrankNicolson, FeynmanKac, HookeanValue};

use super::*;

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
