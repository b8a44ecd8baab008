//! A quantile from the chances of the two tails, by pieces of quintics in the normal score.
//!
//! The score of `x` is the normal deviate that has its probability. The pieces give `y = asinh((x - median) / width)`, which is
//! close to linear in the score for any tail.

use crate::levy::Quantile;
use crate::levy::quantile_table::{PIECES, Piece, QuantileTable, REACH};
use crate::{Error, Real, Result};

/// The chances below and above a value.
pub(super) type Tails<'a> = &'a dyn Fn(f64) -> Result<[f64; 2]>;

/// The error allowed in the score, and the most that noise in the chances may add.
const TOLERANCE: f64 = 1e-9;
const MOST_NOISE: f64 = 1e-3;
/// Values within this share of the law's range are not told apart.
const RESOLUTION: f64 = 1e-13;
/// Chebyshev's extreme points on a piece, and the places between them where it is tested.
const NODES: [f64; 6] = [0.0, 0.095_491_5, 0.345_491_5, 0.654_508_5, 0.904_508_5, 1.0];
const TESTS: [f64; 3] = [0.2, 0.5, 0.8];

/// The quantile of a [`Law`](super::Law).
#[derive(Clone, Debug)]
pub struct TabulatedQuantile {
    median: f64,
    width: f64,
    table: QuantileTable,
}

impl Quantile for TabulatedQuantile {
    #[inline(always)]
    fn at<R: Real>(&self, normal: R) -> R {
        let growth = self.table.at(normal).exp();
        (growth - R::one() / growth).mul_add(self.width / 2.0, self.median)
    }
}

fn score(tails: Tails, x: f64) -> Result<f64> {
    const LEAST_CHANCE: f64 = 1e-300;
    let [below, above] = tails(x)?;
    Ok(below.min(above).max(LEAST_CHANCE).normal_quantile().copysign(below - above))
}

/// A value with about this score. Where none has, it is the nearest on the side of the median.
pub(super) fn value_at(tails: Tails, target: f64) -> Result<f64> {
    const NEAR: f64 = 0.01;
    const FARTHEST: f64 = 1e150;
    const BISECTIONS: usize = 200;
    let mut ends = [-1.0f64, 1.0];
    for end in &mut ends {
        while (score(tails, *end)? - target) * *end < 0.0 {
            *end *= 4.0;
            if end.abs() > FARTHEST {
                let [below, _] = tails(*end)?;
                let name = format!("chance below {end:e}");
                return Err(Error::invalid(name, below, "that of a law, which goes from 0 to 1"));
            }
        }
    }
    for _ in 0..BISECTIONS {
        let middle = ends[0].midpoint(ends[1]);
        let excess = score(tails, middle)? - target;
        if excess.abs() < NEAR {
            return Ok(middle);
        } else if ends.contains(&middle) {
            break;
        }
        ends[usize::from(excess > 0.0)] = middle;
    }
    Ok(ends[usize::from(target < 0.0)])
}

/// The chances are known to within `noise`, beside their own rounding.
pub(super) fn quantile(tails: Tails, noise: f64) -> Result<TabulatedQuantile> {
    /// The scores of the quartiles, and of the range. A law that is nearly all an atom takes a share of a wider range.
    const QUARTILE: f64 = 0.67;
    const RANGE: f64 = 3.0;
    const WIDER_RANGE: (f64, f64) = (5.5, 1e-12);
    let range = |score: f64| Ok::<_, Error>(value_at(tails, score)? - value_at(tails, -score)?);
    let median = value_at(tails, 0.0)?;
    let spread = range(RANGE)?.max(WIDER_RANGE.1 * range(WIDER_RANGE.0)?);
    let rounding = 8.0 * f64::EPSILON * median.abs();
    let resolution = (RESOLUTION * spread + rounding).max(f64::MIN_POSITIVE.sqrt());
    let width = (range(QUARTILE)? / 2.0).max(resolution);

    let fit = Fit { tails, noise, median, width, resolution };
    let end = |score: f64| fit.node(((value_at(tails, score)? - median) / width).asinh());
    let [first, last] = [end(-REACH)?, end(REACH)?];
    let mut pieces = vec![Piece::line([first.score; 2], first.y, 0.0)];
    fit.refine(first, last, &mut pieces, &mut 0)?;
    pieces.push(Piece::line([last.score, f64::INFINITY], last.y, 0.0));
    Ok(TabulatedQuantile { median, width, table: QuantileTable::of_pieces(pieces)? })
}

struct Fit<'a> {
    tails: Tails<'a>,
    noise: f64,
    median: f64,
    width: f64,
    /// In the value.
    resolution: f64,
}

#[derive(Clone, Copy)]
struct Node {
    y: f64,
    score: f64,
}

impl Fit<'_> {
    fn value(&self, y: f64) -> f64 {
        self.median + self.width * y.sinh()
    }

    fn node(&self, y: f64) -> Result<Node> {
        Ok(Node { y, score: score(self.tails, self.value(y))? })
    }

    fn tolerance(&self, score: f64) -> f64 {
        TOLERANCE + (self.noise / score.normal_pdf()).min(MOST_NOISE)
    }

    /// `tries` counts the intervals so far.
    fn refine(
        &self,
        low: Node,
        high: Node,
        pieces: &mut Vec<Piece>,
        tries: &mut usize,
    ) -> Result<()> {
        /// A fall of this many tolerances is no noise.
        const FALL: f64 = 100.0;
        *tries += 1;
        Error::check_count("pieces of the table of a rough or noisy law", *tries / 2, 0..=PIECES)?;
        let rise = high.score - low.score;
        let tolerance = self.tolerance(low.score).min(self.tolerance(high.score));
        let is_a_point = self.value(high.y) - self.value(low.y) <= self.resolution;
        if rise < -FALL * tolerance && !is_a_point {
            let name = format!("distribution function after {:?}", self.value(low.y));
            return Err(Error::invalid(name, format_args!("falling"), "one that never falls"));
        } else if rise <= tolerance || is_a_point {
            let line = Piece::line([low.score, high.score], low.y, (high.y - low.y) / rise);
            pieces.extend((rise > 0.0).then_some(line));
        } else if let Some(piece) = self.piece(low, high)? {
            pieces.push(piece);
        } else {
            let middle = self.node(low.y.midpoint(high.y))?;
            self.refine(low, middle, pieces, tries)?;
            self.refine(middle, high, pieces, tries)?;
        }
        Ok(())
    }

    /// The quintic through six nodes, if it is accurate.
    fn piece(&self, low: Node, high: Node) -> Result<Option<Piece>> {
        /// A longer piece could pass its tests by chance.
        const LONGEST: f64 = 1.0;
        if high.score - low.score > LONGEST {
            return Ok(None);
        }
        let at = |share: f64| self.node(low.y + share * (high.y - low.y));
        let mut nodes = [low, low, low, low, low, high];
        for inner in 1..NODES.len() - 1 {
            nodes[inner] = at(NODES[inner])?;
        }
        if !nodes.is_sorted_by(|a, b| a.score < b.score) {
            return Ok(None);
        }
        let piece = Piece::through(nodes.map(|node| [node.score, node.y]));
        for share in TESTS {
            let Node { y, score } = at(share)?;
            let guess = piece.at(score);
            let slope = (high.y - low.y) / (high.score - low.score);
            let is_near = (guess - y).abs() <= self.tolerance(score) * slope
                || (self.value(guess) - self.value(y)).abs() <= self.resolution;
            if !is_near {
                return Ok(None);
            }
        }
        Ok(Some(piece))
    }
}
