//! The ramps that stand for comparisons, from how their two sides differ on a pilot.

use super::lattice::Lattice;
use super::on_each::on_each;
use super::reverse::{Ramp, Source};
use crate::formula::{Binary, Comparison, Operation};
use crate::integrand::Kernel;
use crate::program::Tie;
use crate::{Real, Result};

pub(super) const PILOT_PATHS: u64 = 512;
/// A comparison that gets no ramp on ordinary paths is tried on wider ones.
const WIDENINGS: [f64; 2] = [1.0, 3.0];
/// A ramp reaches this many deviations to each side, or this over the root of the dates if that is less. Past one step's
/// deviation, the ramps of neighbouring dates would overlap.
const REACH: f64 = 0.04;
const REACH_BY_DATES: f64 = 0.25;
/// This share of a centred normal law lies within this many deviations. A law with a long tail is narrower by that measure.
const NEAR: [f64; 2] = [0.3, 0.385];
/// A difference under this share of its deviation is a tie.
const TIE: f64 = 1e-9;
/// A comparison with a level this small, but not 0, guards against an underflow.
const GUARD: f64 = 1e-30;

/// Gives a program's inputs on the pilot's paths, whose normals are multiplied by a factor.
type Inputs<'a> = &'a dyn Fn(f64) -> Result<Vec<Vec<f64>>>;

/// `may_jump` says whether an operation is in a part that is not known to be continuous.
pub(super) fn ramps(
    source: &Source,
    may_jump: &dyn Fn(usize) -> bool,
    dates: usize,
    inputs: Inputs,
) -> Result<Vec<Option<Ramp>>> {
    let operations = source.operations;
    let is_guard = |side: usize| matches!(operations[side], Operation::Constant(level) if level != 0.0 && level.abs() < GUARD);
    let is_ramp = |position: usize| match operations[position] {
        Operation::Compare(_, a, b) => may_jump(position) && !is_guard(a) && !is_guard(b),
        _ => false,
    };
    let is_active = source.activity(is_ramp);
    let mut comparisons: Vec<usize> = (0..operations.len())
        .filter(|&position| is_active[position] && is_ramp(position))
        .collect();
    let mut ramps = vec![None; operations.len()];
    if comparisons.is_empty() {
        return Ok(ramps);
    }

    let lattice = Lattice::new(operations);
    comparisons.retain(|&position| {
        let Operation::Compare(comparison, a, b) = operations[position] else { return false };
        lattice.ramp(comparison, a, b).map(|ramp| ramps[position] = ramp).is_none()
    });
    let reach = REACH.min(REACH_BY_DATES / (dates as f64).sqrt());
    for widening in WIDENINGS {
        if comparisons.is_empty() {
            break;
        }
        let program = source.sides(&comparisons);
        let run = program.at_width(1.0);
        let sizes = [2 * comparisons.len(), program.registers()];
        let paths = on_each(run.erased(), &inputs(widening)?, sizes)?;
        for (index, &position) in comparisons.iter().enumerate() {
            let Operation::Compare(comparison, ..) = operations[position] else { continue };
            let sides = paths
                .iter()
                .map(|own| [own[2 * index], own[2 * index + 1]])
                .filter(|[a, b]| (b - a).is_finite());
            ramps[position] = ramp(&Vec::from_iter(sides), comparison, reach);
        }
        comparisons.retain(|&position| ramps[position].is_none());
    }
    Ok(ramps)
}

/// There is none if the sides are always equal. If they are so on some paths, the ramp lies all on one side, since a tie must
/// keep its outcome.
fn ramp(sides: &[[f64; 2]], comparison: Comparison, reach: f64) -> Option<Ramp> {
    let excesses: Vec<f64> = sides.iter().map(|[a, b]| b - a).collect();
    let count = excesses.len() as f64;
    let mean = excesses.iter().sum::<f64>() / count;
    let deviation =
        (excesses.iter().map(|excess| (excess - mean).powi(2)).sum::<f64>() / count).sqrt();
    let mut sizes: Vec<f64> =
        excesses.iter().map(|excess| excess.abs()).filter(|&size| size > TIE * deviation).collect();
    sizes.sort_by(f64::total_cmp);
    let [share, deviations] = NEAR;
    let by_quantile = sizes.get((share * sizes.len() as f64) as usize)? / deviations;
    let unit = if deviation > TIE * by_quantile { deviation.min(by_quantile) } else { mean.abs() };
    let unit = unit_at_a_low_level(sides).filter(|&own| own < unit / 2.0).unwrap_or(unit);
    let tie = match (sizes.len() < excesses.len(), comparison) {
        // Two numbers that never tie are equal with chance 0.
        (false, Comparison::Equals) => return None,
        (false, _) => Tie::Half,
        (true, Comparison::Less) => Tie::Fails,
        (true, _) => Tie::Holds,
    };
    let length = reach * unit * if tie == Tie::Half { 2.0 } else { 1.0 };
    Some(Ramp { length, tie, fixed_start: None })
}

/// The deviation of the excess near a tie, if both sides are positive and move in proportion to their level. A level far
/// below the usual spots then gets a ramp of its own size.
fn unit_at_a_low_level(sides: &[[f64; 2]]) -> Option<f64> {
    let ratios: Vec<f64> = sides.iter().map(|&[a, b]| Real::ln(b / a)).collect();
    let mean = ratios.iter().sum::<f64>() / ratios.len() as f64;
    let variance =
        ratios.iter().map(|ratio| (ratio - mean).powi(2)).sum::<f64>() / ratios.len() as f64;
    let nearest = (0..sides.len()).min_by(|&a, &b| ratios[a].abs().total_cmp(&ratios[b].abs()))?;
    let level = sides[nearest][0].min(sides[nearest][1]);
    Some(level * variance.sqrt()).filter(|&unit| unit > TIE * level && level > 0.0)
}

/// Whether the ramps' bias may be of the first order in their width. It is of the second only if each is centred, and
/// nothing bends what they blend: a blend of two counts of jumps, say, is not the blend of the two paths' payoffs.
pub(super) fn has_linear_bias(source: &Source) -> bool {
    let mut is_blend: Vec<bool> = Vec::with_capacity(source.operations.len());
    for (&operation, ramp) in source.operations.iter().zip(&source.ramps) {
        let reads_a_blend = operation.operands().any(|operand| is_blend[operand]);
        let bends = match operation {
            Operation::Binary(Binary::Add | Binary::Sub | Binary::Mul, ..) => false,
            Operation::Binary(Binary::Div, _, divisor) => is_blend[divisor],
            Operation::Select { .. }
            | Operation::And(..)
            | Operation::Or(..)
            | Operation::Not(_) => false,
            _ => reads_a_blend,
        };
        if bends || ramp.is_some_and(|ramp| ramp.tie != Tie::Half) {
            return true;
        }
        is_blend.push(reads_a_blend || ramp.is_some());
    }
    false
}
