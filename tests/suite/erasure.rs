//! What is compiled once must give the bits of what is composed statically.

use serde::{Deserialize, Serialize};
use vr_examples::problems::*;
use vr_models::estimator::{Independent, Summary};
use vr_models::integrand::{Erased, Sample};
use vr_models::prelude::*;
use vr_models::sampler::{Block, Demand, Evaluator, Sampler};
use vr_models::{Dual, Integrand, Lanes, Setup};

use crate::support::*;

#[test]
fn a_plan_has_the_bits_of_its_stack_on_both_lane_types() {
    let stages = [Stage::Preintegration, Stage::Pca, Stage::Screening, Stage::OptimalShift];
    let later = [
        Stage::ShiftMixture,
        Stage::GradientRotation,
        Stage::NumericalPreintegration,
        Stage::Sobol,
    ];
    let tiny = BlackScholes::builder().spot(1e-4).rate(0.05).vol(0.2).build().unwrap();
    let book = [1.0, 1.03].map(|strike| Asian::call(strike * 1e-4, dates(1.0 / 365.0, 4)).unwrap());
    let pricer = Pricer::new(tiny, book);
    let stack = pricer.clone().with(Preintegration).with(Pca).with(Screening).with(OptimalShift);
    let stack = stack.with(ShiftMixture).with(GradientRotation).with(NumericalPreintegration);
    let expected = stack.with(Sobol.with_replicates(16).unwrap()).run_all(paths(14)).unwrap();
    let planned = pricer.with(Plan::new(stages.into_iter().chain(later)));
    for set in crate::support::instruction_sets() {
        assert_eq!(planned.clone().instruction_set(set).run_all(paths(14)).unwrap(), expected);
    }
}

/// The first output, and its derivative in the first normal.
fn value_and_slope(problem: &impl Integrand, first: f64) -> Result<[f64; 2]> {
    let layout = problem.layout();
    let [mut normals, mut channels, mut scratch] = layout.buffers::<Dual<f64>>();
    normals[0] = Dual::new(first, 1.0);
    let mut sample = Sample::new(&mut channels, &layout);
    problem.evaluate(&normals, &mut sample, &mut scratch)?;
    Ok([sample.outputs()[0].value(), sample.outputs()[0].tangent()])
}

#[test]
fn a_plan_serves_dual_numbers_and_an_erased_problem_refuses_them() {
    let simulation = vanilla().simulation().unwrap();
    assert!(refusal(value_and_slope(&Erased::new(&simulation), 1.0)).contains("number type"));

    let planned = Plan::new([Stage::Bridge]).wrap(simulation, &mut Setup::default()).unwrap();
    let discounted_spot = 100.0 * (0.2f64 - 0.02).exp();
    let expected = [discounted_spot - 100.0 * (-0.05f64).exp(), 0.2 * discounted_spot];
    assert_close(&value_and_slope(planned.integrand(), 1.0).unwrap(), &expected, 1e-12);
}

#[test]
fn a_problem_with_no_randomness_is_not_searched() {
    for (vol, is_searched) in [(0.0, false), (0.2, true)] {
        let pricer = Pricer::new(black_scholes(0.05, vol), call(100.0));
        let found = Setup::default().search(&pricer.simulation().unwrap(), |_| Ok(())).unwrap();
        assert_eq!(found.is_some(), is_searched);
        let searching = pricer.with(OptimalShift).with(ShiftMixture).run(paths(12)).unwrap();
        assert_eq!(searching.pilot_paths() > 0, is_searched);
        assert_eq!(searching.std_error() > 0.0, is_searched);
    }
}

/// A user's estimator, for which no engine is compiled ahead.
#[derive(Clone, Serialize, Deserialize)]
struct Own(Independent);

impl Estimator for Own {
    fn merge(&mut self, later: &Self) {
        self.0.merge(&later.0);
    }

    fn summary(&self) -> Option<Summary> {
        self.0.summary()
    }
}

/// Plain points, drawn through the typed evaluator.
struct OwnPoints<I>(I);

impl<I: Integrand> VarianceReduction<I> for OwnPoints<()> {
    type Output = OwnPoints<I>;

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<OwnPoints<I>> {
        Ok(OwnPoints(inner))
    }
}

impl<I: Integrand> Sampler for OwnPoints<I> {
    type Integrand = I;
    type Estimator = Own;
    type Round = ();

    fn integrand(&self) -> &I {
        &self.0
    }

    fn minimum(&self) -> u64 {
        1024
    }

    fn round(&self, demand: Demand, _: Option<&Own>) -> Option<((), u64)> {
        Some(((), (demand.target - demand.done) / 1024))
    }

    fn sample<L: Lanes>(
        &self,
        (): &(),
        block: Block,
        evaluator: &mut Evaluator<I, L>,
    ) -> Result<Own> {
        let mut stream = vr_models::random::Normals::new(block.stream);
        Ok(Own(Independent::new(evaluator.run(1024, |_, normals| stream.fill(normals))?)))
    }
}

#[test]
fn a_users_sampler_and_estimator_get_the_same_engine() {
    let expected = asian_12().run(paths(13)).unwrap();
    for set in crate::support::instruction_sets() {
        assert_eq!(
            asian_12().with(OwnPoints(())).instruction_set(set).run(paths(13)).unwrap(),
            expected
        );
    }
}
