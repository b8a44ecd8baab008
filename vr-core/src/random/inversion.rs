//! Normals from uniforms by table, for point sets that must invert.

use std::sync::OnceLock;

use crate::Lanes;
use crate::real::Widening;

/// The bits of the mantissa that choose a piece. Six of the exponent choose its octave.
const BITS: u32 = 6;
const PIECES: usize = 64 << BITS;
/// The first piece's place among all positive numbers: it starts at 2⁻⁶³.
const FIRST: u64 = (1023 - 63) << BITS;
/// The four Gauss-Legendre nodes in (0, 1).
const NODES: [f64; 4] = [
    0.069_431_844_202_973_71,
    0.330_009_478_207_571_87,
    0.669_990_521_792_428_1,
    0.930_568_155_797_026_3,
];

/// A cubic in the smaller tail's probability, lowest degree first.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct Piece([f64; 4]);

/// Replaces uniforms by the standard normals that have those probabilities.
///
/// It is about four times as fast as [`Real::normal_quantile`](crate::Real::normal_quantile), and
/// within 5e-10 of it. Each of the table's cubics meets the quantile at the Gauss-Legendre nodes of
/// its piece, so that error cancels in the mean of a smooth function, down to rounding. A uniform is
/// taken to be at least 2⁻⁶³ from either end, so 0 and 1 give finite normals.
///
/// ```
/// let mut values = [0.025, 0.975];
/// vr_core::internal::invert(&mut values);
/// assert!((values[1] - 1.959963985).abs() < 1e-9);
/// ```
pub fn invert<L: Lanes>(values: &mut [L]) {
    const SIGN_BIT: u64 = 1 << 63;
    static TABLE: OnceLock<Box<[Piece; PIECES]>> = OnceLock::new();
    if const { L::CAN_WIDEN }
        && let Some(wide) = Widening::detect()
    {
        return invert(wide.of_mut(values));
    }
    let table = &**TABLE.get_or_init(table::<L>);
    L::vectorize(
        #[inline(always)]
        || {
            // The look-ups come in a pass of their own, so that they read their places from memory.
            let mut tails = [L::zero(); 8];
            let mut places = [L::zero(); 8];
            for values in values.chunks_mut(8) {
                for ((tail, place), &uniform) in tails.iter_mut().zip(&mut places).zip(&*values) {
                    *tail = (L::one() - uniform).min(uniform).max(edge(0));
                    *place = L::with_bits(tail.bits() >> (52 - BITS));
                }
                for ((value, tail), place) in values.iter_mut().zip(&tails).zip(&places) {
                    let depth = tail.cubic(
                        #[inline(always)]
                        |lane| &table[place.lane(lane).to_bits() as usize % PIECES].0,
                    );
                    *value = L::with_bits(depth.bits() ^ (*value - 0.5).bits() & SIGN_BIT.into());
                }
            }
        },
    );
}

#[inline(always)]
fn edge(piece: usize) -> f64 {
    f64::from_bits((FIRST + piece as u64) << (52 - BITS))
}

fn table<L: Lanes>() -> Box<[Piece; PIECES]> {
    let mut table = Box::new([Piece([0.0; 4]); PIECES]);
    // The pieces past the one that starts at 1/2 are never read.
    for (batch, pieces) in table[..PIECES - (2 << BITS) + 16].chunks_mut(L::WIDTH).enumerate() {
        let [low, high] = [0, 1].map(|end| L::from_fn(|lane| edge(batch * L::WIDTH + lane + end)));
        let nodes = NODES.map(|node| low + (high - low) * node);
        // Newton's divided differences, and then his form multiplied out.
        let mut terms = nodes.map(|node| -node.normal_quantile());
        for order in 1..4 {
            for i in (order..4).rev() {
                terms[i] = (terms[i] - terms[i - 1]) / (nodes[i] - nodes[i - order]);
            }
        }
        for node in (0..3).rev() {
            for i in node..3 {
                terms[i] -= nodes[node] * terms[i + 1];
            }
        }
        for (lane, piece) in pieces.iter_mut().enumerate() {
            piece.0 = terms.map(|term| term.lane(lane));
        }
    }
    table
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Real;
    use crate::random::Stream;

    fn inverted(uniform: f64) -> f64 {
        let mut value = [uniform];
        invert(&mut value);
        value[0]
    }

    #[test]
    fn it_follows_the_quantile_into_both_tails() {
        let uniforms = Stream::new(1).uniforms().take(100_000);
        for uniform in uniforms.flat_map(|u| [u, (-43.0 * u).exp(), 1.0 - (-36.0 * u).exp()]) {
            let error = inverted(uniform) - uniform.normal_quantile();
            assert!(error.abs() < 5e-10, "{error:e} at {uniform:e}");
        }
        assert!(inverted(0.5).abs() < 5e-10);
        assert_eq!(inverted(0.0), -inverted(1.0));
        assert!((inverted(1.0) - 9.0).abs() < 0.1 && inverted(f64::NAN).is_nan());
    }

    /// By Boole's rule within each piece, whose nodes are not those of the fit.
    #[test]
    fn its_error_cancels_in_a_mean() {
        let mut variance = 0.0;
        for piece in 0..PIECES - (2 << BITS) {
            let low = edge(piece);
            let width = edge(piece + 1) - edge(piece);
            for (node, weight) in [7.0, 32.0, 12.0, 32.0, 7.0].into_iter().enumerate() {
                let uniform = (low + width * node as f64 / 4.0).min(edge(piece + 1).next_down());
                variance += width * weight / 45.0 * inverted(uniform).powi(2);
            }
        }
        assert!((variance - 1.0).abs() < 1e-14, "{variance}");
    }
}
