//! Contracts. Each is monitored on its own dates only, unless it has a [`Watch`] over a window, and time 0 counts only if it is one of them
//! (see [`Dates::with_start`](crate::Dates::with_start)).
//!
//! A single-asset contract reads a model's first asset, unless it is a [`Trade`](crate::Trade) on another. The model discounts every payment.

mod asian;
mod auto_call;
mod average_strike;
mod barrier;
mod basket;
mod bermudan;
mod bermudan_swaption;
mod callable_note;
mod cliquet;
mod digital;
mod european;
mod exchange_digital;
mod functional;
mod kramers_stress;
mod lookback;
mod profile;
mod rainbow;
mod ratchet;
mod rates;
mod spread;
mod touch;
mod watch;
mod window_barrier;
mod worst_of_auto_call;

pub use asian::Asian;
pub use auto_call::{AutoCall, AutoCallBuilder};
pub use average_strike::AverageStrike;
pub use barrier::{Barrier, Knock};
pub use basket::Basket;
pub use bermudan::{Bermudan, Underlying};
pub use bermudan_swaption::BermudanSwaption;
pub use callable_note::{CallableNote, CallableNoteBuilder};
pub use cliquet::Cliquet;
pub use digital::Digital;
pub use european::European;
pub use exchange_digital::ExchangeDigital;
pub use functional::{Accumulated, Functional};
pub use kramers_stress::KramersStress;
pub use lookback::Lookback;
pub(crate) use profile::{Profile, Side};
pub use rainbow::{BestOf, WorstOf};
pub use ratchet::Ratchet;
pub use rates::{BondOption, Caplet, Swaption};
pub use spread::Spread;
pub use touch::Touch;
pub use watch::Watch;
pub use window_barrier::WindowBarrier;
pub use worst_of_auto_call::{WorstOfAutoCall, WorstOfAutoCallBuilder};

/// Writes `call` and `put` for a payoff whose derived `new` takes a [`Side`] first. `=> 0` unwraps an
/// argument.
macro_rules! call_and_put {
    ($payoff:ident($($name:ident: $type:ty $(=> $field:tt)?),*), $call:literal, $put:literal) => {
        impl $payoff {
            #[doc = $call]
            ///
            /// # Errors
            /// If a parameter is not allowed.
            pub fn call($($name: $type),*) -> $crate::Result<Self> {
                Self::new($crate::payoff::Side::Call, $($name $(.$field)?),*)
            }

            #[doc = $put]
            ///
            /// # Errors
            /// If a parameter is not allowed.
            pub fn put($($name: $type),*) -> $crate::Result<Self> {
                Self::new($crate::payoff::Side::Put, $($name $(.$field)?),*)
            }
        }
    };
}
use call_and_put;

/// A date must not come before the last of some others, which `last` names.
fn check_not_before(name: &str, date: f64, last: &str, others: &[f64]) -> crate::Result<()> {
    match others.last() {
        // Two schedules may reach one date by different roundings.
        Some(&other) if !crate::internal::is_at_most(other, date) => {
            Err(crate::Error::invalid(name, date, format!("at least {last}, {other}")))
        }
        _ => Ok(()),
    }
}

/// The last of a note's dates is its maturity, which must not come before the last of another schedule.
fn check_maturity(dates: &[f64], last: &str, others: &[f64]) -> crate::Result<()> {
    crate::Error::check_count("number of dates", dates.len(), 1..=usize::MAX)?;
    check_not_before("last date", dates[dates.len() - 1], last, others)
}
