//! The closed forms of a book's payoffs along a line, as tables that a batch of paths walks through.
//!
//! A *ray* is one exponential along the line, `value · exp(slope · (z - position))`. The first rays are the inputs, and the next is the constant 1.
//! The mean of a ray between two edges is `forward · (Φ(upper - slope) - Φ(lower - slope))`.

mod blend;
mod compile;
mod envelope;
mod evaluate;
mod path_blend;
mod point;
mod root;

pub(super) use compile::compile;
pub(super) use point::Step;

use blend::Blend;
use path_blend::PathBlend;

#[derive(Clone, Debug, Default)]
pub(super) struct Program {
    /// Each input that is read, with the reciprocal of its unit.
    inputs: Vec<(usize, f64)>,
    /// The inputs whose logarithms are needed.
    logged: Vec<usize>,
    products: Vec<Product>,
    blends: Vec<Blend>,
    path_blends: Vec<PathBlend>,
    constant: usize,
    rays: usize,
    edges: Vec<Boundary>,
    /// The rays whose means are needed.
    forwards: Vec<usize>,
    /// They follow those of the two ends of the line.
    tails: Vec<Tail>,
    /// An output with no closed form has none.
    outputs: Vec<Option<Mean>>,
    /// The inputs of a comparison that this line does not suit, each with how it pulls on that sum.
    pub(super) opposed: Vec<(usize, f64)>,
}

/// The first edges and the first tails are those of the line's bottom and top.
const ENDS: usize = 2;

/// A ray that is a product of powers of the inputs.
#[derive(Clone, Debug)]
struct Product {
    ray: usize,
    exponents: Vec<(usize, f64)>,
    /// Whether its logarithm is not enough.
    needs_value: bool,
}

/// A ray, and what it is multiplied by.
#[derive(Clone, Copy, Debug)]
struct Weighted {
    ray: usize,
    weight: f64,
}

/// How an edge is found. A `sign` is 1 if the rays rise, and -1 if they fall.
#[derive(Clone, Debug)]
enum Boundary {
    At(f64),
    /// Where a ray passes a level.
    Crossing {
        ray: usize,
        log_level: f64,
        sign: f64,
    },
    /// Where a sum of rays does.
    Root {
        terms: Vec<Weighted>,
        level: f64,
        sign: f64,
        tolerance: f64,
    },
    /// Where the ratio of two sums does.
    Ratio {
        sums: [Vec<Weighted>; 2],
        level: f64,
        sign: f64,
        tolerance: f64,
    },
    Higher(usize, usize),
    Lower(usize, usize),
}

/// `Φ(edge - slope)`, for an edge and a ray.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Tail {
    edge: usize,
    ray: usize,
}

/// One payoff's mean.
#[derive(Clone, Debug, Default)]
struct Mean {
    pieces: Vec<Piece>,
    envelopes: Vec<Envelope>,
    /// Those of all its edges.
    slopes: Slopes,
}

/// The least and the greatest slope with which the line crosses some edges, on a typical path.
#[derive(Clone, Copy, Debug)]
struct Slopes {
    least: f64,
    greatest: f64,
}

impl Default for Slopes {
    /// Of no edges.
    fn default() -> Self {
        Self { least: f64::INFINITY, greatest: 0.0 }
    }
}

impl Slopes {
    fn and(self, other: Self) -> Self {
        Self { least: self.least.min(other.least), greatest: self.greatest.max(other.greatest) }
    }
}

/// A ray between two edges, with its tails at them.
#[derive(Clone, Copy, Debug)]
struct Piece {
    term: Weighted,
    edges: [usize; 2],
    tails: [usize; 2],
}

/// The greatest or the least of some rays, between two edges.
#[derive(Clone, Debug)]
struct Envelope {
    weight: f64,
    /// Each ray, with the logarithm of its own weight.
    rays: Vec<(usize, f64)>,
    /// 1 for the greatest, and -1 for the least.
    sign: f64,
    edges: [usize; 2],
}

crate::buffers! {
    pub(super) struct Registers {
        /// For each ray. The inputs' slopes are given.
        slopes,
        values,
        logs,
        forwards,
        edges,
        tails,
    }
}

