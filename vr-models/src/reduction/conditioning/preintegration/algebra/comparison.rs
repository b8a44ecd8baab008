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

/// The point at which a sum of powers with positive weights, perhaps over another such sum, passes a level.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Crossing {
    /// The first weight is 1.
    pub terms: Vec<(Power, Number)>,
    /// Likewise, or empty.
    pub divisor: Vec<(Power, Number)>,
    pub level: Number,
    /// Whether it falls along the line. Else it rises.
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
            _ => return self.compare_sums(terms, test),
        };
        let first = many[0].weight();
        let quotient = |term: &Term| {
            (self.powers.quotient(term.power, lone.power), Number(term.weight() / first))
        };
        let terms: Vec<(Power, Number)> = many.iter().map(quotient).collect();

        let slopes = || terms.iter().map(|&(power, _)| self.powers.slope(power, self.inputs));
        let falls = slopes().any(|slope| slope < -FLAT);
        if falls && slopes().any(|slope| slope > FLAT) {
            self.note_opposed(&[&[lone], many].concat());
            return None;
        }
        let may_jump = test.may_jump || terms.len() == 1;
        let level = Number(-lone.weight() / first);
        Some(self.beyond(Crossing { terms, divisor: Vec::new(), level, falls, may_jump }, first))
    }

    /// Two sums cross just once if no term of one is steeper than any of the other, by Descartes's rule of signs.
    fn compare_sums(&mut self, terms: &[Term], test: Test) -> Option<Set> {
        let first = terms[0].weight();
        let (ours, theirs): (Vec<Term>, Vec<Term>) =
            terms.iter().partition(|term| term.weight() * first > 0.0);
        let [[our_least, our_greatest], [their_least, their_greatest]] =
            [&ours, &theirs].map(|side| {
                let slopes = || side.iter().map(|term| self.powers.slope(term.power, self.inputs));
                [slopes().fold(f64::INFINITY, f64::min), slopes().fold(f64::NEG_INFINITY, f64::max)]
            });
        let falls = our_least < their_greatest - FLAT;
        if falls && their_least < our_greatest - FLAT {
            self.note_opposed(terms);
            return None;
        }
        let relative = |side: &[Term]| {
            side.iter().map(|term| (term.power, Number(term.weight() / side[0].weight()))).collect()
        };
        let level = Number(-theirs[0].weight() / first);
        let crossing = Crossing {
            terms: relative(&ours),
            divisor: relative(&theirs),
            level,
            falls,
            may_jump: test.may_jump,
        };
        Some(self.beyond(crossing, first))
    }

    /// Where a sum is positive, given its crossing and the true weight of that one's first term.
    fn beyond(&mut self, crossing: Crossing, first: f64) -> Set {
        let is_above = (first > 0.0) != crossing.falls;
        let crossing = self.crossings.number(crossing);
        let above = self.sets.above(crossing);
        if is_above { above } else { self.sets.complement(above) }
    }

    /// Keeps the first sum whose terms slope the wrong ways, since another line may suit it.
    fn note_opposed(&mut self, terms: &[Term]) {
        if self.opposed.is_empty() {
            for term in terms {
                let factors = self.powers.factors(term.power).iter();
                self.opposed
                    .extend(factors.map(|&(input, exponent)| (input, term.weight() * exponent.0)));
            }
        }
    }
}
