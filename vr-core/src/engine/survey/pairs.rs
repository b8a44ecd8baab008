//! The jumps of paired differences.
//!
//! Two nearly equal pricers meet a barrier on nearly the same paths. On the few between, their difference is the whole jump. Those
//! paths can carry most of its mean, and yet be too rare for a run to draw.

use super::Surveyed;
use super::bracket::Scan;
use crate::Result;
use crate::integrand::Layout;
use crate::integrand::far::{Family, place_far};
use crate::random::Stream;

/// Each goes through a typical path, in one of the model's directions.
const LINES: usize = 4;
const JUMPS_EACH: usize = 4;
/// They tell apart two jumps that are 1e-12 deviations from each other.
const BISECTIONS: usize = 36;
/// A difference that changes by less than this share of a jump has only rounding there.
const LEAST_SHARE: f64 = 1e-9;

/// For each output, the largest change that it makes where the first of its pair jumps. There are none unless some output is paired.
pub(super) fn jumps(layout: &Layout, problem: &Surveyed) -> Result<Vec<f64>> {
    let firsts: Vec<Option<usize>> =
        layout.facts.iter().map(|facts| facts.pair.map(|[first, _]| first)).collect();
    let Some(&last_first) = firsts.iter().flatten().max() else { return Ok(Vec::new()) };
    let scan = Scan {
        layout,
        is_wanted: &|output| output <= last_first,
        most_each: JUMPS_EACH,
        bisections: BISECTIONS,
    };
    let mut families = layout.far.families();
    families.retain(|family| !matches!(family, Family::First | Family::Sizes | Family::RareJumps));

    let mut sizes = vec![0.0; layout.outputs()];
    for line in 0..LINES {
        let family = families[families.len() - 1 - line % families.len()];
        let unit = problem.0.direction(family, (line / families.len(), LINES));
        let along = |positions: &[f64]| {
            problem.channels(positions.len(), &|point, normals| {
                place_far(Stream::new(line as u64), &unit, positions[point], normals);
            })
        };
        for bracket in scan.run(&along)? {
            let least = LEAST_SHARE * bracket.change(bracket.output).abs();
            for output in (0..sizes.len()).filter(|&own| firsts[own] == Some(bracket.output)) {
                let change = bracket.change(output).abs();
                if change > least {
                    sizes[output] = change.max(sizes[output]);
                }
            }
        }
    }
    Ok(sizes)
}
