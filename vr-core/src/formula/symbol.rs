//! The number and the truth value that note what is done with them.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use super::tape::{self, LOST};
use super::{Binary, Comparison, Operation, Unary, meter};
use crate::real::derived_operators;
use crate::real::sealed::Sealed;
use crate::real::tagged::Taggable;
use crate::real::unary::for_functions;
use crate::{Differentiable, Mask, Real};

#[derive(Clone, Copy, Debug)]
pub struct Symbol {
    /// Its place on the tape. A constant has none.
    position: Option<usize>,
    /// Its value on one path, for code that looks into a lane.
    value: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Condition {
    position: Option<usize>,
    holds: bool,
}

impl Symbol {
    pub(super) fn input(index: usize, value: f64) -> Self {
        Self::of(Operation::Input(index), value)
    }

    /// A number that varies and is on no tape.
    pub(crate) fn lost(value: f64) -> Self {
        Self { position: Some(LOST), value }
    }

    fn is_constant(self) -> bool {
        self.position.is_none()
    }

    pub(super) fn position(self) -> Option<usize> {
        Some(self.operand()).filter(|&position| position != LOST)
    }

    fn of(operation: Operation, value: f64) -> Self {
        meter::charge(operation);
        Self { position: Some(tape::push(operation)), value }
    }

    fn operand(self) -> usize {
        self.position.unwrap_or_else(|| tape::push(Operation::Constant(self.value)))
    }

    fn is(self, constant: f64) -> bool {
        // A constant of a trace may be a parameter that only happens to have this value.
        self.is_constant() && self.value == constant && !tape::is_tracing()
    }

    #[inline(never)]
    fn unary(self, function: Unary) -> Self {
        let value = function.of(self.value);
        match self.position {
            Some(position) => Self::of(Operation::Unary(function, position), value),
            None => value.into(),
        }
    }

    #[inline(never)]
    fn binary(self, function: Binary, other: Self) -> Self {
        let (a, b) = (self.value, other.value);
        // Each function's value, and the constant that leaves its other operand as it is.
        let (value, neutral) = match function {
            Binary::Add => (a + b, 0.0),
            Binary::Sub => (a - b, 0.0),
            Binary::Mul => (a * b, 1.0),
            Binary::Div => (a / b, 1.0),
            Binary::Max => (Real::max(a, b), f64::NEG_INFINITY),
            Binary::Min => (Real::min(a, b), f64::INFINITY),
            Binary::Pow => (Real::pow(a, b), 1.0),
        };
        let commutes = !matches!(function, Binary::Sub | Binary::Div | Binary::Pow);
        if self.is_constant() && other.is_constant() {
            value.into()
        } else if other.is(neutral) {
            self
        } else if commutes && self.is(neutral) {
            other
        } else {
            Self::of(Operation::Binary(function, self.operand(), other.operand()), value)
        }
    }

    #[inline(never)]
    fn compare(self, comparison: Comparison, other: Self) -> Condition {
        let holds = match comparison {
            Comparison::Less => self.value < other.value,
            Comparison::LessEq => self.value <= other.value,
            Comparison::Equals => self.value == other.value,
        };
        if self.is_constant() && other.is_constant() {
            return holds.into();
        }
        Condition::of(Operation::Compare(comparison, self.operand(), other.operand()), holds)
    }

    #[inline(never)]
    fn choose(mask: Condition, yes: Self, no: Self) -> Self {
        let taken = if mask.holds { yes } else { no };
        let Some(condition) = mask.position else { return taken };
        Self::of(Operation::Select { condition, yes: yes.operand(), no: no.operand() }, taken.value)
    }
}

impl Sealed for Symbol {}
impl Taggable for Symbol {}
derived_operators!([] Symbol);

impl From<f64> for Symbol {
    #[inline]
    fn from(value: f64) -> Self {
        Self { position: None, value }
    }
}

impl Neg for Symbol {
    type Output = Self;

