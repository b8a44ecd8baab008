//! The numbers that seeds give. Users pin these, so a change here is a breaking one.

use vr_models::prelude::*;

use crate::support::*;
use crate::{conditioning, levy, quantized};

/// A table of runs of 4,096 paths.
macro_rules! table {
    ($($name:literal => $pricer:expr),* $(,)?) => {
        SnapshotTable::from_iter([$(($name, $pricer.seed(7).run($crate::support::paths(12)).unwrap())),*])
    };
}

#[test]
fn techniques() {
    let table = table! {
        "plain" => asian_12(),
        "antithetic" => asian_12().with(Antithetic),
        "control" => asian_12().with(GeometricControl),
        "control, fixed" => asian_12().with(GeometricControl).fit(Fit::fixed([1.0])),
        "control, pilot" => asian_12().with(GeometricControl).fit(Fit::pilot(1000)),
        "Sobol'" => asian_12().with(Sobol),
        "Sobol', matrix" => asian_12().with(Sobol.with_scramble(Scramble::Matrix)),
        "bridge, Sobol'" => asian_12().with(Bridge).with(Sobol),
        "control, PCA, Sobol'" => asian_12().with(GeometricControl).with(Pca).with(Sobol),
        "basket, PCA, Sobol'" => basket().with(Pca).with(Sobol),
    };
    insta::assert_snapshot!(table);
}

#[test]
fn classical_techniques() {
    let volatile =
        || Pricer::new(conditioning::ou_volatility().build().unwrap(), call(100.0)).steps(8);
    let mut table = table! {
        "parity" => asian_12().with(Parity),
        "discounted assets" => basket().with(DiscountedAssets),
        "simpler model" => vanilla().with(lower_volatility()),
        "delta hedge" => vanilla().with(delta_hedge(8)),
        "martingale" => vanilla().steps(8).with(MartingaleControl::new(vanilla_value())),
        "shift" => far_call().with(Shift::new([2.0]).unwrap()),
        "Girsanov" => asian_12().with(Girsanov::new([0.8]).unwrap()),
        "to the money" => far_call().with(ShiftToTheMoney),
        "mode" => asian_12().with(ModeShift),
        "optimal shift" => rare_digital(6).0.with(OptimalShift),
        "value drift" => vanilla().steps(8).with(ValueDrift::new(vanilla_value())),
        "jump intensity" => merton_put().with(JumpIntensity::new(2.8).unwrap()).with(Shift::new([-1.0]).unwrap()),
        "proposal" => far_call().with(logistic()),
        "symmetry" => asian_12().with(reversal()),
        "strata" => asian_12().with(twenty(Allocation::Proportional)),
        "strata, pilot" => asian_12().with(twenty(Allocation::Pilot(500))),
        "Latin hypercube" => asian_12().with(LatinHypercube),
        "conditioning" => vanilla().with(halfway()),
        "given second asset" => exchange(0.3).0.with(GivenSecondAsset),
        "given volatility" => volatile().with(GivenVolatility),
        "continuous barrier" => knock_out().with(ContinuousMonitoring),
        "continuous lookback" => lookback().with(ContinuousMonitoring),
        "Merton" => merton_put(),
        "OU volatility" => volatile(),
    };
    table.push(
        "strata, adaptive",
        &asian_12().with(twenty(Allocation::Adaptive)).run(paths(14)).unwrap(),
    );
    insta::assert_snapshot!(table);
}

#[test]
fn searches_for_regions() {
    let table = table! {
        "shift mixture" => rare_digital(6).0.with(Pca).with(ShiftMixture),
        "shift mixture, Sobol'" => rare_digital(6).0.with(Pca).with(ShiftMixture).with(Sobol),
        "screening" => asian_12().with(Screening),
    };
    insta::assert_snapshot!(table);
}

#[test]
fn models_and_schemes() {
    let lognormal = || Pricer::new(black_scholes(0.05, 0.2), call(100.0)).steps(4);
    let cev = Cev::builder().spot(100.0).rate(0.05).vol(2.0).exponent(0.5).build().unwrap();
    let cir = Cir::builder().initial(0.04).speed(0.5).level(0.04).vol(0.5).build().unwrap();
    let cir = || Pricer::new(cir.clone(), call(0.05)).steps(4);
    let heston = || Pricer::new(heston().build().unwrap(), call(100.0)).steps(4);
    let grid =
        VolatilityGrid::new(dates(1.0, 2), [80.0, 120.0], [[0.3, 0.2], [0.25, 0.15]]).unwrap();
    let table = table! {
        "Black-Scholes" => lognormal(),
        "Black-Scholes, Euler" => lognormal().scheme(Euler),
        "Black-Scholes, Milstein" => lognormal().scheme(Milstein),
        "local volatility" => Pricer::new(LocalVolatility::builder().spot(100.0).rate(0.05).surface(grid).build().unwrap(), call(100.0)),
        "CEV" => Pricer::new(cev.clone(), call(100.0)),
        "CEV, exact" => Pricer::new(cev, call(100.0)).scheme(Exact),
        "CIR" => cir(),
        "CIR, exact" => cir().scheme(Exact),
        "CIR, full truncation" => cir().scheme(FullTruncation),
        "CIR, symmetrized" => cir().scheme(Symmetrized),
        "Heston" => heston(),
        "Heston, full truncation" => heston().scheme(FullTruncation),
    };
    insta::assert_snapshot!(table);
}

