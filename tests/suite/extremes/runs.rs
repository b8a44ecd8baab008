use vr_models::Outcome;

use super::*;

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
