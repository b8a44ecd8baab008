//! From a formula's terms to a [`Program`] that computes only what they need, and that once.

use std::collections::{BTreeSet, HashMap};

use super::super::algebra::{
    Algebra, BOTTOM, Crossing, Edge, Input, Interval, Number, Power, Rest, Sum, TOP, Term,
};
use super::root::{JUMP, KINK};
use super::{
    Blend, Boundary, ENDS, Envelope, Mean, PathBlend, Piece, Product, Program, Slopes, Tail,
    Weighted,
};
use crate::Real;
use crate::formula::Formula;

/// The ends of the line, far past any ray's weight.
pub(super) const END: f64 = 1e3;

/// The error allowed in the root of a kink where the slopes are random. It costs about 1e-9 of the value, which no run
/// with that noise left can see.
const KINK_AMID_NOISE: f64 = 5e-5;

/// With `has_fixed_slopes`, the inputs' slopes are the same on every path.
pub(in super::super) fn compile(
    formula: &Formula,
    inputs: &[Input],
    has_fixed_slopes: bool,
) -> Program {
    let mut compiler = Compiler {
        algebra: Algebra::new(formula, inputs),
        inputs,
        has_fixed_slopes,
        program: Program {
            constant: inputs.len(),
            rays: inputs.len() + 1,
            edges: vec![Boundary::At(-END), Boundary::At(END)],
            ..Program::default()
        },
        read: BTreeSet::new(),
        logged: BTreeSet::new(),
        forwards: BTreeSet::new(),
        products: HashMap::new(),
        bundles: HashMap::new(),
        bundles_of_means: HashMap::new(),
        edges: HashMap::from([(BOTTOM, 0), (TOP, 1)]),
        tails: HashMap::new(),
        edge_slopes: vec![Slopes::default(); ENDS],
    };
    for output in formula.outputs() {
        let terms = output.and_then(|position| compiler.algebra.closed_form(position));
        let mean = terms.and_then(|terms| compiler.mean(&terms));
        compiler.program.outputs.push(mean);
    }
    let Compiler { algebra, program, read, logged, forwards, .. } = compiler;
    Program {
        inputs: read.into_iter().map(|input| (input, inputs[input].unit.recip())).collect(),
        opposed: algebra.opposed,
        logged: logged.into_iter().collect(),
        forwards: forwards.into_iter().filter(|&ray| ray != program.constant).collect(),
        ..program
    }
}

struct Compiler<'a> {
    algebra: Algebra<'a>,
    inputs: &'a [Input],
    has_fixed_slopes: bool,
    program: Program,
    read: BTreeSet<usize>,
    logged: BTreeSet<usize>,
    forwards: BTreeSet<usize>,
    /// Where in the program each thing is that has been written.
    products: HashMap<Power, usize>,
    bundles: HashMap<Vec<(Power, Number)>, Vec<Weighted>>,
    bundles_of_means: HashMap<Vec<(Power, Number)>, Vec<Weighted>>,
    edges: HashMap<usize, usize>,
    tails: HashMap<Tail, usize>,
    /// For each edge of the program.
    edge_slopes: Vec<Slopes>,
}

/// What is read of a ray, beside its slope.
#[derive(Clone, Copy, PartialEq)]
enum Need {
    Value,
    Logarithm,
}

