//! A [`Program`] on one batch of paths.

use super::super::algebra::FLAT;
use super::compile::END;
use super::root::{Exponentials, FAR, KINK};
use super::{Boundary, ENDS, Mean, Piece, Product, Program, Registers, Tail, Weighted};
use crate::{Mask, Real};

/// They keep a logarithm, and a division by a slope, finite.
const LEAST_VALUE: f64 = 1e-300;
const LEAST_SLOPE: f64 = 1e-150;
/// A logarithm within this of its level is on it.
const TIE: f64 = 1e-11;
/// No tail is less than this, so that each has a sign. It is reached before this many deviations.
const LEAST_TAIL: f64 = 1e-298;
const LAST_TAIL: f64 = 37.0;
/// With fewer terms, a pass of exponentials costs no more than the cumulants do.
const MANY_TERMS: usize = 12;

/// `Φ(x)` up to 0, and `Φ(x) - 1` above, which keeps the digits of both tails.
#[inline(always)]
pub(super) fn signed_tail<R: Real>(x: R) -> R {
    let tail = (-x.abs().min(LAST_TAIL)).normal_cdf().max(LEAST_TAIL);
    R::select(x.greater(0.0), -tail, tail)
}

/// The chance between two signed tails, which is 0 if they are out of order.
#[inline(always)]
pub(super) fn mass<R: Real>(lower: R, upper: R) -> R {
    let whole = R::select(upper.less(0.0), 1.0, 0.0) - R::select(lower.less(0.0), 1.0, 0.0);
    (upper - lower + whole).max(0.0)
}

/// The mean of a ray over the whole line.
#[inline(always)]
fn forward<R: Real>(value: R, slope: R, position: R) -> R {
    value * (slope * slope.mul_add(0.5, -position)).exp()
}

/// The search for a root stops short of the ends of the line.
#[inline(always)]
fn out_to_the_ends<R: Real>(root: R) -> R {
    R::select(root.abs().less(FAR), root, root * (END / FAR))
}

/// One batch on its way through a program.
pub(in super::super) struct Walk<'a, R: Real> {
    pub(super) program: &'a Program,
    pub(super) registers: Registers<&'a mut [R]>,
    pub(super) position: R,
    /// The paths that break an assumption: a negative input, a ray that slopes the wrong way, or one that lies along
    /// its level. That is so all along a line or nowhere on it, so the plain value there leaves no bias.
    pub(super) is_irregular: R::Mask,
}

impl Program {
    /// Finds the edges on the lines through a batch. The inputs' slopes are in the registers.
    pub fn evaluate<'a, R: Real>(
        &'a self,
        [observations, discounts]: [&[R]; 2],
        position: R,
        registers: Registers<&'a mut [R]>,
    ) -> Walk<'a, R> {
        let mut walk = Walk { program: self, registers, position, is_irregular: false.into() };
        R::vectorize(
            #[inline(always)]
            || {
                walk.registers.values[self.constant] = R::one();
                walk.registers.logs[self.constant] = R::zero();
                walk.registers.slopes[self.constant] = R::zero();
                walk.registers.forwards[self.constant] = R::one();
                for &(input, scale) in &self.inputs {
                    let value = match input.checked_sub(observations.len()) {
                        Some(payment) => discounts[payment],
                        None => observations[input],
                    };
                    walk.is_irregular = walk.is_irregular | value.less(0.0);
                    walk.registers.values[input] = value * scale;
                }
                for &input in &self.logged {
                    walk.registers.logs[input] = (walk.registers.values[input] + LEAST_VALUE).ln();
                }
                for product in &self.products {
                    walk.multiply(product);
                }
                for blend in &self.blends {
                    blend.apply(walk.registers.values, walk.registers.slopes);
                }
                for blend in &self.path_blends {
                    walk.is_irregular = walk.is_irregular
                        | blend.apply(walk.registers.values, walk.registers.slopes);
                }
            },
        );
        self.find_edges(&mut walk);
        walk
    }

    fn find_edges<R: Real>(&self, walk: &mut Walk<R>) {
        R::vectorize(
            #[inline(always)]
            || {
                for (index, boundary) in self.edges.iter().enumerate() {
                    let edges = &*walk.registers.edges;
                    walk.registers.edges[index] = match *boundary {
                        Boundary::At(z) => z.into(),
                        Boundary::Higher(a, b) => {
                            R::select(edges[a].less(edges[b]), edges[b], edges[a])
                        }
                        Boundary::Lower(a, b) => {
                            R::select(edges[a].less(edges[b]), edges[a], edges[b])
                        }
                        Boundary::Crossing { ray, log_level, sign } => {
                            walk.crossing(ray, walk.registers.logs[ray] - log_level, sign)
                        }
                        Boundary::Root { ref terms, level, sign, .. } if terms.len() == 1 => {
                            let Weighted { ray, weight } = terms[0];
                            walk.crossing(
                                ray,
                                (walk.registers.values[ray] * (weight / level) + LEAST_VALUE).ln(),
                                sign,
                            )
                        }
                        Boundary::Root { ref terms, level, sign, tolerance } => {
                            walk.root(terms, level, sign, tolerance)
                        }
                        Boundary::Ratio { ref sums, level, sign, tolerance } => {
                            walk.root_of_ratio(sums, level, sign, tolerance)
                        }
                    };
                }
            },
        );
    }
}

