//! Which piece of a table each lane falls in, without a search.

use crate::{LANES, Real};

/// Buckets for each node, at least. Few lanes then fall in a bucket that holds a node.
const BUCKETS_A_NODE: usize = 64;
const MOST_BUCKETS: usize = 1 << 14;

/// Positive, increasing nodes, with an index by the leading bits of a number.
///
/// The bits of positive floats are in the order of their values, and nearly even in their logarithms.
#[derive(Clone, PartialEq)]
pub(super) struct Pieces {
    /// They end with infinity.
    nodes: Vec<f64>,
    /// The bits at which the first bucket starts, and the logarithm of a bucket's width in bits.
    first: i64,
    shift: u32,
    /// For each bucket, how many nodes lie below it.
    counts: Vec<u32>,
}

impl Pieces {
    /// There must be a node.
    pub(super) fn new(nodes: &[f64]) -> Self {
        let bits = |node: f64| node.to_bits() as i64;
        let first = bits(nodes[0]);
        let span = bits(nodes[nodes.len() - 1]) - first;
        let buckets = (2 * BUCKETS_A_NODE * nodes.len()).min(MOST_BUCKETS) as i64;
        let shift = (span / buckets).checked_ilog2().map_or(0, |log| log + 1);
        // Bucket 0 holds all that is below the first node, and the last bucket all that is above the last.
        let first = first - (1 << shift);
        let below = |bucket: i64| nodes.partition_point(|&node| bits(node) < first.saturating_add(bucket << shift)) as u32;
        let counts = (0..(span >> shift) + 3).map(below).collect();
        Self { nodes: [nodes, &[f64::INFINITY]].concat(), first, shift, counts }
    }

    /// For each lane, how many nodes are at or below it.
    #[inline(always)]
    pub(super) fn of<R: Real>(&self, x: R) -> [usize; LANES] {
        let x = x.max(0.0).min(f64::MAX);
        let last_bucket = self.counts.len() - 1;
        let mut pieces = [0; LANES];
        for (lane, piece) in pieces[..R::WIDTH].iter_mut().enumerate() {
            let x = x.lane(lane);
            let offset = (x.to_bits() as i64).wrapping_sub(self.first).max(0);
            *piece = self.counts[((offset >> self.shift) as usize).min(last_bucket)] as usize;
            while self.nodes[*piece] <= x {
                *piece += 1;
            }
        }
        pieces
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
            let near = nodes.iter().flat_map(|&node| [node.next_down(), node, node.next_up(), 0.7 * node, 1.1 * node]);
            for x in near.chain([-1.0, -0.0, 0.0, f64::MAX, f64::INFINITY]) {
                assert_eq!(pieces.of(x)[0], nodes.partition_point(|&node| node <= x), "{x} in {nodes:?}");
            }
        }
    }
}