impl Compiler<'_> {
    fn mean(&mut self, sum: &Sum) -> Option<Mean> {
        let mut mean = Mean::default();
        // The terms are in the order of their sets.
        for terms in sum.terms().chunk_by(|a, b| a.set == b.set) {
            let (plain, envelopes): (Vec<Term>, Vec<Term>) =
                terms.iter().partition(|term| term.rest == Rest::None);
            let rays = self.rays_of(&plain);
            for Interval { lower, upper } in self.algebra.sets.intervals(terms[0].set)? {
                let edges = [lower, upper].map(|edge| self.edge(edge));
                mean.slopes =
                    mean.slopes.and(self.edge_slopes[edges[0]]).and(self.edge_slopes[edges[1]]);
                for &term in &rays {
                    self.forwards.insert(term.ray);
                    mean.pieces.push(Piece {
                        term,
                        edges,
                        tails: edges.map(|edge| self.tail(edge, term.ray)),
                    });
                }
                for &term in &envelopes {
                    mean.envelopes.push(self.envelope(term, edges)?);
                }
            }
        }
        Some(mean)
    }

    /// The terms of each sign make a bundle, which the crossing of an option on them has too.
    fn rays_of(&mut self, terms: &[Term]) -> Vec<Weighted> {
        let group = |term: &Term| {
            if term.power == Power::ONE {
                0
            } else if term.weight() > 0.0 {
                1
            } else {
                2
            }
        };
        let mut rays = Vec::new();
        for own in 0..3 {
            let terms: Vec<&Term> = terms.iter().filter(|term| group(term) == own).collect();
            let Some(first) = terms.first().map(|term| term.weight()) else { continue };
            let bundle = terms.iter().map(|term| (term.power, Number(term.weight() / first)));
            let bundle = self.bundle_of_a_mean(bundle.collect());
            rays.extend(
                bundle.into_iter().map(|term| Weighted { weight: term.weight * first, ..term }),
            );
        }
        rays
    }

    /// The rays of a sum of powers with positive weights: their own, or the fewer of a blend.
    fn bundle(&mut self, terms: Vec<(Power, Number)>) -> Vec<Weighted> {
        if let Some(known) = self.bundles.get(&terms) {
            return known.clone();
        }
        let weighted = |&(power, weight): &(Power, Number)| Weighted {
            ray: self.ray(power, Need::Value),
            weight: weight.0,
        };
        let mut rays: Vec<Weighted> = terms.iter().map(weighted).collect();
        if self.has_fixed_slopes
            && let Some(blend) = Blend::new(&rays, &self.slopes(&terms), self.program.rays)
        {
            rays = blend.rays().map(|ray| Weighted { ray, weight: 1.0 }).collect();
            self.program.rays = blend.rays().end;
            self.program.blends.push(blend);
        }
        self.bundles.insert(terms, rays.clone());
        rays
    }

    /// As [`bundle`](Self::bundle), which is blended here even if the slopes vary.
    fn bundle_of_a_mean(&mut self, terms: Vec<(Power, Number)>) -> Vec<Weighted> {
        if let Some(known) = self.bundles_of_means.get(&terms) {
            return known.clone();
        }
        let mut rays = self.bundle(terms.clone());
        if !self.has_fixed_slopes
            && let Some(blend) = PathBlend::new(&rays, &self.slopes(&terms), self.program.rays)
        {
            rays = blend.rays().map(|ray| Weighted { ray, weight: 1.0 }).collect();
            self.program.rays = blend.rays().end;
            self.program.path_blends.push(blend);
        }
        self.bundles_of_means.insert(terms, rays.clone());
        rays
    }

    fn slopes(&self, terms: &[(Power, Number)]) -> Vec<f64> {
        terms.iter().map(|&(power, _)| self.algebra.powers.slope(power, self.inputs)).collect()
    }

    fn ray(&mut self, power: Power, need: Need) -> usize {
        let factors = self.algebra.powers.factors(power);
        if factors.is_empty() {
            return self.program.constant;
        } else if let [(input, Number(1.0))] = *factors {
            self.read.insert(input);
            self.logged.extend((need == Need::Logarithm).then_some(input));
            return input;
        }
        let Program { products, rays, .. } = &mut self.program;
        let index = *self.products.entry(power).or_insert_with(|| {
            self.read.extend(factors.iter().map(|&(input, _)| input));
            self.logged.extend(factors.iter().map(|&(input, _)| input));
            let exponents = factors.iter().map(|&(input, exponent)| (input, exponent.0)).collect();
            products.push(Product { ray: *rays, exponents, needs_value: false });
            *rays += 1;
            products.len() - 1
        });
        products[index].needs_value |= need == Need::Value;
        products[index].ray
    }

    /// Writes an edge after those that it needs. A barrier's is a chain as long as its dates, so this does not recurse.
    fn edge(&mut self, wanted: usize) -> usize {
        let mut waiting = vec![wanted];
        while let Some(&edge) = waiting.last() {
            let written = |operand: usize| self.edges.get(&operand).copied().ok_or(operand);
            let both = |a, b| Ok((written(a)?, written(b)?));
            let boundary: Result<Boundary, usize> = match self.algebra.sets.edges()[edge] {
                _ if written(edge).is_ok() => {
                    waiting.pop();
                    continue;
                }
                Edge::Higher(a, b) => both(a, b).map(|(a, b)| Boundary::Higher(a, b)),
                Edge::Lower(a, b) => both(a, b).map(|(a, b)| Boundary::Lower(a, b)),
                Edge::Bottom | Edge::Top => unreachable!("the ends are written first"),
                Edge::Crossing(crossing) => {
                    Ok(self.crossing(self.algebra.crossings[crossing].clone()))
                }
            };
            match boundary {
                Ok(boundary) => {
                    self.edges.insert(edge, self.program.edges.len());
                    self.edge_slopes.push(self.slopes_at(edge));
                    self.program.edges.push(boundary);
                }
                Err(lacking) => waiting.push(lacking),
            }
        }
        self.edges[&wanted]
    }

    /// Of an edge whose operands are written.
    fn slopes_at(&self, edge: usize) -> Slopes {
        let of_operand = |operand: usize| self.edge_slopes[self.edges[&operand]];
        match self.algebra.sets.edges()[edge] {
            Edge::Higher(a, b) | Edge::Lower(a, b) => of_operand(a).and(of_operand(b)),
            Edge::Crossing(crossing) => {
                let Crossing { terms, divisor, .. } = &self.algebra.crossings[crossing];
                let of_divisor =
                    self.slopes(divisor).into_iter().sum::<f64>() / divisor.len().max(1) as f64;
                let steepest = self
                    .slopes(terms)
                    .into_iter()
                    .map(|slope| (slope - of_divisor).abs())
                    .fold(0.0, f64::max);
                Slopes { least: steepest, greatest: steepest }
            }
            Edge::Bottom | Edge::Top => Slopes::default(),
        }
    }

    fn crossing(
        &mut self,
        Crossing { terms, divisor, level, falls, may_jump }: Crossing,
    ) -> Boundary {
        let sign = if falls { -1.0 } else { 1.0 };
        if let [(power, _)] = terms[..] {
            return Boundary::Crossing {
                ray: self.ray(power, Need::Logarithm),
                log_level: Real::ln(level.0),
                sign,
            };
        }
        let tolerance = match (may_jump, self.has_fixed_slopes) {
            (true, _) => JUMP,
            (false, true) => KINK,
            (false, false) => KINK_AMID_NOISE,
        };
        if !divisor.is_empty() {
            return Boundary::Ratio {
                sums: [self.bundle(terms), self.bundle(divisor)],
                level: level.0,
                sign,
                tolerance,
            };
        }
        Boundary::Root { terms: self.bundle(terms), level: level.0, sign, tolerance }
    }

    fn tail(&mut self, edge: usize, ray: usize) -> usize {
        // At an end of the line, every ray has the same tail.
        if edge < ENDS {
            return edge;
        }
        let tails = &mut self.program.tails;
        *self.tails.entry(Tail { edge, ray }).or_insert_with_key(|&tail| {
            tails.push(tail);
            ENDS + tails.len() - 1
        })
    }

    fn envelope(&mut self, term: Term, edges: [usize; 2]) -> Option<Envelope> {
        let Rest::Envelope(number) = term.rest else { return None };
        let envelope = self.algebra.envelopes[number].clone();
        let ray = |(power, weight): (Power, Number)| {
            let power = self.algebra.powers.product(power, term.power);
            (self.ray(power, Need::Logarithm), Real::ln(weight.0))
        };
        let rays = envelope.terms.into_iter().map(ray).collect();
        Some(Envelope {
            weight: term.weight(),
            rays,
            sign: if envelope.is_maximum { 1.0 } else { -1.0 },
            edges,
        })
    }
}
