//! Contracts that one party can exercise early.

use crate::{Path, Payoff, Real};

/// A contract with [`Rights`]. Each exercise pays an amount, and the last right ends the contract.
///
/// `#[derive(Payoff)]` writes this for a struct with an `#[exercise]` field. By hand, give the rights in
/// [`Payoff::timeline`], and let [`Payoff::value`] be what is paid if they are never used.
///
/// ```
/// use vr_core::{Dates, Exercisable, Offer, Path, Payoff, Real, Rights, Timeline};
///
/// #[derive(Clone)]
/// struct Put(Dates);
///
/// impl Payoff for Put {
///     fn dates(&self) -> &[f64] {
///         &self.0
///     }
///
///     fn timeline(&self) -> Timeline {
///         Timeline::new(&self.0, &self.0).with_rights(Rights::on(&self.0).with_no_other_flows())
///     }
///
///     fn value<R: Real>(&self, _: &Path<R>) -> R {
///         R::zero()
///     }
/// }
///
/// impl Exercisable for Put {
///     #[inline(always)]
///     fn offers<R: Real>(&self, path: &Path<R>, mut offer: impl FnMut(Offer<R>)) -> R {
///         for date in 0..self.0.len() {
///             offer(Offer::new(-path.asset(0).at(date) + 40.0, path.discount(date)));
///         }
///         R::zero()
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no early exercise",
    note = "in a derived payoff, mark the dates with `#[exercise]` and add `#[payoff(exercise = ..)]`",
    note = "a rule is trained for one contract at a time; its result can join a book"
)]
pub trait Exercisable: Payoff {
    /// Makes one offer for each date of the rights, in order, and returns [`Payoff::value`]. Mark it
    /// `#[inline(always)]`.
    fn offers<R: Real>(&self, path: &Path<R>, offer: impl FnMut(Offer<R>)) -> R;
}

/// Who decides when to exercise. Amounts and prices are always the holder's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Party {
    /// The one who receives the payments, and so makes their value greatest.
    #[default]
    Holder,
    /// The one who makes them, and so makes it least.
    Issuer,
}

/// When a contract can be exercised, how often, and by whom.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rights {
    /// They must be among the payoff's observation dates.
    pub dates: Vec<f64>,
    /// At most one is used on a date, and none has to be.
    pub count: usize,
    /// Who has them.
    pub party: Party,
    /// Whether the contract may pay anything but by exercise.
    pub has_other_flows: bool,
}

impl Rights {
    /// One right of the holder's, on any of these dates.
    pub fn on(dates: &[f64]) -> Self {
        Self { dates: dates.to_vec(), count: 1, party: Party::Holder, has_other_flows: true }
    }

    /// This many rights, as in a swing option.
    #[must_use]
    pub fn with_count(self, count: usize) -> Self {
        Self { count, ..self }
    }

    /// The rights of this party.
    #[must_use]
    pub fn with_party(self, party: Party) -> Self {
        Self { party, ..self }
    }

    /// Says that only exercise pays. An upper bound can then skip the dates out of the money.
    #[must_use]
    pub fn with_no_other_flows(self) -> Self {
        Self { has_other_flows: false, ..self }
    }
}

/// What exercise would give on one date.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Offer<'a, R: Real> {
    /// What it pays the holder. It must be known on that date, and may be negative.
    pub amount: R,
    /// The discount factor of that payment.
    pub discount: R,
    /// The discounted sum of the other flows so far, those of this date included.
    pub paid: R,
    /// Where the contract is still alive.
    pub is_open: R::Mask,
    /// The contract's running state, which a rule may go by. Every offer has as many.
    pub running: &'a [R],
}

impl<'a, R: Real> Offer<'a, R> {
    /// For a contract that is alive, has paid nothing, and has no running state.
    #[inline(always)]
    pub fn new(amount: R, discount: R) -> Self {
        Self { amount, discount, paid: R::zero(), is_open: true.into(), running: &[] }
    }

    /// After these flows, and alive only here.
    #[inline(always)]
    #[must_use]
    pub fn after(self, paid: R, is_open: R::Mask) -> Self {
        Self { paid, is_open, ..self }
    }

    /// With this running state.
    #[inline(always)]
    #[must_use]
    pub fn with_running(self, running: &'a [R]) -> Self {
        Self { running, ..self }
    }
}
