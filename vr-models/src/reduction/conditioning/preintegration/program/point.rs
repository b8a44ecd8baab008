//! The first payoff at points of its line, which a [tangent](super::super::tangent) needs beside its mean.

use super::evaluate::Walk;
use super::{Mean, Piece, Registers};
use crate::Real;

/// What the first payoff does at an edge.
#[derive(Clone, Copy, Default)]
pub(in super::super) struct Step {
    pub at: f64,
    /// The changes of its value, and of its slope.
    pub jump: f64,
    pub kink: f64,
}

impl<'a, R: Real> Walk<'a, R> {
    pub fn edge(&self, edge: usize) -> R {
        self.registers.edges[edge]
    }

    fn first(&self) -> Option<&'a Mean> {
        self.program.outputs.first()?.as_ref()
    }

    /// Its value at `z`, which is NaN on an irregular path.
    pub fn value_at(&mut self, z: R) -> R {
        let Some(Mean { pieces, envelopes, .. }) = self.first() else { return f64::NAN.into() };
        R::vectorize(
            #[inline(always)]
            || {
                let Registers { slopes, values, logs, forwards: at_z, edges, .. } =
                    &mut self.registers;
                for &ray in &self.program.forwards {
                    at_z[ray] = values[ray] * (slopes[ray] * (z - self.position)).exp();
                }
                let mut value = R::select(self.is_irregular, f64::NAN, 0.0);
                for &Piece { term, edges: [lower, upper], .. } in pieces {
                    value += R::select(
                        edges[lower].less(z) & z.less_eq(edges[upper]),
                        at_z[term.ray] * term.weight,
                        0.0,
                    );
                }
                for envelope in envelopes {
                    let is_inside =
                        edges[envelope.edges[0]].less(z) & z.less_eq(edges[envelope.edges[1]]);
                    value += R::select(
                        is_inside,
                        envelope.value_at(logs, slopes, self.position, z),
                        0.0,
                    );
                }
                value
            },
        )
    }
}

impl Walk<'_, f64> {
    /// For each edge that bounds one of its terms.
    pub fn steps(&mut self) -> Vec<(usize, Step)> {
        /// The value is taken this far to each side of an edge, and again this much further.
        const NEAR: f64 = 1e-7;
        const FURTHER: f64 = 1e-4;
        /// A book of many dates has too many edges to try.
        const MOST_EDGES: usize = 64;
        let Some(Mean { pieces, envelopes, .. }) = self.first() else { return Vec::new() };
        let of_pieces = pieces.iter().flat_map(|piece| piece.edges);
        let mut edges: Vec<usize> =
            of_pieces.chain(envelopes.iter().flat_map(|own| own.edges)).collect();
        edges.sort_unstable();
        edges.dedup();
        let step = |edge: usize| {
            let at = self.edge(edge);
            let [far_below, below, above, far_above] =
                [-NEAR - FURTHER, -NEAR, NEAR, NEAR + FURTHER]
                    .map(|offset| self.value_at(at + offset));
            let kink = (far_above - above - below + far_below) / FURTHER;
            (edge, Step { at, jump: above - below, kink })
        };
        edges.into_iter().rev().take(MOST_EDGES).map(step).collect()
    }
}
