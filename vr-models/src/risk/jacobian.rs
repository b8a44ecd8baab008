//! The derivatives of a sweep's constants in the parameters.
//!
//! The constants are smooth functions of the parameters alone, so differences give these to nine digits, once for a run.

use crate::sensitivity::{Difference, LEAST_SIZE, Order};

/// The first step, as a share of a parameter's size, and the factor by which one that is too long shrinks.
const STEP: f64 = 1e-5;
const SHRINK: f64 = 1e-2;
const TRIES: usize = 6;
/// A step is too long if a constant's slope changes by this share over it.
const MOST_BEND: f64 = 1e-3;
/// What a step that is too short is multiplied by, if the constants then bend by no more than this.
const LONGER: [f64; 2] = [1e4, 1e2];
const LONGER_BEND: f64 = 1e-4;
/// The relative rounding of a constant of the trace.
const CONSTANT_PRECISION: f64 = 1e-12;

/// For each constant, the parameters that move it: each one's position among those wanted, and the derivative.
#[derive(Clone, Debug, Default)]
pub(super) struct Jacobian(Vec<Vec<(usize, f64)>>);

impl Jacobian {
    pub(super) fn new(constants: usize) -> Self {
        Self(vec![Vec::new(); constants])
    }

    #[inline(always)]
    pub(super) fn of(&self, constant: usize) -> &[(usize, f64)] {
        &self.0[constant]
    }

    /// The constants from one on, as a Jacobian of their own.
    pub(super) fn split_off(&mut self, first: usize) -> Self {
        Self(self.0.split_off(first))
    }

    /// Enters a parameter, and returns the change in it over which the constants bend. `moved` gives the constants after a
    /// change, or none if that is not allowed or they are no longer the same ones.
    pub(super) fn enter(
        &mut self,
        slot: usize,
        value: f64,
        base: &[f64],
        moved: &dyn Fn(f64) -> Option<Vec<f64>>,
    ) -> Option<f64> {
        let constants =
            |change: f64| if change == 0.0 { Some(base.to_vec()) } else { moved(change) };
        let difference = |step: f64, most_bend: f64| {
            let node = &mut |change| constants(change).ok_or(());
            let Difference(nodes) = Difference::on_any_side(Order::First, step, node).ok()?;
            let is_straight =
                (0..base.len()).all(|constant| is_straight(&nodes, base, constant, most_bend));
            is_straight.then_some(nodes)
        };
        let mut step = STEP * value.abs().max(LEAST_SIZE);
        let mut found = difference(step, MOST_BEND);
        if found.as_ref().is_some_and(|nodes| is_faint(nodes, base)) {
            let longer = LONGER
                .into_iter()
                .find_map(|times| Some((times, difference(times * step, LONGER_BEND)?)));
            if let Some((times, nodes)) = longer {
                step *= times;
                found = Some(nodes);
            }
        }
        for _ in 1..TRIES {
            // A shorter step would be lost in the parameter's rounding.
            if found.is_some() || step < CONSTANT_PRECISION.sqrt() * value.abs() {
                break;
            }
            step *= SHRINK;
            found = difference(step, MOST_BEND);
        }

        let nodes = found?;
        for (constant, row) in self.0.iter_mut().enumerate() {
            let moves = nodes.iter().filter(|(_, own)| own[constant] != base[constant]);
            let slope: f64 =
                moves.map(|(weight, own)| weight * (own[constant] - base[constant])).sum();
            row.extend((slope != 0.0).then_some((slot, slope)));
        }
        Some(step / STEP)
    }
}

/// Whether a constant moves so little that its rounding would show, as a discount factor does over an hour.
fn is_faint(nodes: &[(f64, Vec<f64>)], base: &[f64]) -> bool {
    const FAINT: f64 = 1e-9;
    let is_faint =
        |(own, base): (&f64, &f64)| own != base && (own - base).abs() < FAINT * base.abs();
    nodes.iter().any(|(_, own)| own.iter().zip(base).any(is_faint))
}

/// Whether a constant has about the same slope over both of a difference's intervals.
fn is_straight(nodes: &[(f64, Vec<f64>)], base: &[f64], constant: usize, most_bend: f64) -> bool {
    let [first, middle, last] = match nodes {
        [(_, below), (_, above)] => [below[constant], base[constant], above[constant]],
        _ => [0, 1, 2].map(|node| nodes[node].1[constant]),
    };
    let bend = (last - middle) - (middle - first);
    first == last
        || bend.abs()
            <= most_bend * (last - first).abs() + CONSTANT_PRECISION * middle.abs().max(LEAST_SIZE)
}
