use serde::{Deserialize, Serialize};

use super::smile::Smile;
use super::{Carry, arbitrage, dupire};
use crate::checks::check_table;
use crate::model::VolatilityGrid;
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

    /// The local volatility that gives these quotes back, for a stock with this carry.
    ///
    /// It solves Dupire's forward equation, and fits the volatility between each two expiries by least squares, so it
    /// takes no derivative of the quotes. A penalty on curvature keeps it smooth. The penalty grows with the noise that
    /// the smiles show, so a noisy table is matched only to within its noise. Quotes more than 6 deviations from the
    /// forward have no price to speak of, and are left out.
    ///
    /// # Errors
    /// If quotes allow calendar or butterfly arbitrage, or the fit misses one. The error names them.
    pub fn local_volatility(&self, carry: &Carry) -> Result<VolatilityGrid> {
        let smiles = self.smiles(carry)?;
        arbitrage::check(&smiles, carry)?;
        let (spots, vols) = dupire::fit(&smiles, &self.strikes, carry)?;
        Ok(VolatilityGrid::new(self.expiries.clone(), spots, vols)?
            .stepped()
            .fitted_to(self, carry))
    }

    /// The time of each row.
    pub fn expiries(&self) -> &[f64] {
        &self.expiries
    }

    /// The strike of each column.
    pub fn strikes(&self) -> &[f64] {
        &self.strikes
    }

    fn smiles(&self, carry: &Carry) -> Result<Vec<Smile>> {
        let rows = self.expiries.iter().zip(self.vols.chunks(self.strikes.len()));
        rows.map(|(&expiry, vols)| Smile::new(carry, expiry, &self.strikes, vols)).collect()
    }

    /// For each quote, the derivative of each node of the surface that was fitted to it.
    pub(crate) fn slopes(&self, carry: &Carry, surface: &VolatilityGrid) -> Result<Vec<Vec<f64>>> {
        dupire::slopes(&self.smiles(carry)?, &self.strikes, carry, crate::Values::values(surface))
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
