//! Each estimator's 95% interval, over 1,000 seeds.

use vr_models::integrand::NormalFn;
use vr_models::prelude::*;

use crate::support::*;

/// Checks a pricer's coverage on one thread, since the tests themselves run side by side.
macro_rules! covers {
    ($name:ident, $truth:expr, $stop:expr, $pricer:expr) => {
        #[test]
        fn $name() {
            let pricer = $pricer.threads(1);
            $crate::support::assert_covers(stringify!($name), $truth, |seed| {
                pricer.clone().seed(seed).run($stop)
            });
        }
    };
}

fn matrix() -> Sobol {
    Sobol::default().with_scramble(Scramble::Matrix)
}

covers!(plain, ASIAN_12, paths(11), asian_12());
covers!(antithetic, ASIAN_12, paths(11), asian_12().with(Antithetic));
covers!(
    fixed_control,
    ASIAN_12,
    paths(11),
    asian_12().with(GeometricControl).fit(Fit::fixed([1.0]))
);
covers!(fitted_control, ASIAN_12, paths(11), asian_12().with(GeometricControl));
covers!(
    piloted_control,
    ASIAN_12,
    paths(11),
    asian_12().with(GeometricControl).fit(Fit::pilot(200))
);
covers!(
    control_and_antithetic,
    ASIAN_12,
    paths(12),
    asian_12().with(GeometricControl).with(Antithetic)
);
covers!(sobol, ASIAN_12, paths(12), asian_12().with(Sobol::default()));
covers!(sobol_matrix, ASIAN_12, paths(12), asian_12().with(Bridge).with(matrix()));
covers!(
    four_replicates,
    ASIAN_12,
    paths(11),
    asian_12().with(Sobol::default().with_replicates(4).unwrap())
);
covers!(sobol_pca, BASKET, paths(13), basket().with(Pca).with(Sobol::default()));
covers!(
    sobol_antithetic,
    ASIAN_12,
    paths(12),
    asian_12().with(Pca).with(Antithetic).with(Sobol::default())
);
covers!(
    sobol_control,
    ASIAN_12,
    paths(13),
    asian_12().with(GeometricControl).with(Pca).with(Sobol::default())
);
covers!(
    sobol_matrix_control,
    BASKET,
    paths(13),
    basket().with(GeometricControl).with(Pca).with(matrix())
);
covers!(plain_to_a_tolerance, ASIAN_12, Stop::std_error(0.15), asian_12());
covers!(
    sobol_to_a_tolerance,
    ASIAN_12,
    Stop::std_error(4e-3),
    asian_12().with(Pca).with(Sobol::default())
);
covers!(three_samples, 0.0, Stop::paths(3), Pricer::of_normals(1, |z| z[0]));

// The allowance for fitted coefficients matters here.
covers!(many_controls_on_few_paths, 0.0, Stop::paths(12), {
    let control =
        |index: usize| NormalControl::new(NormalFn::new(5, move |z| z[index]), 0.0).unwrap();
    let pricer = Pricer::of_normals(5, |z| z.iter().sum());
    pricer.with(control(0)).with(control(1)).with(control(2)).with(control(3))
});
