//! Options on interest rates. Each has a notional of 1, and one curve both projects and discounts.

use super::Side;
use crate::{Constraint, Dates, Error, Maturity, Payoff, Result};

/// An option on the simple rate `L` from its fixing to its payment, with `1 + L · accrual = 1 / bond`.
///
/// ```
/// use vr_models::prelude::*;
///
/// let cap: Vec<Caplet> = (1..10).map(|year| Caplet::cap(0.04, f64::from(year)..f64::from(year + 1))).collect::<Result<_>>()?;
/// let with_its_total = Book::new(cap).with_total();
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(
    value = side.intrinsic(1.0 - (1.0 + strike * accrual.unwrap_or(payment - fixing)) * last(bond(0))),
    continuous = true,
    constructor = private,
    check = Self::check_period,
    serde,
)]
pub struct Caplet {
    side: Side,
    strike: f64,
    #[dates]
    fixing: f64,
    #[maturities]
    payment: f64,
    /// Counts the period as this many years. By default it is the time from the fixing to the payment.
    #[param(positive, into, default = None::<f64>)]
    accrual: Option<f64>,
}

impl Caplet {
    /// Pays `accrual · max(L - strike, 0)` at the end of the period.
    ///
    /// # Errors
    /// Unless the period runs forward from 0 or later.
    pub fn cap(strike: f64, period: std::ops::Range<f64>) -> Result<Self> {
        Self::new(Side::Call, strike, period.start, period.end)
    }

    /// Pays `accrual · max(strike - L, 0)` at the end of the period.
    ///
    /// # Errors
    /// Unless the period runs forward from 0 or later.
    pub fn floor(strike: f64, period: std::ops::Range<f64>) -> Result<Self> {
        Self::new(Side::Put, strike, period.start, period.end)
    }

    fn check_period(&self) -> Result<()> {
        Constraint::range(self.fixing.next_up()..).check("payment", self.payment).map(drop)
    }
}

/// A European option on the price `P` of a zero-coupon bond that pays 1.
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(value = side.intrinsic(last(bond(0)) - strike), continuous = true, constructor = private, check = Self::check_bond, serde)]
pub struct BondOption {
    side: Side,
    strike: f64,
    #[dates]
    maturity: f64,
    #[maturities]
    bond_maturity: f64,
}

super::call_and_put!(BondOption(strike: f64, maturity: Maturity => 0, bond_maturity: f64), "Pays `max(P - strike, 0)`.", "Pays `max(strike - P, 0)`.");

impl BondOption {
    fn check_bond(&self) -> Result<()> {
        super::check_not_before(
            "bond_maturity",
            self.bond_maturity,
            "the option's",
            &[self.maturity],
        )
    }
}

/// A European option to enter a swap that starts at its maturity. The payer's swap is then worth
/// `1 - last bond - strike · Σ accrual · bond`, over the fixed payments.
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(
    value = side.intrinsic(last({
        let mut fixed_leg = bond(payments.len() - 1);
        for payment in 0..payments.len() {
            fixed_leg += strike * self.accrual(payment) * bond(payment);
        }
        1.0 - fixed_leg
    })),
    continuous = true,
    constructor = private,
    check = Self::check_payments,
    serde,
)]
pub struct Swaption {
    side: Side,
    strike: f64,
    #[dates]
    maturity: f64,
    #[maturities]
    payments: Dates,
    /// Counts each fixed period as this many years. By default it is the time since the payment before.
    #[param(positive, into, default = Vec::new())]
    accruals: Vec<f64>,
}

impl Swaption {
    /// The right to pay the fixed rate `strike` on these dates.
    ///
    /// # Errors
    /// Unless there is a payment, and all come after the maturity.
    pub fn payer(strike: f64, Maturity(maturity): Maturity, payments: Dates) -> Result<Self> {
        Self::new(Side::Call, strike, maturity, payments)
    }

    /// The right to receive it.
    ///
    /// # Errors
    /// Unless there is a payment, and all come after the maturity.
    pub fn receiver(strike: f64, Maturity(maturity): Maturity, payments: Dates) -> Result<Self> {
        Self::new(Side::Put, strike, maturity, payments)
    }

    fn accrual(&self, payment: usize) -> f64 {
        let start = payment.checked_sub(1).map_or(self.maturity, |before| self.payments[before]);
        self.accruals.get(payment).copied().unwrap_or(self.payments[payment] - start)
    }

    fn check_payments(&self) -> Result<()> {
        Error::check_count("number of payments", self.payments.len(), 1..=usize::MAX)?;
        if !self.accruals.is_empty() {
            crate::checks::check_length(
                "accruals",
                self.accruals.len(),
                "payment",
                self.payments.len(),
            )?;
        }
        Constraint::range(self.maturity.next_up()..)
            .check("first payment", self.payments[0])
            .map(drop)
    }
}
