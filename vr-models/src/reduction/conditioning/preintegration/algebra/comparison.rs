//! Where along the line a sum is positive.

use super::Algebra;
use super::interned::Number;
use super::powers::Power;
use super::sets::Set;
use super::terms::{Rest, Sum, Term};

/// A sum with terms on more sets than this is not compared, since each doubles the cases.
const MOST_SETS: usize = 4;
/// A slope within this of 0 is 0 but for rounding.
pub const FLAT: f64 = 1e-11;

/// The point at which a sum of powers, with positive weights, passes a level.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Crossing {
    /// The first weight is 1.
    pub terms: Vec<(Power, Number)>,
    pub level: Number,
    /// Whether the powers fall along the line. Else they rise.
    pub falls: bool,
    /// Whether the payoff may jump there. At a kink its mean is flat to first order in an error of the point.
    pub may_jump: bool,
}

/// What a comparison is for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Test {
    /// Whether it holds where the sum is 0. That matters only if it is 0 on a whole interval.
    holds_at_zero: bool,
    may_jump: bool,
}

impl Test {
    pub(super) const STRICT: Self = Self { holds_at_zero: false, may_jump: true };
    pub(super) const WEAK: Self = Self { holds_at_zero: true, may_jump: true };
    /// Which operand of a maximum or a minimum is taken.
    pub(super) const KINK: Self = Self { holds_at_zero: false, may_jump: false };
}

impl Algebra<'_> {
    pub(super) fn where_positive(&mut self, sum: &Sum, test: Test) -> Option<Set> {
        let key = (sum.clone(), test);
        if let Some(&known) = self.comparisons.get(&key) {
            return known;
        }
        self.spend(sum.terms().len());
        let set = self.within_limits(|this| this.compare_with_zero(sum, test));
        self.comparisons.insert(key, set);
        set
    }

    fn compare_with_zero(&mut self, sum: &Sum, test: Test) -> Option<Set> {
        let constant = sum.constant_part();
        if sum.is_constant() || constant.is_infinite() {
            let holds = constant > 0.0 || constant == 0.0 && test.holds_at_zero;
            return Some(if holds { Set::ALL } else { Set::NONE });
        }
        let terms = sum.terms();
        if terms.iter().any(|term| !term.weight().is_finite()) {
            None
        } else if terms.iter().any(|term| term.set != Set::ALL) {
            self.compare_by_cases(sum, test)
        } else if let Some(is_maximum) = self.acts_as_maximum(sum) {
            self.compare_extreme(sum, is_maximum, test)
        } else if sum.has_rest() {
            self.compare_logarithms(sum, test)
        } else {
            self.compare_powers(terms, test)
        }
    }

    /// Within the set of one term, and outside it.
    fn compare_by_cases(&mut self, sum: &Sum, test: Test) -> Option<Set> {
        let mut sets: Vec<Set> = sum.terms().iter().map(|term| term.set).collect();
        sets.dedup();
        let inside = *sets.last().filter(|_| sets.len() <= MOST_SETS + 1)?;
        let outside = self.sets.complement(inside);
        let given = |holds: Set, fails: Set| {
            let terms = sum.terms().iter().filter(|term| term.set != fails);
            let widened = |&term: &Term| {
                if term.set == holds { Term { set: Set::ALL, ..term } } else { term }
            };
            Sum::new(terms.map(widened).collect())
        };
        let yes = self.where_positive(&given(inside, outside), test)?;
        let no = self.where_positive(&given(outside, inside), test)?;
        self.sets.select(inside, yes, no)
    }

    /// A maximum is positive where any operand is, and a minimum where all are.
    fn compare_extreme(&mut self, sum: &Sum, is_maximum: bool, test: Test) -> Option<Set> {
        // A running extreme was compared on the date before, and is not taken apart again.
        let is_known =
            |this: &Self, part: &Sum| this.comparisons.contains_key(&(part.clone(), test));
        let mut set = if is_maximum { Set::NONE } else { Set::ALL };
        for operand in self.operands(sum, is_maximum, &is_known)? {
            let own = self.where_positive(&operand, test)?;
            set = if is_maximum {
                self.sets.union(set, own)
            } else {
                self.sets.intersection(set, own)
            }?;
        }
        Some(set)
    }

    /// A sum of logarithms is positive where its exponential is above 1.
    fn compare_logarithms(&mut self, sum: &Sum, test: Test) -> Option<Set> {
        // With exponents of about 1 in all, the exponential cannot overflow.
        let logarithms = sum.terms().iter().filter(|term| term.rest != Rest::None);
        let size: f64 = logarithms.map(|term| term.weight().abs()).sum();
        let exponential = self.exponential(&sum.scaled(size.recip()))?;
        self.where_positive(&Sum::from(exponential).less(&Sum::constant(1.0)), test)
    }

    /// If one term has a sign of its own, the others are divided by it and compared with 1.
    fn compare_powers(&mut self, terms: &[Term], test: Test) -> Option<Set> {
        let (gains, losses): (Vec<Term>, Vec<Term>) =
            terms.iter().partition(|term| term.weight() > 0.0);
        // Of two single terms the first is the divisor, so a sum and its negative share their crossing.
        let (lone, many) = match (&gains[..], &losses[..]) {
            (_, []) => return Some(Set::ALL),
            ([], _) => return Some(Set::NONE),
            ([_], [_]) => (terms[0], &terms[1..]),
            ([lone], many) | (many, [lone]) => (*lone, many),
            _ => return None,
        };
        let first = many[0].weight();
        let quotient = |term: &Term| {
            (self.powers.quotient(term.power, lone.power), Number(term.weight() / first))
        };
        let terms: Vec<(Power, Number)> = many.iter().map(quotient).collect();

        let slopes = || terms.iter().map(|&(power, _)| self.powers.slope(power, self.inputs));
        let falls = slopes().any(|slope| slope < -FLAT);
        if falls && slopes().any(|slope| slope > FLAT) {
            return None;
        }
        let may_jump = test.may_jump || terms.len() == 1;
        let level = Number(-lone.weight() / first);
        let crossing = self.crossings.number(Crossing { terms, level, falls, may_jump });
        let above = self.sets.above(crossing);
        Some(if (first > 0.0) != falls { above } else { self.sets.complement(above) })
    }
}
