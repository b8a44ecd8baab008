//! Cheap normals for searches and checks, which need no exact law.

use std::sync::LazyLock;

use super::{Normals, Stream};

const SIZE: usize = 1 << 13;
/// The positions in the table that one random word gives, and the bits for each.
const PER_WORD: usize = 4;
const BITS: usize = u64::BITS as usize / PER_WORD;

/// With each normal's negative beside it, its mean is exactly 0.
static TABLE: LazyLock<Vec<f64>> = LazyLock::new(|| {
    let mut half = vec![0.0; SIZE / 2];
    Normals::new(Stream::new(0)).fill(&mut half);
    half.into_iter().flat_map(|normal| [normal, -normal]).collect()
});

/// Draws one point from a table of 8,192 normals, for searches and checks that need no exact law.
///
/// One path's [`Normals`] come without lanes, and can cost more than the path. A shorter point from the same
/// stream is the start of a longer one.
pub fn rough_normals(stream: Stream, point: &mut [f64]) {
    let table = &TABLE[..SIZE];
    for (normals, word) in point.chunks_mut(PER_WORD).zip(stream.words()) {
        for (part, normal) in normals.iter_mut().enumerate() {
            *normal = table[(word >> (BITS * part)) as usize % SIZE];
        }
    }
}
