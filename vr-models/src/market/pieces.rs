//! Which piece of a table each lane falls in, without a search.

use std::sync::Arc;

use crate::{LANES, Real};

/// The buckets are so narrow that the two closest nodes are this many apart. Few lanes then fall in one that holds a node.
const BUCKETS_A_GAP: u64 = 64;
/// But the nodes span at least the first number of buckets, and at most the second.
const BUCKETS: [u64; 2] = [1 << 12, 1 << 16];
/// Marks such a bucket.
const SPLIT: u32 = 1 << 31;

/// Positive, increasing nodes, with an index by the leading bits of a number.
///
/// The bits of positive floats are in the order of their values, and nearly even in their logarithms.
#[derive(Clone, PartialEq)]
pub(super) struct Pieces {
    nodes: Vec<f64>,
    /// A number's bucket is its bits without this many of the last.
    shift: u32,
    /// The starts of a bucket below all the nodes and of one above them. Numbers are clamped to these.
    ends: [f64; 2],
    /// For each bucket modulo their number, which is a power of two: how many nodes lie below it, and perhaps [`SPLIT`].
    counts: Arc<[u32]>,
}

impl Pieces {
    /// There must be a node.
    pub(super) fn new(nodes: &[f64]) -> Self {
        let bits: Vec<u64> = nodes.iter().map(|node| node.to_bits()).collect();
        let [first, last] = [bits[0], bits[bits.len() - 1]];
        let closest = bits.windows(2).map(|pair| pair[1] - pair[0]).min().unwrap_or(0);
        let [widest, narrowest] = BUCKETS.map(|buckets| (last - first) / buckets);
        let width = (closest / BUCKETS_A_GAP).clamp(narrowest, widest);
        let shift = width.checked_ilog2().map_or(0, |log| log + 1);

        let lowest = (first >> shift).saturating_sub(1);
        let highest = ((last >> shift) + 1).min(f64::INFINITY.to_bits() >> shift);
        let mut counts = vec![SPLIT; (highest - lowest + 1).next_power_of_two() as usize];
        let mask = counts.len() - 1;
        let mut below = 0;
        for bucket in lowest..=highest {
            let inside = bits[below..].iter().take_while(|&&node| node >> shift == bucket).count();
            counts[bucket as usize & mask] = below as u32 | if inside > 0 { SPLIT } else { 0 };
            below += inside;
        }
        let ends = [lowest, highest].map(|bucket| f64::from_bits(bucket << shift));
        Self { nodes: nodes.to_vec(), shift, ends, counts: counts.into() }
    }

    /// For each lane, how many nodes are at or below it.
    #[inline(always)]
    pub(super) fn of<R: Real>(&self, x: R) -> [u32; LANES] {
        // A NaN takes the lower end.
        let clamped = R::select(x.greater(self.ends[0]), x, self.ends[0]);
        let clamped = R::select(clamped.less(self.ends[1]), clamped, self.ends[1]);
        let counts = &self.counts[..];
        // Taking it here spares each lane a check of its index.
        let mask = counts.len().checked_sub(1).expect("there is a bucket");
        let mut pieces = [0; LANES];
        let mut marks = 0;
        for (lane, piece) in pieces[..R::WIDTH].iter_mut().enumerate() {
            *piece = counts[(clamped.lane(lane).to_bits() >> self.shift) as usize & mask];
            marks |= *piece;
        }
        if marks & SPLIT != 0 {
            self.search(clamped, &mut pieces);
        }
        pieces
    }

    #[cold]
    fn search<R: Real>(&self, x: R, pieces: &mut [u32]) {
        for (lane, piece) in pieces.iter_mut().enumerate().filter(|(_, own)| **own & SPLIT != 0) {
            *piece &= !SPLIT;
            let above = self.nodes[*piece as usize..].iter();
            *piece += above.take_while(|&&node| node <= x.lane(lane)).count() as u32;
        }
    }
}

impl std::fmt::Debug for Pieces {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Pieces").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::Pieces;

    #[test]
    fn it_agrees_with_a_search() {
        let crowded = [1.0, 1.0 + 1e-15, 1.0 + 1e-12, 2.0, 1e9];
        let even: Vec<f64> = (1..=30).map(|node| 1e-5 * f64::from(node)).collect();
        for nodes in [&[100.0][..], &crowded, &even, &[1e-300, 1e300], &[5e-324, f64::MAX]] {
            let pieces = Pieces::new(nodes);
            let near = nodes
                .iter()
                .flat_map(|&node| [node.next_down(), node, node.next_up(), 0.7 * node, 1.1 * node]);
            for x in near.chain([-1.0, -0.0, 0.0, f64::MAX, f64::INFINITY]) {
                assert_eq!(
                    pieces.of(x)[0] as usize,
                    nodes.partition_point(|&node| node <= x),
                    "{x} in {nodes:?}"
                );
            }
        }
    }
}
