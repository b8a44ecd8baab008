//! Dumbbells, the hyperbolic smile, and the solvers of the backward equation.

use vr_examples::papers::{self, dumbbell};
use vr_models::kolmogorov::{CrankNicolson, FeynmanKac, HookeanValue};
use vr_models::payoff::{Accumulated, Functional};
use vr_models::prelude::*;

use crate::support::*;

pub fn stress(component: [usize; 2]) -> KramersStress {
    KramersStress::new(component, Maturity(1.0)).unwrap()
}

/// `X(T) - ∫ X² dt`.
#[derive(Clone)]
pub struct Regulated;

impl Functional for Regulated {
    #[inline(always)]
    fn terminal<R: Real>(&self, assets: &[R]) -> R {
        assets[0]
    }

    #[inline(always)]
    fn running_cost<R: Real>(&self, _: f64, assets: &[R]) -> R {
        assets[0] * assets[0]
    }
}

#[test]
fn dumbbells_match_the_reference_stresses() {
    // The Hookean values are the Euler chain's exact moments.
    for (spring, expected, slack) in [
        (None, &[4.617871335, 1.918514429, 1.043388692][..], 0.0),
        (Some(9.0), &[2.86171, 1.13158, 0.745466], 0.005),
        (Some(4.0), &[1.67562], 0.004),
    ] {
        let pricer =
            Pricer::new(dumbbell(spring, &[1.0; 3]).unwrap(), [[0, 0], [0, 1], [1, 1]].map(stress));
        let estimates = pricer.steps(100).with(Pca).with(Sobol).run_all(paths(16)).unwrap();
        estimates
            .iter()
            .zip(expected)
            .for_each(|(estimate, &value)| assert_near_with(estimate, value, slack));
    }
}

#[test]
fn a_fene_spring_at_rest_has_half_a_unit_of_stress_in_three_dimensions() {
    // In equilibrium, integration by parts gives 1/2 for any spring.
    let pricer = Pricer::new(
        Dumbbell::fene([0.5; 3], 9.0).unwrap(),
        KramersStress::new([2, 2], Maturity(4.0)).unwrap(),
    );
    assert_near_with(&pricer.steps(400).run(paths(14)).unwrap(), 0.5, 0.004);
}

#[test]
fn no_flow_however_strong_takes_a_spring_past_its_wall() {
    let pricer =
        Pricer::new(dumbbell(Some(4.0), &[900.0, 3.0, -5.0]).unwrap(), stress([0, 0])).steps(100);
    for path in pricer.sample_paths().unwrap().take(20) {
        assert!(
            path.states()[0]
                .iter()
                .zip(&path.states()[1])
                .all(|(x, y)| x * x + y * y <= 3.6 + 1e-12)
        );
    }
    assert!(refusal(pricer.steps(1).run(paths(4))).contains("longest step"));
    assert!(refusal(Dumbbell::fene([2.0, 0.0], 4.0)).contains("squared length"));
    assert!(
        refusal(Pricer::new(Dumbbell::hookean([0.0; 2]).unwrap(), stress([0, 2])).run(paths(4)))
            .contains("component")
    );
}

#[test]
fn the_hyperbolic_smile_matches_the_reference() {
    let smile =
        HyperbolicVolatility::builder().spot(90.0).rate(0.04).a(0.1).b(1.0).c(1.0).build().unwrap();
    let vols = [50.0, 90.0, 150.0, 300.0].map(|spot| smile.vol(0.0, spot));
    assert_close(&vols, &[0.001544736, 0.1103534, 0.3494119, 0.465799], 1e-6);
    assert!((0.0..1e-5).contains(&smile.vol(0.5, 0.0)));
}

