use crate::{Maturity, Parameters, Payoff, Result};

/// Pays 1 if the first asset ends at or below the second.
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(value = if last(s[0]) <= last(s[1]) { 1.0 } else { 0.0 }, constructor = none, serde)]
pub struct ExchangeDigital {
    #[dates]
    pub(crate) maturity: f64,
}

impl ExchangeDigital {
    /// Compares them on this date.
    ///
    /// # Errors
    /// If it is negative or not finite.
    pub fn new(Maturity(maturity): Maturity) -> Result<Self> {
        let option = Self { maturity };
        option.validate().map(|()| option)
    }
}
