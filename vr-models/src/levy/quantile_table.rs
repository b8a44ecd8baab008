//! Quantiles by quintic Hermite interpolation in the normal deviate.
//!
//! The knots are chosen in the variable itself, and their probabilities summed from the nearer end by
//! quadrature. So only a density is needed, and both tails keep their relative accuracy. statrs's
//! quantiles are scalar root searches with an absolute tolerance, which serves neither lanes nor
//! small shapes.

use crate::numerics::quadrature::integral;
use crate::{Error, LANES, Real, Result};

/// The table covers normal deviates of this size, and goes on linearly.
pub(super) const REACH: f64 = 13.0;
/// Where the density is this far below its peak, in logarithm, it is taken for 0.
const DEPTH: f64 = 140.0;
/// A piece within this error in the deviate is halved once more, which divides the error by 64.
const TOLERANCE: f64 = 2e-10;
const CELLS_A_UNIT: f64 = 64.0;
pub(super) const PIECES: usize = 1 << 13;

#[derive(Clone, Debug)]
pub(super) struct QuantileTable {
    /// The first piece that reaches into each even cell of the deviate.
    guide: Vec<u16>,
    pieces: Vec<Piece>,
}

#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(super) struct Piece {
    start: f64,
    end: f64,
    /// In powers of the distance from the start.
    coefficients: [f64; 6],
}

#[derive(Clone, Copy)]
struct Knot {
    /// The mass below and above.
    masses: [f64; 2],
    normal: f64,
    /// The quantile and its first two derivatives.
    jet: [f64; 3],
}

/// A unimodal law on the whole line.
struct Density<'a> {
    /// The log density, 0 at the mode, and its slope.
    log: &'a dyn Fn(f64) -> (f64, f64),
    scale: f64,
}

impl Density<'_> {
    fn mass(&self, low: f64, high: f64) -> f64 {
        integral(low, high, 1, |y| (self.log)(y).0.exp())
    }

    /// Panels from the mode outwards in one direction, each with its far edge and its mass.
    fn panels(&self, mode: f64, sign: f64) -> Vec<(f64, f64)> {
        /// The relative error allowed in a panel's mass, and the rounding of the log density for a scale of 1.
        const MASS_TOLERANCE: f64 = 1e-12;
        const LOG_DENSITY_PRECISION: f64 = 2e-14;
        /// The most that the log density may fall across a panel.
        const STEEPEST: f64 = 6.0;
        /// No panel is cut below this share of the law's scale.
        const NARROWEST: f64 = 1e-3;
        let mut panels = Vec::new();
        let mut near = mode;
        let mut width = self.scale;
        // A narrow law's log density is a difference of large terms.
        let tolerance = MASS_TOLERANCE + LOG_DENSITY_PRECISION / self.scale;
        while (self.log)(near).0 > -DEPTH && panels.len() < PIECES {
            let middle = near + sign * width / 2.0;
            let far = near + sign * width;
            let mass = sign * (self.mass(near, middle) + self.mass(middle, far));
            let gentle = (self.log)(near).0 - (self.log)(far).0 < STEEPEST;
            if gentle && (sign * self.mass(near, far) - mass).abs() <= tolerance * mass
                || width < NARROWEST * self.scale
            {
                panels.push((far, mass));
                near = far;
                width *= 2.0;
            } else {
                width /= 2.0;
            }
        }
        panels
    }

    fn knot(&self, y: f64, masses @ [below, above]: [f64; 2]) -> Knot {
        let total = below + above;
        let (log, slope) = (self.log)(y);
        let normal = (below.min(above) / total).normal_quantile().copysign(below - above);
        let first = normal.normal_pdf() * total / log.exp();
        Knot { masses, normal, jet: [y, first, -first * (normal + slope * first)] }
    }

    fn refine(&self, low: Knot, high: Knot, pieces: &mut Vec<Piece>) {
        /// A piece this narrow in the normal is within the table's error, whatever its shape.
        const NARROWEST: f64 = 2e-11;
        let y = low.jet[0].midpoint(high.jet[0]);
        let masses =
            [low.masses[0] + self.mass(low.jet[0], y), high.masses[1] + self.mass(y, high.jet[0])];
        let middle = self.knot(y, masses);
        let guess = Piece::new(low, high).at(middle.normal);
        let accurate = (guess - y).abs() <= TOLERANCE * middle.jet[1];
        if accurate && is_monotone(low, middle) && is_monotone(middle, high) {
            pieces.extend([Piece::new(low, middle), Piece::new(middle, high)]);
        } else if high.normal - low.normal > NARROWEST && pieces.len() < PIECES {
            self.refine(low, middle, pieces);
            self.refine(middle, high, pieces);
        } else {
            // Too little probability lies here for its shape to matter.
            let slope = (high.jet[0] - low.jet[0]) / (high.normal - low.normal);
            pieces.push(Piece::line([low.normal, high.normal], low.jet[0], slope));
        }
    }
}

/// Whether the quintic's Bernstein coefficients rise, which is sufficient.
fn is_monotone(low: Knot, high: Knot) -> bool {
    let inward = |[y, first, second]: [f64; 3], h: f64| {
        [y + h * first / 5.0, y + h * (0.4 * first + h * second / 20.0)]
    };
    let [a, b] = inward(low.jet, high.normal - low.normal);
    let [d, c] = inward(high.jet, low.normal - high.normal);
    [a, b, c, d].is_sorted()
}