#[test]
fn payoffs() {
    fn on(payoff: Result<impl Payoff>) -> Plain<MultiBlackScholes, impl Payoff> {
        Pricer::new(like_assets(2, 0.2, 0.5, 0.05), payoff.unwrap())
    }
    let months = || dates(1.0, 12);
    let note = AutoCall::builder()
        .trigger(110.0)
        .barrier(80.0)
        .nominal(100.0)
        .coupon(0.07)
        .dates(months());
    let table = table! {
        "digital" => on(Digital::call(100.0, Maturity(1.0))),
        "floating Asian" => on(Asian::floating_put(months())),
        "barrier" => on(Barrier::put(100.0, Knock::DownAndIn(90.0), months())),
        "lookback" => on(Lookback::call(100.0, months())),
        "spread" => on(Spread::call(5.0, Maturity(1.0))),
        "best of" => on(BestOf::call(100.0, Maturity(1.0))),
        "worst of" => on(WorstOf::put(100.0, Maturity(1.0))),
        "cliquet" => on(Cliquet::call(months())),
        "ratchet" => on(Ratchet::call(0.1, months())),
        "auto-call" => on(note.build()),
    };
    insta::assert_snapshot!(table);
}

#[test]
fn rounding_noise_never_reaches_a_snapshot() {
    let noisy =
        Pricer::of_normals(1, |z| 0.7 + 3.1 * z[0]).with(Antithetic).run(paths(12)).unwrap();
    assert!(noisy.std_error() > 0.0);
    assert_eq!(noisy.snapshot().to_string(), "0.7 ± 0, 4096 paths, Paths, NoSpread");
    let table = SnapshotTable::from_iter([("twice", &noisy), ("twice", &noisy)]);
    let json = serde_json::to_value(table).unwrap();
    assert_eq!(json["twice"], json["twice (2)"]);
    assert_eq!(json["twice"]["value"], 0.7);
}

#[test]
fn quantization() {
    let trained = || QuantizedControl::new(quantized::mixed());
    let table = table! {
        "functional strata" => asian_12().with(functional_strata(Allocation::Proportional)),
        "functional strata, Lipschitz" => asian_12().with(functional_strata(Allocation::Lipschitz)),
        "functional strata, pilot" => asian_12().with(functional_strata(Allocation::Pilot(1000))),
        "product strata" => basket().with(Pca).with(ProductStrata::new([8, 2]).unwrap()),
        "control" => asian_12().with(quantized_control()),
        "control, running" => asian_12().with(quantized_control()).fit(Fit::running()),
        "control, trained" => asian_12().with(trained()),
        "vector control" => Pricer::of_function(Larger).with(plane_control(4096)),
        "Schwartz" => vr_examples::papers::straddle().unwrap(),
    };
    insta::assert_snapshot!(table);
}

#[test]
fn levy_samplers() {
    let nig = ExponentialLevy::builder().process(levy::normal_inverse_gaussian());
    let nig = nig.spot(100.0).rate(0.1).build();
    let table = table! {
        "on a clock" => on_a_clock(),
        "on a clock, PCAB" => on_a_clock().scheme(BridgeInversion).with(Pca).with(Sobol),
        "on a clock, PCAS on each path" => on_a_clock().scheme(PathPca::new(Inversion)).with(Pca).with(Sobol),
        "difference" => difference(),
        "difference, bridge" => difference().scheme(BridgeInversion).with(Bridge).with(Sobol),
        "normal inverse Gaussian" => Pricer::new(nig.unwrap(), call(100.0)).steps(4),
    };
    insta::assert_snapshot!(table);
}

#[test]
fn smoothing() {
    let table = table! {
        "pre-integration" => asian_12().with(Preintegration),
        "rotation" => asian_12().with(GradientRotation.with_points(8).unwrap()).with(Sobol),
        "numerical" => asian_12().with(Pca).with(NumericalPreintegration),
        "plan" => basket().with(Plan::new([Stage::Preintegration, Stage::Pca, Stage::Sobol])),
    };
    insta::assert_snapshot!(table);
}