// Nanoseconds a path, as the benchmarks roughly show them.
const STEP: f64 = 0.4;
const FUNCTION: f64 = 1.5;
const TAIL: f64 = 3.0;
const MULTIPLY_ADD: f64 = 0.06;
/// The passes of a search for a root, of one for a ratio's, and the pieces of an envelope.
const PASSES: f64 = 2.0;
const RATIO_PASSES: f64 = 3.0;
const SEGMENTS: f64 = 4.0;

impl Program {
    pub(super) fn registers(&self) -> Registers {
        let Self { rays, .. } = *self;
        Registers {
            slopes: rays,
            values: rays,
            logs: rays,
            forwards: rays,
            edges: self.edges.len(),
            tails: ENDS + self.tails.len(),
        }
    }

    /// Whether each output has a closed form.
    pub(super) fn integrated(&self) -> impl Iterator<Item = bool> {
        self.outputs.iter().map(Option::is_some)
    }

    /// For each output, the slopes at its edges. They are infinite if it has none, and 0 if it has no closed form.
    pub(super) fn widths(&self) -> Vec<std::ops::RangeInclusive<f64>> {
        let of_mean =
            |&Mean { slopes: Slopes { least, greatest }, .. }: &Mean| least..=greatest.max(least);
        self.outputs.iter().map(|mean| mean.as_ref().map_or(0.0..=0.0, of_mean)).collect()
    }

    /// Whether each output has an edge that is the higher or the lower of two that move apart, as a barrier's on two dates do.
    pub(super) fn switching(&self) -> Vec<bool> {
        /// What places an edge.
        #[derive(Clone, Copy, PartialEq)]
        enum Cause {
            Nothing,
            Ray(usize),
            Sum(usize),
            Several,
        }
        let mut causes: Vec<Cause> = Vec::new();
        for (edge, boundary) in self.edges.iter().enumerate() {
            causes.push(match *boundary {
                Boundary::At(_) => Cause::Nothing,
                Boundary::Crossing { ray, .. } => Cause::Ray(ray),
                Boundary::Root { .. } | Boundary::Ratio { .. } => Cause::Sum(edge),
                Boundary::Higher(a, b) | Boundary::Lower(a, b) => match [causes[a], causes[b]] {
                    [Cause::Nothing, only] | [only, Cause::Nothing] => only,
                    [first, second] if first == second => first,
                    _ => Cause::Several,
                },
            });
        }
        let switches = |Mean { pieces, envelopes, .. }: &Mean| {
            let of_envelopes = envelopes.iter().flat_map(|own| own.edges);
            let mut edges = pieces.iter().flat_map(|own| own.edges).chain(of_envelopes);
            edges.any(|edge| causes[edge] == Cause::Several)
        };
        self.outputs.iter().map(|mean| mean.as_ref().is_some_and(switches)).collect()
    }

    /// Nanoseconds for each path, on a typical processor.
    pub(super) fn cost(&self) -> f64 {
        let of_edge = |edge: &Boundary| match edge {
            Boundary::Root { terms, .. } => PASSES * (FUNCTION + STEP) * (terms.len() + 2) as f64,
            Boundary::Ratio { sums: [above, below], .. } => {
                RATIO_PASSES * (FUNCTION + STEP) * (above.len() + below.len() + 2) as f64
            }
            _ => STEP,
        };
        let of_envelope =
            |own: &Envelope| SEGMENTS * (2.0 * STEP * own.rays.len() as f64 + 3.0 * TAIL);
        let of_mean = |mean: &Mean| {
            STEP * mean.pieces.len() as f64 + mean.envelopes.iter().map(of_envelope).sum::<f64>()
        };
        STEP * self.inputs.len() as f64
            + FUNCTION * (self.logged.len() + self.products.len() + self.forwards.len()) as f64
            + MULTIPLY_ADD * self.blends.iter().map(Blend::size).sum::<usize>() as f64
            + MULTIPLY_ADD * self.path_blends.iter().map(PathBlend::size).sum::<usize>() as f64
            + self.edges.iter().map(of_edge).sum::<f64>()
            + TAIL * self.tails.len() as f64
            + self.outputs.iter().flatten().map(of_mean).sum::<f64>()
    }
}