    fn neg(self) -> Self {
        self * -1.0
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident),*) => {$(
        impl $trait for Symbol {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                self.binary(Binary::$trait, other)
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl Real for Symbol {
    const IS_SYMBOL: bool = true;
    type Mask = Condition;
    const WIDTH: usize = 1;

    fn vectorize<T>(work: impl FnOnce() -> T) -> T {
        work()
    }

    /// It varies if a lane has been looked into.
    fn from_fn(mut lane: impl FnMut(usize) -> f64) -> Self {
        let value = lane(0);
        Self { position: tape::is_given_up().then_some(LOST), value }
    }

    fn look_up<T: Clone + Send + Sync + 'static>(
        self,
        table: &T,
        time: f64,
        value: impl FnOnce(f64) -> f64,
    ) -> Option<Self> {
        let table =
            tape::table(std::ptr::from_ref(table).addr(), &|| std::sync::Arc::new(table.clone()))?;
        Some(Self::of(Operation::LookUp { table, time, at: self.operand() }, value(self.value)))
    }

    /// What is done with a bare `f64` cannot be followed.
    fn lane(&self, _: usize) -> f64 {
        if !self.is_constant() {
            tape::give_up();
            meter::charge_lane();
        }
        self.value
    }

    fn less(self, other: impl Into<Self>) -> Condition {
        self.compare(Comparison::Less, other.into())
    }

    fn less_eq(self, other: impl Into<Self>) -> Condition {
        self.compare(Comparison::LessEq, other.into())
    }

    fn equals(self, other: impl Into<Self>) -> Condition {
        self.compare(Comparison::Equals, other.into())
    }

    fn select(mask: Condition, yes: impl Into<Self>, no: impl Into<Self>) -> Self {
        Self::choose(mask, yes.into(), no.into())
    }

    fn max(self, other: impl Into<Self>) -> Self {
        self.binary(Binary::Max, other.into())
    }

    fn min(self, other: impl Into<Self>) -> Self {
        self.binary(Binary::Min, other.into())
    }

    fn mul_add(self, factor: impl Into<Self>, term: impl Into<Self>) -> Self {
        self * factor.into() + term.into()
    }

    fn abs(self) -> Self {
        self.max(-self)
    }

    fn pow(self, exponent: impl Into<Self>) -> Self {
        self.binary(Binary::Pow, exponent.into())
    }

    fn exp(self) -> Self {
        self.unary(Unary::Exp)
    }

    for_functions!(unary);
}

impl Condition {
    fn of(operation: Operation, holds: bool) -> Self {
        meter::charge(operation);
        Self { position: Some(tape::push(operation)), holds }
    }
}

impl Sealed for Condition {}

impl From<bool> for Condition {
    fn from(holds: bool) -> Self {
        Self { position: None, holds }
    }
}

impl Not for Condition {
    type Output = Self;

    fn not(self) -> Self {
        match self.position {
            Some(position) => Self::of(Operation::Not(position), !self.holds),
            None => (!self.holds).into(),
        }
    }
}

impl BitAnd for Condition {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        match (self.position, other.position) {
            (Some(a), Some(b)) => Self::of(Operation::And(a, b), self.holds && other.holds),
            (None, _) => {
                if self.holds {
                    other
                } else {
                    self
                }
            }
            (_, None) => {
                if other.holds {
                    self
                } else {
                    other
                }
            }
        }
    }
}

impl BitOr for Condition {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        match (self.position, other.position) {
            (Some(a), Some(b)) => Self::of(Operation::Or(a, b), self.holds || other.holds),
            (None, _) => {
                if self.holds {
                    self
                } else {
                    other
                }
            }
            (_, None) => {
                if other.holds {
                    other
                } else {
                    self
                }
            }
        }
    }
}

impl Mask for Condition {
    /// A condition that varies may hold on some path, so the work under it is not skipped.
    fn any(self) -> bool {
        self.holds || self.position.is_some_and(|position| position != LOST)
    }
}
