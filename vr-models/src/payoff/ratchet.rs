use super::Side;
use crate::{Constraint, Dates, Payoff, Result};

/// Pays on each date a coupon that builds on the one before: `Fᵢ = max(Fᵢ₋₁ + margin ± ρᵢ, 0)`.
///
/// `F₀` is 0 and `ρᵢ = (Sᵢ - Sᵢ₋₁) / ((tᵢ - tᵢ₋₁) Sᵢ)` is the period's annualized return, as in Lejay
/// and Reutenauer. The first period starts at time 0, which must not be among the dates.
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(
    state(coupon = 0.0),
    each = {
        coupon = max(coupon + margin + side.sign() / dt * (s - previous(s)) / s, 0.0);
        pay(coupon);
    },
    continuous = true,
    constructor = private,
    check = Self::check_resets,
    serde,
)]
pub struct Ratchet {
    side: Side,
    margin: f64,
    #[dates]
    resets: Dates,
}

super::call_and_put!(Ratchet(margin: f64, resets: Dates), "Adds each return.", "Subtracts each return.");

impl Ratchet {
    fn check_resets(&self) -> Result<()> {
        Constraint::POSITIVE.check_all("resets", &self.resets)
    }
}
