//! Functional strata and the quantized controls.

use vr_examples::papers;
use vr_models::prelude::*;
use vr_models::reduction::PathBasis;

use crate::engine::assert_reproducible;
use crate::support::*;

/// Five points on one coordinate, and six on the next two.
pub fn mixed() -> Quantizer {
    Quantizer::scalars([5])
        .unwrap()
        .times(&Training::new([1.0; 2], 6).unwrap().run().unwrap())
        .unwrap()
}

#[test]
fn strata_reproduce_the_papers_straddle() {
    let run = |allocation| {
        papers::straddle().unwrap().with(functional_strata(allocation)).run(paths(17)).unwrap()
    };
    for (allocation, variance) in [(Allocation::Proportional, 18.8), (Allocation::Lipschitz, 18.08)]
    {
        let estimate = run(allocation);
        assert_near_with(&estimate, 17.6154, 0.003);
        assert_close(&[estimate.std_error().powi(2) * 131_072.0 / variance], &[1.0], 0.05);
    }
}

#[test]
fn the_control_gains_what_the_paper_gains_on_the_call() {
    let pricer =
        Pricer::new(papers::black_scholes().unwrap(), European::call(1.0, Maturity(1.0)).unwrap())
            .steps(100);
    let pricer = pricer.with(papers::quantized_control(1).unwrap()).fit(Fit::fixed([1.0]));
    let estimate = pricer.run(paths(16)).unwrap();
    assert_near(&estimate, VANILLA / 100.0 * 0.05f64.exp());
    assert_reduction(&estimate, 1.0 / 0.18..1.0 / 0.14);
}

#[test]
fn the_schauder_basis_suits_the_final_value_and_not_the_average() {
    let payoffs = (call(100.0), Asian::call(100.0, dates(1.0, 40)).unwrap());
    let gains = |basis| {
        let control = QuantizedControl::new(Quantizer::scalars([12, 2]).unwrap()).with_basis(basis);
        let estimates = Pricer::new(black_scholes(0.05, 0.2), payoffs.clone())
            .with(control)
            .run_all(paths(15))
            .unwrap();
        assert_near(&estimates[0], VANILLA);
        [0, 1].map(|output| estimates[output].variance_reduction().unwrap())
    };
    let (smooth, tents) = (gains(PathBasis::KarhunenLoeve), gains(PathBasis::Schauder));
    assert!(tents[0] > smooth[0] && tents[1] < smooth[1], "{smooth:?} {tents:?}");
}

#[test]
fn both_work_on_a_derived_model_with_two_factors() {
    let pricer =
        Pricer::new(papers::PaperHeston, Asian::call(1.0, dates(1.0, 20)).unwrap()).steps(20);
    let truth = pricer.clone().with(Pca).with(Sobol).run(paths(18)).unwrap().value();
    let stratified =
        pricer.clone().with(FunctionalStrata::new(200).unwrap()).run(paths(16)).unwrap();
    for estimate in [stratified, pricer.with(quantized_control()).run(paths(16)).unwrap()] {
        assert_near(&estimate, truth);
        assert_reduction(&estimate, 5.0..100.0);
    }
}

/// `dX = vol dG`, for a fractional `G`.
#[derive(Clone, Model)]
#[model(state(x = 0.0), diffusion(x = vol), driver = noise)]
struct Rough {
    vol: f64,
    noise: FractionalBrownianMotion,
}

/// The call on the average is Bachelier's formula in the process's own mean and covariance.
fn assert_reduces<M: Model<Driver: KarhunenLoeve>>(model: M, fixings: &[f64]) {
    let (process, count) = (model.driver(), fixings.len() as f64);
    let mean = fixings.iter().map(|&t| process.mean(t)).sum::<f64>() / count;
    let pairs = fixings.iter().flat_map(|&s| fixings.iter().map(move |&t| (s, t)));
    let deviation = pairs.map(|(s, t)| process.covariance(s, t)).sum::<f64>().sqrt() / count;
    let d = (mean - 0.1) / deviation;
    let truth =
        deviation * (d * d.normal_cdf() + (-d * d / 2.0).exp() / std::f64::consts::TAU.sqrt());
    let pricer =
        Pricer::new(model, Asian::call(0.1, Dates::new(fixings.to_vec()).unwrap()).unwrap())
            .steps(20);
    let stratified =
        pricer.clone().with(functional_strata(Allocation::Proportional)).run(paths(16)).unwrap();
    for estimate in [stratified, pricer.with(quantized_control()).run(paths(16)).unwrap()] {
        assert_near(&estimate, truth);
        assert_reduction(&estimate, 2.5..200.0);
    }
}

#[test]
fn both_work_on_other_drivers_with_uneven_and_nearly_equal_dates() {
    let fixings = [0.1, 0.2, 0.2 + 1e-11, 0.35, 0.5, 0.5 + 1e-7, 0.6, 0.8, 0.9];
    let random_start =
        OrnsteinUhlenbeck::builder().speed(1.0).vol(1.0).level(0.5).initial_variance(4.0);
    assert_reduces(Observed::new(BrownianMotion), &fixings);
    assert_reduces(Observed::new(random_start.build().unwrap()), &fixings);
    assert_reduces(Observed::new(crate::processes::pinned()), &fixings);
    assert_reduces(
        Rough::builder()
            .vol(1.0)
            .noise(FractionalBrownianMotion::new(0.3).unwrap())
            .build()
            .unwrap(),
        &fixings,
    );
}

#[test]
fn the_weights_error_is_in_the_error_bar_where_it_outweighs_the_paths() {
    let scores = vr_examples::sweeps::weights_error(1 << 13, 200_000).unwrap();
    assert!(scores.are_honest(), "{scores:?}");
}

#[test]
fn a_control_that_never_pays_is_ignored() {
    let pricer = Pricer::new(black_scholes(0.05, 0.2), Asian::call(125.0, dates(1.0, 12)).unwrap());
    let plain = pricer.run(paths(14)).unwrap();
    for fit in [Fit::same_sample(), Fit::running()] {
        let coarse = QuantizedControl::new(Quantizer::scalars([2]).unwrap());
        let estimate = pricer.clone().with(coarse).fit(fit).run(paths(14)).unwrap();
        assert_eq!(estimate.coefficients(), [0.0]);
        assert_close(&[estimate.value()], &[plain.value()], 4.0 * plain.std_error());
    }
}

#[test]
fn too_few_paths_or_steps_are_refused() {
    assert!(
        refusal(asian_12().with(functional_strata(Allocation::Lipschitz)).run(Stop::paths(10)))
            .contains("40")
    );
    assert!(refusal(vanilla().with(quantized_control()).run(paths(10))).contains("add steps"));
}

#[test]
fn they_are_reproducible() {
    assert_reproducible(asian_12().with(functional_strata(Allocation::Pilot(2000))));
    assert_reproducible(asian_12().with(QuantizedControl::new(mixed())).fit(Fit::running()));
}
