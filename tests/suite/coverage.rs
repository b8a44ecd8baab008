//! Each estimator's 95% interval, over 2,000 seeds.

use vr_models::integrand::NormalFn;
use vr_models::prelude::*;

use crate::conditioning::{continuous_barrier, continuous_lookback, exchange};
use crate::importance::{FAR_CALL, MERTON_PUT, far_call, merton_put, rare_digital};
use crate::support::*;
use crate::{conditioning, hedges, importance, levy, quantized, strata};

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

// Controls from the model's structure.
covers!(parity, ASIAN_12, paths(11), asian_12().with(Parity));
covers!(discounted_assets, BASKET, paths(11), basket().with(DiscountedAssets));
covers!(simpler_model, VANILLA, paths(11), vanilla().with(hedges::lower_volatility()));
covers!(delta_hedge, VANILLA, paths(10), vanilla().with(hedges::delta_hedge(8)));
covers!(
    martingale,
    VANILLA,
    paths(10),
    vanilla().steps(8).with(MartingaleControl::new(hedges::value()))
);

// Importance sampling.
covers!(shift, FAR_CALL, paths(10), far_call().with(Shift::new([2.0]).unwrap()));
covers!(girsanov, ASIAN_12, paths(10), asian_12().with(Girsanov::new([0.8]).unwrap()));
covers!(to_the_money, FAR_CALL, paths(10), far_call().with(ShiftToTheMoney));
covers!(mode_shift, ASIAN_12, paths(10), asian_12().with(ModeShift));
covers!(
    optimal_shift,
    rare_digital(6).1,
    paths(10),
    rare_digital(6).0.with(OptimalShift::default().with_pilot(512).unwrap())
);
covers!(value_drift, VANILLA, paths(10), vanilla().steps(8).with(ValueDrift::new(hedges::value())));
covers!(
    jump_intensity,
    MERTON_PUT,
    paths(13),
    merton_put().with(JumpIntensity::new(2.8).unwrap()).with(Shift::new([-1.0]).unwrap())
);
covers!(proposal, FAR_CALL, paths(10), far_call().with(importance::logistic()));
covers!(own_symmetry, ASIAN_12, paths(11), asian_12().with(strata::reversal()));

// Strata.
covers!(
    proportional_strata,
    ASIAN_12,
    paths(12),
    asian_12().with(strata::twenty(Allocation::Proportional))
);
covers!(pilot_strata, ASIAN_12, paths(12), asian_12().with(strata::twenty(Allocation::Pilot(500))));
covers!(
    adaptive_strata,
    ASIAN_12,
    paths(14),
    asian_12().with(strata::twenty(Allocation::Adaptive))
);
covers!(
    strata_to_a_tolerance,
    FAR_CALL,
    Stop::std_error(0.01),
    far_call().with(strata::twenty(Allocation::Adaptive))
);
covers!(latin_hypercube, ASIAN_12, paths(12), asian_12().with(LatinHypercube::default()));
covers!(
    control_shift_strata,
    ASIAN_12,
    paths(12),
    asian_12()
        .with(GeometricControl)
        .with(ModeShift)
        .with(strata::twenty(Allocation::Proportional).along_shift())
);
covers!(
    shift_pca_sobol,
    ASIAN_12,
    paths(12),
    asian_12().with(ModeShift).with(Pca).with(Sobol::default())
);

// Conditioning.
covers!(own_expectation, VANILLA, paths(10), vanilla().with(conditioning::halfway()));
covers!(given_second_asset, exchange(0.3).1, paths(10), exchange(0.3).0.with(GivenSecondAsset));
covers!(
    given_volatility,
    HESTON_CALL,
    paths(9),
    Pricer::new(heston().build().unwrap(), call(100.0)).steps(24).with(GivenVolatility)
);
covers!(
    barrier_bridges,
    continuous_barrier().1,
    paths(10),
    continuous_barrier().0.with(ContinuousMonitoring)
);
covers!(
    lookback_bridges,
    continuous_lookback().1,
    paths(10),
    continuous_lookback().0.with(ContinuousMonitoring)
);

covers!(
    functional_strata,
    ASIAN_12,
    paths(11),
    asian_12().with(quantized::strata(Allocation::Lipschitz))
);
covers!(
    product_strata,
    BASKET,
    paths(11),
    basket().with(Pca).with(ProductStrata::new([8, 2]).unwrap())
);
covers!(
    thin_cells,
    VANILLA,
    paths(13),
    vanilla().with(FunctionalStrata::of_sizes([60, 20]).unwrap())
);
covers!(quantized_control, ASIAN_12, paths(11), asian_12().with(quantized::control()));
covers!(
    running_coefficient,
    ASIAN_12,
    paths(13),
    asian_12().with(quantized::control()).fit(Fit::running())
);
covers!(rough_weights, quantized::LARGER, paths(13), quantized::larger(256));

covers!(levy_sequential, levy::VG_ASIAN, paths(11), levy::difference());
covers!(
    levy_bridge,
    levy::VG_ASIAN,
    paths(11),
    levy::difference().scheme(BridgeInversion).with(Parity).with(Bridge).with(Sobol::default())
);
covers!(
    levy_path_pca,
    levy::VG_ASIAN,
    paths(11),
    levy::on_a_clock()
        .scheme(PathPca::new(BridgeInversion).with_components(1).unwrap())
        .with(Parity)
        .with(Pca)
        .with(Sobol::default())
);

covers!(
    preintegration,
    BASKET,
    paths(11),
    basket().with(Preintegration).with(Pca).with(Sobol::default())
);
covers!(
    gradient_rotation,
    ASIAN_12,
    paths(12),
    asian_12().with(GradientRotation::default().with_points(8).unwrap()).with(Sobol::default())
);
covers!(
    numerical_preintegration,
    ASIAN_12,
    paths(13),
    asian_12().with(Pca).with(NumericalPreintegration::default())
);
covers!(auto_to_a_tolerance, BASKET, Stop::std_error(8e-4), basket().with(Auto));