#[test]
fn crank_nicolson_matches_converged_prices_and_closed_form_deltas() {
    let solver = CrankNicolson::new(0.0..=450.0).unwrap().with_cells(1800).unwrap();
    for (point, price) in [([0.1, 1.0], 2.326042), ([0.15, 1.5], 4.030714), ([0.05, 1.0], 0.091678)]
    {
        let value = solver
            .solve(&papers::hyperbolic(&point).unwrap(), &call(100.0), Maturity(1.0))
            .unwrap();
        assert_close(&[value.value(0.0, [90.0]) * (-0.04f64).exp()], &[price], 1.5e-3);
    }
    let (model, solver) = (black_scholes(0.05, 0.2), CrankNicolson::new(0.0..=300.0).unwrap());
    let (exact, value) = (
        EuropeanValue::new(call(100.0), model.clone()),
        solver.solve(&model, &call(100.0), Maturity(1.0)).unwrap(),
    );
    // Three steps from maturity, undamped ripples would show in the delta.
    assert!((160..240).map(|i| value.gradient(0.97, [f64::from(i) / 2.0])[0]).is_sorted());
    let value =
        solver.clone().with_steps(400).unwrap().solve(&model, &call(100.0), Maturity(1.0)).unwrap();
    // The last spots are past the grid.
    for (time, tolerance) in [(0.0, 2e-4), (0.97, 3e-3)] {
        for spot in (160..240).map(|i| f64::from(i) / 2.0 + 0.1).chain([299.0, 400.0]) {
            assert_close(&value.gradient(time, [spot]), &exact.gradient(time, [spot]), tolerance);
            assert_close(
                &[value.value(time, [spot])],
                &[exact.value(time, [spot])],
                10.0 * tolerance,
            );
        }
    }
    let digital = Digital::call(100.0, Maturity(1.0)).unwrap();
    let value = solver.solve(&model, &digital, Maturity(1.0)).unwrap().value(0.0, [100.0]);
    assert_close(&[value], &[digital.closed_form(&model).unwrap()], 1e-4);
}

#[test]
fn a_running_cost_has_its_closed_form_by_all_three_routes() {
    let (model, (rate, growth)) =
        (BlackScholes::builder().spot(1.0).rate(0.05).vol(0.2).build().unwrap(), (0.05, 0.04));
    let cost = f64::exp_m1(rate + growth) / (rate + growth);
    let payoff = Accumulated::new(Regulated, dates(1.0, 50));
    assert_near_with(
        &Pricer::new(model.clone(), payoff).with(Antithetic).run(paths(17)).unwrap(),
        1.0 - cost,
        1e-5,
    );
    let differences =
        CrankNicolson::new(0.0..=5.0).unwrap().solve(&model, &Regulated, Maturity(1.0)).unwrap();
    let paths = FeynmanKac::new([0.4..=1.6])
        .unwrap()
        .with_paths(4096)
        .unwrap()
        .solve(&model, &Regulated, Maturity(1.0))
        .unwrap();
    for (value, tolerance) in [(differences, 1e-4), (paths, 8e-3)] {
        assert_close(
            &[value.value(0.0, [1.0]), value.gradient(0.0, [1.0])[0]],
            &[1.0 - cost, 1.0 - 2.0 * cost],
            tolerance,
        );
    }
}

#[test]
fn the_hookean_solution_solves_its_equation_and_agrees_with_feynman_kac() {
    let flow = [[0.4, 1.0, 0.0], [-0.3, 0.1, 0.5], [0.2, 0.0, -0.5]];
    let model = Dumbbell::hookean([1.0; 3]).unwrap().with_flow(flow).unwrap();
    let (exact, state, h) =
        (HookeanValue::new(&model, &stress([0, 1])).unwrap(), [1.0, -1.0, 2.0], 1e-4);
    let bend = |axis: usize| {
        let slope = |step: f64| {
            exact.gradient(0.25, std::array::from_fn(|i| state[i] + f64::from(i == axis) * step))
                [axis]
        };
        (slope(0.5) - slope(-0.5)) / 2.0 + model.drift(0.25, state)[axis] * slope(0.0)
    };
    let in_time = (exact.value(0.25 + h, state) - exact.value(0.25 - h, state)) / (2.0 * h);
    assert_close(
        &[in_time + (0..3).map(bend).sum::<f64>(), exact.value(1.0, state)],
        &[0.0, -1.0],
        1e-7,
    );
    let solver =
        FeynmanKac::new([-3.0..=3.0, -3.0..=3.0, -3.0..=3.0]).unwrap().with_cells(2).unwrap();
    let estimate = solver.solve(&model, &stress([0, 1]), Maturity(1.0)).unwrap();
    assert_close(&estimate.gradient(0.25, state), &exact.gradient(0.25, state), 0.02);
}
