//! Rewrites a payoff's formula as a sum of terms that have closed-form means along a line.
//!
//! Along the line, each input is an exponential of the normal `z`, and so is a product of powers of inputs. A
//! comparison of such products holds on one side of an *edge*, and conditions combine into intervals between edges. A
//! payoff is then `Σ weight · power(z) · 1{z in an interval}`. No edge has a value until a path is drawn.

mod comparison;
mod extremes;
mod interned;
mod powers;
mod sets;
mod terms;

use std::collections::{BTreeMap, HashMap};

pub(super) use comparison::{Crossing, FLAT};
pub(super) use extremes::Envelope;
pub(super) use interned::Number;
pub(super) use powers::{Power, Powers};
pub(super) use sets::{BOTTOM, Edge, Interval, Set, Sets, TOP};
pub(super) use terms::{Rest, Sum, Term};

use crate::formula::{Binary, Comparison, Formula, Operation, Unary};
use comparison::Test;
use interned::Interned;

/// The terms that may be handled for each operation of the formula, and besides. Past that the rest is given up.
const WORK_AN_OPERATION: usize = 256;
const LEAST_WORK: usize = 1 << 16;
/// The nesting of operations that is followed. Chains of sums, extremes and running states do not count as nested.
const DEEPEST: usize = 64;
/// The terms of a product of two sums.
const LARGEST_PRODUCT: usize = 1024;

/// What the algebra knows of an input.
#[derive(Clone, Copy)]
pub(super) struct Input {
    /// A power of two near its size. Inputs are divided by it, so that their logarithms lose no digits.
    pub(super) unit: f64,
    /// That of its logarithm on a typical path, which tells on which side of an edge a comparison holds.
    pub(super) slope: f64,
}

pub(super) struct Algebra<'a> {
    operations: &'a [Operation],
    inputs: &'a [Input],
    pub(super) powers: Powers,
    pub(super) sets: Sets,
    pub(super) crossings: Interned<Crossing>,
    pub(super) envelopes: Interned<Envelope>,
    /// If a comparison has failed for its slopes: its inputs, each with how it pulls on that sum.
    pub(super) opposed: Vec<(usize, f64)>,
    /// What has been worked out, by the position of an operation or by a comparison.
    sums: HashMap<usize, Sum>,
    expansions: HashMap<usize, Option<Sum>>,
    conditions: HashMap<usize, Option<Set>>,
    comparisons: HashMap<(Sum, Test), Option<Set>>,
    work_left: usize,
    depth: usize,
}

impl<'a> Algebra<'a> {
    pub(super) fn new(formula: &'a Formula, inputs: &'a [Input]) -> Self {
        let operations = formula.operations();
        let mut this = Self {
            operations,
            inputs,
            powers: Powers::new(),
            sets: Sets::new(),
            crossings: Interned::default(),
            envelopes: Interned::default(),
            opposed: Vec::new(),
            sums: HashMap::new(),
            expansions: HashMap::new(),
            conditions: HashMap::new(),
            comparisons: HashMap::new(),
            work_left: LEAST_WORK + WORK_AN_OPERATION * operations.len(),
            depth: 0,
        };
        // In this order each date of a running state finds the date before it done, so nothing recurses far.
        for (position, operation) in operations.iter().enumerate() {
            match operation {
                Operation::Select { .. } => drop(this.sum(position)),
                Operation::Compare(..)
                | Operation::Not(_)
                | Operation::And(..)
                | Operation::Or(..) => {
                    this.condition(position);
                }
                _ => {}
            }
        }
        this
    }

    /// The terms of an operation's value, if they all have closed forms.
    pub(super) fn closed_form(&mut self, position: usize) -> Option<Sum> {
        let sum = self.sum(position);
        self.expanded(&sum).filter(|sum| sum.terms().iter().all(|term| term.weight().is_finite()))
    }

    /// Does one more level of work, unless that would be too deep or too much.
    fn within_limits<T>(&mut self, work: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        if self.depth == DEEPEST || !self.spend(1) {
            return None;
        }
        self.depth += 1;
        let result = work(self);
        self.depth -= 1;
        result
    }

    fn spend(&mut self, work: usize) -> bool {
        self.work_left = self.work_left.saturating_sub(work);
        self.work_left > 0
    }

    fn constant(&self, position: usize) -> Option<f64> {
        if let Operation::Constant(value) = self.operations[position] { Some(value) } else { None }
    }

