//! Techniques that take arguments, set up for the [`problems`](crate::problems).

use std::sync::LazyLock;

use vr_models::prelude::*;
use vr_models::reduction::{AntitheticBy, Proposal, ScalarProposal, Symmetry};

use crate::papers::uniform_points;
use crate::problems::{black_scholes, call, dates};

/// The value of the vanilla call.
pub fn vanilla_value() -> EuropeanValue {
    EuropeanValue::new(call(100.0), black_scholes(0.05, 0.2))
}

/// Its hedge on this many dates.
pub fn delta_hedge(count: usize) -> DeltaHedge<EuropeanValue, 1> {
    DeltaHedge::new(vanilla_value(), dates(1.0, count))
}

/// The same call at half the volatility.
pub fn lower_volatility() -> ModelControl<BlackScholes, European> {
    let model = black_scholes(0.05, 0.1);
    ModelControl::new(model.clone(), call(100.0), call(100.0).closed_form(&model).unwrap()).unwrap()
}

/// Its value halfway to maturity.
pub fn halfway() -> Conditioning<impl Payoff> {
    let value = vanilla_value();
    Conditioning::new(PayoffFn::new(dates(0.5, 1), move |path| {
        value.value(0.5, [path.asset(0).last()])
    }))
}

/// A logistic law about 2 for the first normal.
pub fn logistic() -> ImportanceSampling<impl Proposal> {
    let log_density =
        |y: f64| -(y - 2.0) / 0.5 - 2.0 * (-(y - 2.0) / 0.5).exp().ln_1p() - 0.5f64.ln();
    ImportanceSampling::new(ScalarProposal::new(|u| 2.0 + 0.5 * (u / (1.0 - u)).ln(), log_density))
}

/// Negates the increments and reverses their order.
pub fn reversal() -> AntitheticBy<impl Symmetry> {
    Antithetic::by(|z: &[f64], image: &mut [f64]| {
        image.iter_mut().zip(z.iter().rev()).for_each(|(x, z)| *x = -z)
    })
}

/// Twenty strata along the direction that the library finds.
pub fn twenty(allocation: Allocation) -> Stratification {
    Stratification::equiprobable(20).unwrap().with_allocation(allocation)
}

/// Twenty functional strata.
pub fn functional_strata(allocation: Allocation) -> FunctionalStrata {
    FunctionalStrata::new(20).unwrap().with_allocation(allocation)
}

/// On the best product of at most 100 paths.
pub fn quantized_control() -> QuantizedControl {
    QuantizedControl::new(Quantizer::scalars([12, 4, 2]).unwrap())
}

/// On twelve trained points in the plane, whose weights are estimated from this many.
pub fn plane_control(weight_points: u64) -> QuantizedVectorControl {
    static PLANE: LazyLock<Quantizer> =
        LazyLock::new(|| Training::new([1.0; 2], 12).unwrap().run().unwrap());
    QuantizedVectorControl::new(PLANE.clone()).with_weight_points(weight_points).unwrap()
}

/// A training for the family of [`calls`](crate::problems::calls).
pub fn greedy(size: usize) -> Greedy {
    Greedy::new(uniform_points(&[[90.0, 110.0], [0.1, 0.3]], 16, 0))
        .unwrap()
        .with_size(size)
        .unwrap()
}

/// The value function of one of them.
pub fn call_value(point: &[f64], _output: usize) -> Result<EuropeanValue> {
    Ok(EuropeanValue::new(call(100.0), black_scholes(0.05, point[1])))
}
