//! Each estimator, alone, with each fit of a control, and to a tolerance. The test suite runs these too, with its own `cases!`.

use vr_examples::problems::*;
use vr_examples::tails::{call_and_digital, escape, escape_chance, geometric_asian};
use vr_examples::techniques::*;
use vr_models::Pricers;
use vr_models::estimator::Replicated;
use vr_models::prelude::*;
use vr_models::stack::{Plain, Problem, Runnable, With};

pub type Run = Box<dyn Fn(u64) -> Result<Estimate> + Sync>;

/// One output of a pricer, on one thread since the seeds run side by side.
pub fn output(
    index: usize,
    stop: Stop,
    pricer: Pricer<impl Runnable + Clone + Sync + 'static>,
) -> Run {
    Box::new(move |seed| Ok(pricer.clone().threads(1).seed(seed).run_all(stop)?.remove(index)))
}

pub fn run(stop: Stop, pricer: Pricer<impl Runnable + Clone + Sync + 'static>) -> Run {
    output(0, stop, pricer)
}

/// A geometric Asian call, before and after its volatility rises by a point, and the difference of those prices.
pub fn bumped_asian() -> (f64, Paired<[Plain<BlackScholes, Asian>; 2]>) {
    let option = Asian::call(100.0, dates(1.0, 12)).unwrap().geometric();
    let models = [0.2, 0.21].map(|vol| black_scholes(0.05, vol));
    let [before, after] = models.each_ref().map(|model| option.closed_form(model).unwrap());
    (after - before, Paired::new(models.map(|model| Pricer::new(model, option.clone()).threads(1))))
}

pub fn paired(stop: Stop, paired: Paired<impl Pricers + Clone + Sync + 'static>) -> Run {
    Box::new(move |seed| Ok(paired.clone().seed(seed).run(stop)?.differences.remove(0)))
}

/// A book of one stock under a technique.
type Under<V> = Pricer<With<Problem<BlackScholes, Exact, Vec<Trade>>, V>>;

/// The quantile and the shortfall at 99% of what an Asian call pays, with their true values.
pub fn asian_tail() -> (Under<Tail>, [f64; 2]) {
    let (pricer, truths) = geometric_asian(100.0, 1.0, 0.99).unwrap();
    (pricer.with(Tail::of([Measure::Quantile(0.99), Measure::Shortfall(0.99)]).unwrap()), truths)
}

/// What a call pays on average given that it pays, with the true value.
pub fn given_exercise() -> (Under<Joint>, f64) {
    let (pricer, truth) = call_and_digital(100.0, 1.2, 1.0).unwrap();
    (pricer.with(Joint::of([0, 1]).unwrap().function(|means| means[0] / means[1])), truth)
}

cases!(
    quantile = (asian_tail().1[0], output(0, paths(14), asian_tail().0)),
    shortfall = (asian_tail().1[1], output(1, paths(15), asian_tail().0)),
    ratio = (given_exercise().1, run(paths(11), given_exercise().0)),
    split_probability = (
        escape_chance(0.3, 24),
        run(paths(12), escape(0.3, 24).unwrap().with(Splitting.with_population(256).unwrap())),
    ),
    own_estimator = (
        ASIAN_12,
        run(
            paths(13),
            asian_12().with(EstimatedBy::new(|group, samples| Replicated::new(group % 8, samples)))
        ),
    ),
    plain = (ASIAN_12, run(paths(11), asian_12())),
    three_samples = (0.0, run(Stop::paths(3), Pricer::of_normals(1, |z| z[0]))),
    skewed_samples = (FAR_CALL, run(paths(7), far_call())),
    plain_to_a_tolerance = (ASIAN_12, run(Stop::std_error(0.15), asian_12())),
    antithetic = (ASIAN_12, run(paths(11), asian_12().with(Antithetic))),
    fitted_control = (ASIAN_12, run(paths(11), asian_12().with(GeometricControl))),
    fixed_control =
        (ASIAN_12, run(paths(11), asian_12().with(GeometricControl).fit(Fit::fixed([1.0])))),
    piloted_control =
        (ASIAN_12, run(paths(11), asian_12().with(GeometricControl).fit(Fit::pilot(200)))),
    control_antithetic =
        (ASIAN_12, run(paths(12), asian_12().with(GeometricControl).with(Antithetic))),
    quantized_running =
        (ASIAN_12, run(paths(13), asian_12().with(quantized_control()).fit(Fit::running()))),
    given_shift = (FAR_CALL, run(paths(10), far_call().with(Shift::new([2.0]).unwrap()))),
    proportional_strata =
        (ASIAN_12, run(paths(12), asian_12().with(twenty(Allocation::Proportional)))),
    pilot_strata = (ASIAN_12, run(paths(12), asian_12().with(twenty(Allocation::Pilot(500))))),
    strata_to_a_tolerance =
        (FAR_CALL, run(Stop::std_error(0.01), far_call().with(twenty(Allocation::Adaptive)))),
    latin_hypercube = (ASIAN_12, run(paths(12), asian_12().with(LatinHypercube))),
    sobol = (ASIAN_12, run(paths(12), asian_12().with(Sobol))),
    sobol_in_one_dimension = (FAR_CALL, run(paths(12), far_call().with(Sobol))),
    four_replicates =
        (ASIAN_12, run(paths(11), asian_12().with(Sobol.with_replicates(4).unwrap()))),
    control_pca_sobol =
        (ASIAN_12, run(paths(13), asian_12().with(GeometricControl).with(Pca).with(Sobol))),
    paired_difference = (bumped_asian().0, paired(paths(11), bumped_asian().1)),
    weighted_replicates = (ASIAN_12, run(Stop::std_error(8e-3), asian_12().with(ArrayRqmc))),
);
