//! Further normals for a path that needs more than it was given.

use crate::Real;
use crate::internal::mix;

/// The normal at a position of the stream that each path's seed starts, by SplitMix64. The seed is one of its normals.
/// A path with no position gets 0.
#[inline(always)]
pub(crate) fn generated<R: Real>(seed: R, position: impl Fn(usize) -> Option<usize>) -> R {
    /// The seed is cut to steps of one over this, so that the rounding of a change of variables leaves the stream as it is.
    const RESOLUTION: f64 = (1u64 << 36) as f64;
    const STRIDE: u64 = 0xd134_2543_de82_ef95;
    const CELLS: f64 = (1u64 << 52) as f64;
    let uniforms = R::from_fn(
        #[inline(always)]
        |lane| {
            let Some(position) = position(lane) else { return 0.5 };
            let key = mix((seed.lane(lane) * RESOLUTION) as i64 as u64);
            let word = mix(key.wrapping_add(STRIDE.wrapping_mul(position as u64)));
            ((word >> 12) as i64 as f64 + 0.5) / CELLS
        },
    );
    uniforms.normal_quantile()
}