impl Piece {
    fn new(low: Knot, high: Knot) -> Self {
        let [y, first, second] = low.jet;
        let h = high.normal - low.normal;
        // What the quadratic at the start leaves of the value, slope and curvature at the end.
        let a = high.jet[0] - y - h * (first + h * second / 2.0);
        let b = h * (high.jet[1] - first - h * second);
        let c = h * h * (high.jet[2] - second);
        let cube = h * h * h;
        let coefficients = [
            y,
            first,
            second / 2.0,
            (10.0 * a - 4.0 * b + c / 2.0) / cube,
            (7.0 * b - 15.0 * a - c) / (cube * h),
            (6.0 * a - 3.0 * b + c / 2.0) / (cube * h * h),
        ];
        Self { start: low.normal, end: high.normal, coefficients }
    }

    /// From a value at its start.
    pub(super) fn line([start, end]: [f64; 2], value: f64, slope: f64) -> Self {
        let slope = if slope.is_finite() { slope.max(0.0) } else { 0.0 };
        Self { start, end, coefficients: [value, slope, 0.0, 0.0, 0.0, 0.0] }
    }

    /// Through six deviates in order, each with its value.
    pub(super) fn through(points: [[f64; 2]; 6]) -> Self {
        let [start, end] = [points[0][0], points[5][0]];
        let offsets = points.map(|[normal, _]| normal - start);
        let mut coefficients = points.map(|[_, value]| value);
        // Newton's divided differences, and then their expansion in powers.
        for order in 1..6 {
            for last in (order..6).rev() {
                coefficients[last] = (coefficients[last] - coefficients[last - 1])
                    / (offsets[last] - offsets[last - order]);
            }
        }
        for node in (0..5).rev() {
            for power in node..5 {
                coefficients[power] -= offsets[node] * coefficients[power + 1];
            }
        }
        Self { start, end, coefficients }
    }

    pub(super) fn at(&self, normal: f64) -> f64 {
        self.coefficients.iter().rfold(0.0, |sum, c| sum * (normal - self.start) + c)
    }
}

impl QuantileTable {
    /// From a log density that is 0 at its mode, with its slope. `curvature` is minus its second
    /// derivative there, and no other feature may be narrower than 1.
    pub(super) fn new(mode: f64, curvature: f64, log: &dyn Fn(f64) -> (f64, f64)) -> Result<Self> {
        let density = Density { log, scale: curvature.max(1.0).sqrt().recip() };
        let left = density.panels(mode, -1.0);
        let right = density.panels(mode, 1.0);
        let masses: Vec<f64> = left.iter().rev().chain(&right).map(|panel| panel.1).collect();
        let edges = left
            .iter()
            .rev()
            .map(|panel| panel.0)
            .chain([mode])
            .chain(right.iter().map(|panel| panel.0));
        let knot = |(index, y)| {
            density.knot(y, [masses[..index].iter().sum(), masses[index..].iter().rev().sum()])
        };
        let knots: Vec<Knot> = edges.enumerate().map(knot).collect();
        let first = knots.partition_point(|knot| knot.normal < -REACH).max(1) - 1;
        let last = knots.partition_point(|knot| knot.normal < REACH).min(knots.len() - 1);
        let tangent =
            |knot: Knot, end: f64| Piece::line([knot.normal, end], knot.jet[0], knot.jet[1]);
        let mut pieces = vec![tangent(knots[first], knots[first].normal)];
        knots[first..=last]
            .windows(2)
            .for_each(|ends| density.refine(ends[0], ends[1], &mut pieces));
        pieces.push(tangent(knots[last], f64::INFINITY));
        Self::of_pieces(pieces)
    }

    /// They are in order, and the last has no end.
    pub(super) fn of_pieces(pieces: Vec<Piece>) -> Result<Self> {
        Error::check_count("pieces of a quantile table", pieces.len(), 0..=PIECES)?;
        let edge = |cell: usize| {
            if cell == 0 { f64::NEG_INFINITY } else { cell as f64 / CELLS_A_UNIT - REACH }
        };
        let opening = |cell| pieces.partition_point(|piece| piece.end < edge(cell)) as u16;
        Ok(Self {
            guide: (0..=(2.0 * REACH * CELLS_A_UNIT) as usize).map(opening).collect(),
            pieces,
        })
    }

    #[inline(always)]
    pub(super) fn at<R: Real>(&self, normal: R) -> R {
        let cells = (normal + REACH) * CELLS_A_UNIT;
        let mut own = [&self.pieces[0]; LANES];
        for (lane, own) in own.iter_mut().enumerate().take(R::WIDTH) {
            let cell = cells.lane(lane) as u32 as usize;
            let normal = normal.lane(lane);
            let mut index = usize::from(self.guide[cell.min(self.guide.len() - 1)]);
            // One step with no branch settles nearly every lane.
            index += usize::from(normal > self.pieces[index].end);
            while normal > self.pieces[index].end {
                index += 1;
            }
            *own = &self.pieces[index];
        }
        let offset = normal - R::from_fn(|lane| own[lane].start);
        let mut sum = R::from_fn(|lane| own[lane].coefficients[5]);
        for power in (0..5).rev() {
            sum = sum.mul_add(offset, R::from_fn(|lane| own[lane].coefficients[power]));
        }
        sum
    }
}