    /// The terms of a number. What cannot be followed is one opaque term.
    fn sum(&mut self, position: usize) -> Sum {
        if let Some(known) = self.sums.get(&position).cloned() {
            self.spend(known.terms().len());
            return known;
        }
        let sum = self.within_limits(|this| this.read(position));
        let sum = sum.unwrap_or_else(|| Term::of_rest(Rest::Opaque(position)).into());
        self.sums.insert(position, sum.clone());
        sum
    }

    fn read(&mut self, position: usize) -> Option<Sum> {
        if self.linear_parts(position).is_some() {
            return self.linear_combination(position);
        }
        let operation = self.operations[position];
        match operation {
            Operation::Constant(value) => Some(Sum::constant(value)),
            Operation::Input(input) => {
                Some(Term::new(self.inputs[input].unit, self.powers.of_input(input)).into())
            }
            Operation::Select { condition, yes, no } => {
                let condition = self.condition(condition)?;
                let [yes, no] = [yes, no].map(|side| self.sum(side));
                self.select(condition, &yes, &no)
            }
            Operation::Binary(Binary::Mul, a, b) => {
                let [a, b] = [a, b].map(|factor| self.sum(factor));
                self.product(&a, &b)
            }
            Operation::Binary(Binary::Div, a, b) => {
                let reciprocal = self.raised(b, -1.0)?;
                let a = self.sum(a);
                self.product(&a, &reciprocal)
            }
            Operation::Binary(Binary::Pow, a, b) => self.raised(a, self.constant(b)?),
            Operation::Binary(Binary::Max, a, b) if self.is_idle_floor(a, b) => Some(self.sum(a)),
            Operation::Binary(Binary::Max | Binary::Min, ..) => {
                Some(Term::of_rest(Rest::Extreme(position)).into())
            }
            Operation::Unary(Unary::Sqrt, a) => self.raised(a, 0.5),
            Operation::Unary(Unary::Exp, a) => {
                let exponent = self.sum(a);
                self.exponential(&exponent).map(Sum::from)
            }
            _ => None,
        }
    }

    /// The operands of a sum or of a constant multiple, each with its weight.
    fn linear_parts(&self, position: usize) -> Option<[(usize, f64); 2]> {
        let Operation::Binary(function, a, b) = self.operations[position] else { return None };
        match (function, self.constant(a), self.constant(b)) {
            (Binary::Add, ..) => Some([(a, 1.0), (b, 1.0)]),
            (Binary::Sub, ..) => Some([(a, 1.0), (b, -1.0)]),
            (Binary::Mul, Some(weight), _) => Some([(a, 0.0), (b, weight)]),
            (Binary::Mul, _, Some(weight)) => Some([(a, weight), (b, 0.0)]),
            (Binary::Div, _, Some(divisor)) => Some([(a, divisor.recip()), (b, 0.0)]),
            _ => None,
        }
    }

    /// Hands each operation's weight down to its operands, latest first, so that a long sum needs no recursion.
    fn linear_combination(&mut self, position: usize) -> Option<Sum> {
        let mut weights = BTreeMap::from([(position, 1.0)]);
        let mut terms = Vec::new();
        while let Some((position, weight)) = weights.pop_last() {
            match self.linear_parts(position) {
                _ if weight == 0.0 => {}
                _ if !self.spend(1) => return None,
                Some(parts) => {
                    for (part, share) in parts {
                        *weights.entry(part).or_insert(0.0) += weight * share;
                    }
                }
                None => {
                    terms.extend(self.sum(position).terms().iter().map(|term| term.scaled(weight)))
                }
            }
        }
        Some(Sum::new(terms))
    }

    /// Whether `max(a, b)` is `a`, because that is positive and `b` is a constant that is not.
    fn is_idle_floor(&mut self, a: usize, b: usize) -> bool {
        self.constant(b).is_some_and(|floor| floor <= 0.0) && self.sum(a).single_power().is_some()
    }

    fn raised(&mut self, base: usize, exponent: f64) -> Option<Sum> {
        let base = self.sum(base).single_power()?;
        let power = self.powers.combined([(base.power, exponent)]);
        Some(Term::new(crate::Real::pow(base.weight(), exponent), power).into())
    }

