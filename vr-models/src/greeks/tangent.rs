//! The tiny step that gives a path's tangent.

use super::trials::StepTrials;
use crate::sensitivity::{Order, SIDES, Stencil};

/// A step should move the outputs by less than this share of their spread, or curvature costs digits.
const MOST_RESPONSE: f64 = 1e-6;
const IDEAL_RESPONSE: f64 = 3e-7;
/// It should move them by more than this share of the terms that they are computed from, or rounding does.
const LEAST_CHANGE: f64 = 1e-11;
/// An output whose spread is under this share of another's may be all rounding, and has no say in the step.
const LEAST_SPREAD: f64 = 1e-9;
/// The factor by which a step that moves nothing grows, and the most tries.
const GROWTH: f64 = 1024.0;
const TRIES: usize = 6;
/// A central difference can be this many times as long for the same curvature.
pub(super) const CENTRAL_FACTOR: f64 = 256.0;

fn power_of_two_below(x: f64) -> f64 {
    2f64.powi(x.log2().floor() as i32)
}

/// A power of two, so that the parameter moves by exactly that much. The usual one stays if it is anywhere
/// near right, and it grows to `longest` at most.
pub(super) fn step(trials: &mut StepTrials, usual: f64, longest: f64) -> f64 {
    let mut step = power_of_two_below(usual);
    let spreads: Vec<f64> =
        (0..trials.outputs()).map(|output| trials.scale(output).spread).collect();
    let least_spread = LEAST_SPREAD * spreads.iter().copied().fold(0.0, f64::max);
    for _ in 0..TRIES {
        let responses = trials.responses(step).or_else(|| trials.responses(-step));
        let with_a_say =
            |(response, &spread): (f64, &f64)| if spread < least_spread { 0.0 } else { response };
        let responses: Vec<f64> = responses.map_or(vec![f64::INFINITY], |all| {
            all.into_iter().zip(&spreads).map(with_a_say).collect()
        });
        let response = responses.iter().copied().fold(0.0, f64::max);
        let is_above_rounding = |(output, response): (usize, &f64)| {
            let scale = trials.scale(output);
            response * scale.spread > LEAST_CHANGE * scale.terms
        };
        let is_longest = 2.0 * step > longest;
        if response == 0.0 && is_longest {
            return power_of_two_below(usual);
        } else if response <= MOST_RESPONSE
            && (is_longest || responses.iter().enumerate().any(is_above_rounding))
        {
            return step;
        }
        let factor = (IDEAL_RESPONSE / response).clamp(GROWTH.powi(-2), GROWTH);
        step = power_of_two_below((step * factor).min(longest.max(step)));
    }
    step
}

/// What rounding does to each output's mean tangent, by comparison with a longer central difference.
///
/// Rounding does not always average out: a change of drift is rounded the same way on every path and step.
pub(super) fn biases(trials: &mut StepTrials, signed_step: f64) -> Vec<f64> {
    let longer = SIDES.map(|side| Stencil {
        order: Order::First,
        side,
        step: CENTRAL_FACTOR * signed_step.abs(),
    });
    let gaps = longer.into_iter().find_map(|stencil| trials.tangent_gaps(signed_step, stencil));
    let gaps = gaps.unwrap_or_default();
    let responses = trials.responses(signed_step).unwrap_or_default();
    let bias = |output: usize| {
        let measured =
            gaps.get(output).filter(|gap| gap.is_significant()).map_or(0.0, |gap| gap.mean.abs());
        // The run's own arithmetic is not the pilot's, and may round its last bit the other way.
        let moves = responses.get(output).is_some_and(|&response| response > 0.0);
        let last_bit = if moves {
            f64::EPSILON / 2.0 * trials.scale(output).terms / signed_step.abs()
        } else {
            0.0
        };
        measured.max(last_bit)
    };
    (0..trials.outputs()).map(bias).collect()
}