impl<R: Real> Walk<'_, R> {
    /// Replaces the outputs by their means along the line.
    pub fn replace(&mut self, outputs: &mut [R]) {
        R::vectorize(
            #[inline(always)]
            || {
                let Registers { slopes, values, forwards, edges, tails, .. } = &mut self.registers;
                for &ray in &self.program.forwards {
                    forwards[ray] = forward(values[ray], slopes[ray], self.position);
                }
                tails[0] = LEAST_TAIL.into();
                tails[1] = (-LEAST_TAIL).into();
                for (tail, &Tail { edge, ray }) in tails[ENDS..].iter_mut().zip(&self.program.tails)
                {
                    *tail = signed_tail(edges[edge] - slopes[ray]);
                }
                for (output, mean) in outputs.iter_mut().zip(&self.program.outputs) {
                    if let Some(mean) = mean {
                        // On a path so far out that it has no weight, the terms may overflow.
                        let mean = self.mean(mean);
                        *output = R::select(self.is_irregular | !mean.equals(mean), *output, mean);
                    }
                }
            },
        );
    }

    #[inline(always)]
    fn multiply(&mut self, Product { ray, exponents, needs_value }: &Product) {
        let Registers { slopes, values, logs, .. } = &mut self.registers;
        let mut log = R::zero();
        let mut slope = R::zero();
        for &(input, exponent) in exponents {
            log = logs[input].mul_add(exponent, log);
            slope = slopes[input].mul_add(exponent, slope);
        }
        logs[*ray] = log;
        slopes[*ray] = slope;
        if *needs_value {
            values[*ray] = log.exp();
        }
    }

    /// `excess` is the logarithm of the ray over its level.
    #[inline(always)]
    fn crossing(&mut self, ray: usize, excess: R, sign: f64) -> R {
        let gap = excess * -sign;
        let mut slope = self.registers.slopes[ray] * sign;
        if slope.less(FLAT).any() {
            let is_tied = slope.less(FLAT) & gap.abs().less(TIE);
            self.is_irregular = self.is_irregular | slope.less(-FLAT) | is_tied;
            slope = slope.max(LEAST_SLOPE);
        }
        gap / slope + self.position
    }

    /// Rays that fall are rays that rise in `-z`.
    fn root(&mut self, terms: &[Weighted], level: f64, sign: f64, tolerance: f64) -> R {
        let Registers { slopes, values, .. } = &self.registers;
        R::vectorize(
            #[inline(always)]
            || {
                let mut is_flat = R::Mask::from(true);
                let mut is_backward = R::Mask::from(false);
                for &Weighted { ray, .. } in terms {
                    let slope = slopes[ray] * sign;
                    is_flat = is_flat & slope.less(FLAT);
                    is_backward = is_backward | slope.less(-FLAT);
                }
                if is_flat.any() {
                    let total = terms
                        .iter()
                        .fold(R::zero(), |sum, term| values[term.ray].mul_add(term.weight, sum));
                    self.is_irregular =
                        self.is_irregular | is_flat & (total - level).abs().less(TIE * level);
                }
                self.is_irregular = self.is_irregular | is_backward;

                let sum = Exponentials::new(
                    terms.len(),
                    self.position * sign,
                    #[inline(always)]
                    |index| {
                        let Weighted { ray, weight } = terms[index];
                        [values[ray] * weight, slopes[ray] * sign]
                    },
                );
                let is_worth_cumulants =
                    tolerance > KINK && terms.len() >= MANY_TERMS && level > 0.0;
                let root = if is_worth_cumulants {
                    sum.root_by_cumulants(level, tolerance)
                } else {
                    sum.root(level, tolerance)
                } * sign;
                out_to_the_ends(root)
            },
        )
    }

    /// It is the only one on a path where no ray of the second sum is steeper than one of the first, and some are less so.
    fn root_of_ratio(
        &mut self,
        sums: &[Vec<Weighted>; 2],
        level: f64,
        sign: f64,
        tolerance: f64,
    ) -> R {
        let Registers { slopes, values, .. } = &self.registers;
        R::vectorize(
            #[inline(always)]
            || {
                let mut least = [R::from(f64::INFINITY); 2];
                let mut greatest = [R::from(f64::NEG_INFINITY); 2];
                for (side, terms) in sums.iter().enumerate() {
                    for term in terms {
                        least[side] = least[side].min(slopes[term.ray] * sign);
                        greatest[side] = greatest[side].max(slopes[term.ray] * sign);
                    }
                }
                let is_mixed = (least[0] - greatest[1]).less(-FLAT);
                self.is_irregular =
                    self.is_irregular | is_mixed | (greatest[0] - least[1]).less(FLAT);

                let [above, below] = [&sums[0], &sums[1]].map(
                    #[inline(always)]
                    |terms| {
                        Exponentials::new(
                            terms.len(),
                            self.position * sign,
                            #[inline(always)]
                            move |index: usize| {
                                [
                                    values[terms[index].ray] * terms[index].weight,
                                    slopes[terms[index].ray] * sign,
                                ]
                            },
                        )
                    },
                );
                out_to_the_ends(above.root_over(&below, level, tolerance) * sign)
            },
        )
    }

    #[inline(always)]
    fn mean(&self, Mean { pieces, envelopes, .. }: &Mean) -> R {
        let Registers { slopes, logs, forwards, edges, tails, .. } = &self.registers;
        let mut mean = R::zero();
        for &Piece { term, tails: [lower, upper], .. } in pieces {
            mean =
                (forwards[term.ray] * term.weight).mul_add(mass(tails[lower], tails[upper]), mean);
        }
        for envelope in envelopes {
            mean += envelope.mean(logs, slopes, edges, self.position);
        }
        mean
    }
}
