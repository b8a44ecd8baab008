//! Maxima and minima, as their operands on the sets where each is taken.

use std::collections::HashSet;

use super::Algebra;
use super::comparison::Test;
use super::interned::Number;
use super::powers::Power;
use super::sets::Set;
use super::terms::{Rest, Sum, Term};
use crate::formula::{Binary, Operation};

/// A sum with more extremes than this is not taken apart, since their operands multiply.
const MOST_EXTREMES: usize = 2;
/// Operands that make no envelope are compared in pairs, if they are no more than this.
const MOST_RIVALS: usize = 6;

/// The greatest or the least of some powers, each with a positive weight.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Envelope {
    pub terms: Vec<(Power, Number)>,
    pub is_maximum: bool,
}

impl Algebra<'_> {
    /// The first term that is an extreme on the whole line, with the function and the operands of that.
    fn first_extreme(&self, sum: &Sum) -> Option<(Term, Binary, [usize; 2])> {
        sum.terms().iter().find_map(|&term| match (term.rest, term.set) {
            (Rest::Extreme(position), Set::ALL) => match self.operations[position] {
                Operation::Binary(function, a, b) => Some((term, function, [a, b])),
                _ => None,
            },
            _ => None,
        })
    }

    /// Whether a sum with an extreme in it is a maximum of sums. A minimum with a negative weight is one too.
    pub(super) fn acts_as_maximum(&self, sum: &Sum) -> Option<bool> {
        let (term, function, _) = self.first_extreme(sum)?;
        Some((function == Binary::Max) == (term.weight() > 0.0))
    }

    /// The sums that a sum is the maximum or the minimum of. Those that are `whole` are not taken further apart.
    pub(super) fn operands(
        &mut self,
        sum: &Sum,
        is_maximum: bool,
        whole: &dyn Fn(&Self, &Sum) -> bool,
    ) -> Option<Vec<Sum>> {
        let mut operands = Vec::new();
        let mut seen = HashSet::new();
        let mut waiting = vec![sum.clone()];
        while let Some(sum) = waiting.pop() {
            if !seen.insert(sum.clone()) {
                continue;
            }
            let splits = self.acts_as_maximum(&sum) == Some(is_maximum) && !whole(self, &sum);
            let Some((extreme, _, [a, b])) = self.first_extreme(&sum).filter(|_| splits) else {
                operands.push(sum);
                continue;
            };
            let extremes = sum.terms().iter().filter(|term| matches!(term.rest, Rest::Extreme(_)));
            if extremes.count() > MOST_EXTREMES || !self.spend(sum.terms().len()) {
                return None;
            }
            let others = sum.less(&extreme.into());
            let factor = Sum::from(Term { rest: Rest::None, ..extreme });
            for operand in [b, a] {
                let operand = self.sum(operand);
                waiting.push(self.product(&operand, &factor)?.plus(&others));
            }
        }
        Some(operands)
    }

    /// The sum with its extremes written out, if it then has no opaque term.
    pub(super) fn expanded(&mut self, sum: &Sum) -> Option<Sum> {
        let mut terms = Vec::new();
        for &term in sum.terms() {
            match term.rest {
                Rest::None | Rest::Envelope(_) => terms.push(term),
                Rest::Opaque(_) => return None,
                Rest::Extreme(position) => {
                    let expansion = self.expansion(position)?;
                    let factor = Sum::from(Term { rest: Rest::None, ..term });
                    terms.extend(self.product(&expansion, &factor)?.terms());
                }
            }
        }
        Some(Sum::new(terms))
    }

    fn expansion(&mut self, position: usize) -> Option<Sum> {
        if let Some(known) = self.expansions.get(&position) {
            return known.clone();
        }
        let expansion = self.within_limits(|this| {
            let extreme = Sum::from(Term::of_rest(Rest::Extreme(position)));
            let is_maximum = this.acts_as_maximum(&extreme)?;
            let operands = this.operands(&extreme, is_maximum, &|_, _| false)?;
            this.by_envelope(&operands, is_maximum).or_else(|| this.by_pairs(&operands, is_maximum))
        });
        self.expansions.insert(position, expansion.clone());
        expansion
    }

    /// Where one operand is taken rather than another.
    fn beats(&mut self, own: &Sum, rival: &Sum, is_maximum: bool) -> Option<Set> {
        let lead = if is_maximum { own.less(rival) } else { rival.less(own) };
        self.where_positive(&lead, Test::KINK)
    }

    fn by_pairs(&mut self, operands: &[Sum], is_maximum: bool) -> Option<Sum> {
        let mut taken = vec![Set::ALL; operands.len()];
        (operands.len() <= MOST_RIVALS).then_some(())?;
        for (own, rival) in
            (0..operands.len()).flat_map(|own| (0..own).map(move |rival| (own, rival)))
        {
            let wins = self.beats(&operands[own], &operands[rival], is_maximum)?;
            let loses = self.sets.complement(wins);
            taken[own] = self.sets.intersection(taken[own], wins)?;
            taken[rival] = self.sets.intersection(taken[rival], loses)?;
        }
        let mut total = Sum::constant(0.0);
        for (operand, set) in operands.iter().zip(taken) {
            let operand = self.expanded(operand)?;
            total = total.plus(&self.confined(&operand, set)?);
        }
        Some(total)
    }

    /// For operands that are each `offset ± power`, beside any constants.
    fn by_envelope(&mut self, operands: &[Sum], is_maximum: bool) -> Option<Sum> {
        let (constants, moving): (Vec<&Sum>, Vec<&Sum>) =
            operands.iter().partition(|own| own.is_constant());
        let [first, _, ..] = moving[..] else { return None };
        let offset = Sum::constant(first.constant_part());
        let sign = first.less(&offset).terms()[0].weight().signum();
        let power = |operand: &&Sum| {
            let term = operand.less(&offset).scaled(sign).single_power()?;
            Some((term.power, term.weight))
        };
        let terms = moving.iter().map(power).collect::<Option<_>>()?;
        let envelope =
            self.envelopes.number(Envelope { terms, is_maximum: is_maximum == (sign > 0.0) });
        let extreme = offset.plus(&Term::of_rest(Rest::Envelope(envelope)).scaled(sign).into());

        // A constant stays out of the envelope, or an option far out of the money would be a small difference.
        let values = constants.iter().map(|constant| constant.constant_part());
        let Some(bound) = values.reduce(if is_maximum { f64::max } else { f64::min }) else {
            return Some(extreme);
        };
        let bound = Sum::constant(bound);
        let mut wins = Set::NONE;
        for operand in moving {
            let own = self.beats(operand, &bound, is_maximum)?;
            wins = self.sets.union(wins, own)?;
        }
        self.select(wins, &extreme, &bound)
    }
}