    /// The exponential of a constant plus multiples of the logarithms of powers.
    fn exponential(&mut self, exponent: &Sum) -> Option<Term> {
        let mut log_weight = 0.0;
        let mut factors = Vec::new();
        for term in exponent.terms() {
            match (term.power, term.set, term.rest) {
                (Power::ONE, Set::ALL, Rest::None) => log_weight += term.weight(),
                (Power::ONE, Set::ALL, Rest::Opaque(position)) => {
                    let Operation::Unary(Unary::Ln, argument) = self.operations[position] else {
                        return None;
                    };
                    let argument = self.sum(argument).single_power()?;
                    log_weight += term.weight() * crate::Real::ln(argument.weight());
                    factors.push((argument.power, term.weight()));
                }
                _ => return None,
            }
        }
        Some(Term::new(crate::Real::exp(log_weight), self.powers.combined(factors)))
    }

    fn product(&mut self, a: &Sum, b: &Sum) -> Option<Sum> {
        // A term has room for one rest, so extremes on both sides are written out first.
        if a.has_rest() && b.has_rest() {
            let [a, b] = [self.expanded(a)?, self.expanded(b)?];
            return if a.has_rest() && b.has_rest() { None } else { self.product(&a, &b) };
        }
        let [a, b] = [a.terms(), b.terms()];
        let count = a.len() * b.len();
        if !self.spend(count) || count > LARGEST_PRODUCT.max(a.len()).max(b.len()) {
            return None;
        }
        let mut terms = Vec::new();
        for (a, b) in a.iter().flat_map(|a| b.iter().map(move |b| (a, b))) {
            terms.push(Term {
                power: self.powers.product(a.power, b.power),
                set: self.sets.intersection(a.set, b.set)?,
                rest: if a.rest == Rest::None { b.rest } else { a.rest },
                ..a.scaled(b.weight())
            });
        }
        Some(Sum::new(terms))
    }

    /// The sum on a set, and 0 elsewhere.
    fn confined(&mut self, sum: &Sum, set: Set) -> Option<Sum> {
        self.product(sum, &Term { set, ..Term::new(1.0, Power::ONE) }.into())
    }

    /// Terms that both sides have stay one term, or a running state would double its terms on every date.
    fn select(&mut self, condition: Set, yes: &Sum, no: &Sum) -> Option<Sum> {
        let (mut terms, yes, mut no) = yes.shared_with(no);
        let elsewhere = self.sets.complement(condition);
        for term in yes {
            // A flag is one term on either side, with another set.
            let twin = no.iter().position(|other| *other == Term { set: other.set, ..term });
            let joined = twin.and_then(|twin| self.sets.select(condition, term.set, no[twin].set));
            let set = match twin.zip(joined) {
                Some((twin, joined)) => {
                    no.remove(twin);
                    joined
                }
                None => self.sets.intersection(condition, term.set)?,
            };
            terms.push(Term { set, ..term });
            self.spend(no.len());
        }
        for term in no {
            terms.push(Term { set: self.sets.intersection(elsewhere, term.set)?, ..term });
        }
        Some(Sum::new(terms))
    }

    /// Where a condition holds, if that can be worked out.
    fn condition(&mut self, position: usize) -> Option<Set> {
        if let Some(&known) = self.conditions.get(&position) {
            return known;
        }
        let set = self.within_limits(|this| match this.operations[position] {
            Operation::Compare(comparison, a, b) => this.compared(comparison, a, b),
            Operation::Not(a) => this.condition(a).map(|set| this.sets.complement(set)),
            Operation::And(a, b) => {
                let [a, b] = [this.condition(a)?, this.condition(b)?];
                this.sets.intersection(a, b)
            }
            Operation::Or(a, b) => {
                let [a, b] = [this.condition(a)?, this.condition(b)?];
                this.sets.union(a, b)
            }
            _ => None,
        });
        self.conditions.insert(position, set);
        set
    }

    fn compared(&mut self, comparison: Comparison, a: usize, b: usize) -> Option<Set> {
        let excess = self.sum(b).less(&self.sum(a));
        match comparison {
            Comparison::Less => self.where_positive(&excess, Test::STRICT),
            Comparison::LessEq => self.where_positive(&excess, Test::WEAK),
            Comparison::Equals => {
                let at_least = self.where_positive(&excess, Test::WEAK)?;
                let at_most = self.where_positive(&excess.scaled(-1.0), Test::WEAK)?;
                self.sets.intersection(at_least, at_most)
            }
            _ => None,
        }
    }
}
