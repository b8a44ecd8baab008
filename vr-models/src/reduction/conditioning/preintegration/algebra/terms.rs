//! A number as a sum of terms.

use std::rc::Rc;

use super::interned::Number;
use super::powers::Power;
use super::sets::Set;

/// `weight · power · rest` on a set, and 0 elsewhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Term {
    pub(super) weight: Number,
    pub power: Power,
    pub rest: Rest,
    pub set: Set,
}

/// A factor that is no power.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Rest {
    None,
    /// The maximum or minimum at this position of the formula, which is written out only when its use is known.
    Extreme(usize),
    /// The [`Envelope`](super::Envelope) with this number.
    Envelope(usize),
    /// The operation at this position, which has no closed form.
    Opaque(usize),
}

impl Term {
    pub(super) fn new(weight: f64, power: Power) -> Self {
        Self { weight: Number(weight), power, rest: Rest::None, set: Set::ALL }
    }

    pub(super) fn of_rest(rest: Rest) -> Self {
        Self { rest, ..Self::new(1.0, Power::ONE) }
    }

    pub fn weight(self) -> f64 {
        self.weight.0
    }

    pub(super) fn scaled(self, factor: f64) -> Self {
        Self { weight: Number(self.weight() * factor), ..self }
    }

    /// Whether it is its weight times its power, everywhere.
    pub(super) fn is_plain(self) -> bool {
        self.rest == Rest::None && self.set == Set::ALL
    }

    /// Terms with the same key differ only in their weights.
    fn key(&self) -> (Set, Rest, Power) {
        (self.set, self.rest, self.power)
    }
}

/// Terms in the order of their keys, none of them 0 and no two alike.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Sum(Rc<[Term]>);

impl From<Term> for Sum {
    fn from(term: Term) -> Self {
        Self::new(vec![term])
    }
}

impl Sum {
    pub(super) fn new(mut terms: Vec<Term>) -> Self {
        terms.sort_by_key(Term::key);
        terms.dedup_by(|later, kept| {
            let is_alike = later.key() == kept.key();
            if is_alike {
                kept.weight.0 += later.weight();
            }
            is_alike
        });
        terms.retain(|term| term.weight() != 0.0 && term.set != Set::NONE);
        Self(terms.into())
    }

    pub(super) fn constant(value: f64) -> Self {
        Term::new(value, Power::ONE).into()
    }

    pub fn terms(&self) -> &[Term] {
        &self.0
    }

    pub(super) fn scaled(&self, factor: f64) -> Self {
        Self::new(self.0.iter().map(|term| term.scaled(factor)).collect())
    }

    pub(super) fn plus(&self, other: &Self) -> Self {
        Self::new([self.terms(), other.terms()].concat())
    }

    pub(super) fn less(&self, other: &Self) -> Self {
        self.plus(&other.scaled(-1.0))
    }

    pub(super) fn has_rest(&self) -> bool {
        self.0.iter().any(|term| term.rest != Rest::None)
    }

    /// The part that is the same everywhere.
    pub(super) fn constant_part(&self) -> f64 {
        let is_constant = |term: &&Term| term.is_plain() && term.power == Power::ONE;
        self.0.iter().find(is_constant).map_or(0.0, |term| term.weight())
    }

    pub(super) fn is_constant(&self) -> bool {
        self.0.iter().all(|term| term.is_plain() && term.power == Power::ONE)
    }

    /// Its one term, if that is a positive multiple of a power.
    pub(super) fn single_power(&self) -> Option<Term> {
        match *self.terms() {
            [term] if term.is_plain() && term.weight() > 0.0 => Some(term),
            _ => None,
        }
    }

    /// What both have, what is left of it, and what is left of the other. Terms that are alike and of one sign share the
    /// lesser weight.
    pub(super) fn shared_with(&self, other: &Self) -> (Vec<Term>, Vec<Term>, Vec<Term>) {
        let common = |term: &Term| {
            let twin = other.0[other.0.binary_search_by_key(&term.key(), Term::key).ok()?];
            let lesser = if term.weight().abs() < twin.weight().abs() { *term } else { twin };
            (term.weight().signum() == twin.weight().signum()).then_some(lesser)
        };
        let shared = Self::new(self.0.iter().filter_map(common).collect());
        (shared.0.to_vec(), self.less(&shared).0.to_vec(), other.less(&shared).0.to_vec())
    }
}
