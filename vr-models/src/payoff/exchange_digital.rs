use crate::Payoff;

/// Pays 1 if the first asset ends at or below the second.
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(value = if last(s[0]) <= last(s[1]) { 1.0 } else { 0.0 })]
pub struct ExchangeDigital {
    #[dates]
    pub(crate) maturity: f64,
}
