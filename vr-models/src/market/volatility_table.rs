use serde::{Deserialize, Serialize};

use super::{Carry, Quote, VolatilityGrid};
use crate::checks::check_table;
use crate::{Constraint, Dates, Error, Result};

/// The most expiries, and the most strikes.
const LIMIT: usize = 256;

/// Implied volatilities by expiry and strike. Each is that of [Black's formula](Carry::black), on the forward net of
/// dividends.
///
/// ```
/// use vr_models::prelude::*;
///
/// let vols = [[0.26, 0.20, 0.17], [0.25, 0.21, 0.18]];
/// let table = VolatilityTable::new(Dates::new([0.5, 1.0])?, [80.0, 100.0, 120.0], vols)?;
/// let surface = table.local_volatility(&Carry::new(100.0, 0.03, Dividends::none())?)?;
/// let model = LocalVolatility::builder().spot(100.0).rate(0.03).surface(surface).build()?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Written", into = "Written")]
pub struct VolatilityTable {
    expiries: Dates,
    strikes: Vec<f64>,
    vols: Vec<f64>,
}

impl VolatilityTable {
    /// From one row of volatilities for each expiry, with one entry for each strike.
    ///
    /// # Errors
    /// Unless all are positive, the strikes increase, and the sizes agree and are at most 256.
    pub fn new(
        expiries: Dates,
        strikes: impl Into<Vec<f64>>,
        vols: impl IntoIterator<Item = impl AsRef<[f64]>>,
    ) -> Result<Self> {
        let strikes = strikes.into();
        Error::check_count("number of expiries", expiries.len(), 1..=LIMIT)?;
        Error::check_count("number of strikes", strikes.len(), 1..=LIMIT)?;
        Constraint::POSITIVE.check_all("expiries", &expiries)?;
        let vols =
            check_table(("expiry", &expiries), ("strike", &strikes), vols, Constraint::POSITIVE)?;
        Ok(Self { expiries, strikes, vols })
    }

    /// The local volatility that gives these quotes back, for a stock with this carry. It is
    /// [`VolatilityGrid::from_quotes`] on the table's quotes, row by row.
    ///
    /// # Errors
    /// As that does.
    pub fn local_volatility(&self, carry: &Carry) -> Result<VolatilityGrid> {
        VolatilityGrid::from_quotes(&self.quotes(), carry)
    }

    /// The time of each row.
    pub fn expiries(&self) -> &[f64] {
        &self.expiries
    }

    /// The strike of each column.
    pub fn strikes(&self) -> &[f64] {
        &self.strikes
    }

    fn quotes(&self) -> Vec<Quote> {
        let mut quotes = Vec::new();
        for (&expiry, vols) in self.expiries.iter().zip(self.vols.chunks(self.strikes.len())) {
            let row = self.strikes.iter().zip(vols);
            quotes.extend(row.map(|(&strike, &vol)| Quote::vol(expiry, strike, vol)));
        }
        quotes
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename = "VolatilityTable", deny_unknown_fields)]
struct Written {
    expiries: Dates,
    strikes: Vec<f64>,
    vols: Vec<Vec<f64>>,
}

impl From<VolatilityTable> for Written {
    fn from(VolatilityTable { expiries, strikes, vols }: VolatilityTable) -> Self {
        Self { expiries, vols: vols.chunks(strikes.len()).map(Vec::from).collect(), strikes }
    }
}

impl TryFrom<Written> for VolatilityTable {
    type Error = Error;

    fn try_from(Written { expiries, strikes, vols }: Written) -> Result<Self> {
        Self::new(expiries, strikes, vols)
    }
}
