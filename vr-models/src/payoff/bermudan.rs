use serde::{Deserialize, Serialize};

use super::Side;
use crate::{Dates, Payoff};

/// What an option on several assets is written on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Underlying {
    /// The model's first asset.
    #[default]
    First,
    /// The highest of its assets.
    Best,
    /// The lowest.
    Worst,
    /// Their arithmetic mean.
    Average,
    /// Their geometric mean.
    GeometricAverage,
}

/// An option that its holder can exercise on any of some dates. With several rights it is a swing option.
///
/// It is priced by [`LongstaffSchwartz`](crate::exercise::LongstaffSchwartz).
///
/// ```
/// use vr_models::prelude::*;
///
/// let rainbow = Bermudan::call(100.0, Dates::uniform(3.0, 9)?)?.with_underlying(Underlying::Best)?;
/// let swing = Bermudan::put(40.0, Dates::uniform(1.0, 12)?)?.with_rights(3)?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(
    // It is negative out of the money, where it still tells a hedge how far.
    exercise = side.sign() * (match underlying {
        Underlying::First => s,
        Underlying::Best => best(s),
        Underlying::Worst => worst(s),
        Underlying::Average => average(s),
        Underlying::GeometricAverage => exp(average(ln(s))),
    } - strike),
    rights = rights,
    constructor = private,
    serde,
)]
pub struct Bermudan {
    side: Side,
    strike: f64,
    #[exercise]
    dates: Dates,
    /// Writes it on this function of the assets.
    #[param(default = Underlying::First)]
    underlying: Underlying,
    /// Allows this many exercises, at most one a date. By default there is one.
    #[param(default = 1usize)]
    rights: usize,
}

super::call_and_put!(
    Bermudan(strike: f64, dates: Dates),
    "Exercise pays `S - strike`.",
    "Exercise pays `strike - S`."
);
