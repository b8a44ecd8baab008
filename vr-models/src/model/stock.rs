use serde::{Deserialize, Serialize};

use crate::market::{
    Carry, Curve, Dividends, FitReport, Quote, VolatilityGrid, VolatilitySurface, VolatilityTable,
};
use crate::{Constraint, Error, Parameters, Result, Values};

/// One of several [`Stocks`](super::Stocks).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Written")]
pub struct Stock {
    pub(super) name: String,
    pub(crate) spot: f64,
    pub(crate) volatility: Volatility,
    pub(crate) dividends: Dividends,
    pub(crate) quanto: Option<Quanto>,
}

/// A stock's volatility. A number, a curve, a grid, a table and a list of quotes each convert to one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Volatility {
    /// The same at every spot.
    Flat(Curve),
    /// By time and spot.
    Local(VolatilityGrid),
    /// A table of quotes. Building the model turns them into a local volatility, which then stays as it is when a
    /// parameter moves.
    Implied(VolatilityTable),
    /// A list of quotes, likewise.
    Quoted(Vec<Quote>),
}

/// Says that a stock is in a foreign currency, and that payoffs pay its price as so many domestic units.
///
/// It then grows at `foreign_rate - fx_correlation · vol · fx_vol`, before its dividends.
#[derive(Clone, Debug, PartialEq, Parameters)]
#[parameters(serde)]
pub struct Quanto {
    /// Sets the rate of the stock's own currency.
    #[param(finite, into)]
    pub(crate) foreign_rate: Curve,
    /// Sets the volatility of the exchange rate.
    #[param(non_negative)]
    pub(crate) fx_vol: f64,
    /// Sets the stock's correlation with the exchange rate, in domestic units for each foreign one.
    #[param(range = -1.0..=1.0)]
    pub(crate) fx_correlation: f64,
}

impl Stock {
    /// One with no dividends, in the domestic currency.
    ///
    /// # Errors
    /// If the spot is not positive, or a volatility is negative.
    pub fn new(
        name: impl Into<String>,
        spot: f64,
        volatility: impl Into<Volatility>,
    ) -> Result<Self> {
        let stock = Self {
            name: name.into(),
            spot,
            volatility: volatility.into(),
            dividends: Dividends::none(),
            quanto: None,
        };
        stock.check().map(|()| stock)
    }

    /// With these dividends.
    #[must_use]
    pub fn with_dividends(self, dividends: Dividends) -> Self {
        Self { dividends, ..self }
    }

    /// In a foreign currency.
    #[must_use]
    pub fn with_quanto(self, quanto: Quanto) -> Self {
        Self { quanto: Some(quanto), ..self }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its value at time 0.
    pub fn spot(&self) -> f64 {
        self.spot
    }

    /// Its volatility. In a built model, quotes have become a [`Local`](Volatility::Local) one.
    pub fn volatility(&self) -> &Volatility {
        &self.volatility
    }

    /// How near that is to the quotes, if it was fitted to any.
    pub fn fit_report(&self) -> Option<FitReport> {
        match &self.volatility {
            Volatility::Local(surface) => surface.fit_report(),
            _ => None,
        }
    }

    /// The rate of its own currency.
    pub(crate) fn rate<'a>(&'a self, domestic: &'a Curve) -> &'a Curve {
        self.quanto.as_ref().map_or(domestic, |quanto| &quanto.foreign_rate)
    }

    /// With any quotes turned into a local volatility, which knows its name.
    pub(super) fn fitted(self, domestic: &Curve) -> Result<Self> {
        let carry = || Carry::new(self.spot, self.rate(domestic).clone(), self.dividends.clone());
        let surface = match &self.volatility {
            Volatility::Implied(table) => table.local_volatility(&carry()?),
            Volatility::Quoted(quotes) => VolatilityGrid::from_quotes(quotes, &carry()?),
            Volatility::Local(surface) => Ok(surface.clone()),
            Volatility::Flat(_) => return Ok(self),
        };
        let surface = surface.map_err(|error| self.blame(error))?.of_stock(&self.name);
        Ok(Self { volatility: Volatility::Local(surface), ..self })
    }

    /// Puts its name in an error.
    fn blame(&self, error: Error) -> Error {
        match error {
            Error::InvalidParameter { name, value, allowed, .. } => {
                Error::invalid(format!("{name} of {}", self.name), format_args!("{value}"), allowed)
            }
            other => other,
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        let [vols, surface] = self.volatility.values();
        let checks = [
            Constraint::POSITIVE.check("spot", self.spot).map(drop),
            Constraint::NON_NEGATIVE.check_all("vol", vols),
            Constraint::NON_NEGATIVE.check_all("surface", surface),
            self.dividends.validate(),
            self.quanto.as_ref().map_or(Ok(()), Quanto::validate),
        ];
        checks.into_iter().collect::<Result<()>>().map_err(|error| self.blame(error))
    }

    /// Every stock has the same names in the same order, but for those of a quanto, which come last.
    pub(super) fn fields(&self) -> Vec<(&'static str, &[f64])> {
        let [vols, surface] = self.volatility.values();
        let own = [("spots", self.spot.values()), ("vols", vols), ("surface", surface)];
        own.into_iter()
            .chain(self.dividends.fields())
            .chain(self.quanto.iter().flat_map(Quanto::fields))
            .collect()
    }

    pub(super) fn fields_mut(&mut self) -> Vec<&mut [f64]> {
        let [vols, surface]: [&mut [f64]; 2] = match &mut self.volatility {
            Volatility::Flat(curve) => [curve.values_mut(), &mut []],
            Volatility::Local(grid) => [&mut [], grid.values_mut()],
            Volatility::Implied(_) | Volatility::Quoted(_) => [&mut [], &mut []],
        };
        let own = [self.spot.values_mut(), vols, surface];
        own.into_iter()
            .chain(self.dividends.fields_mut())
            .chain(self.quanto.iter_mut().flat_map(Quanto::fields_mut))
            .collect()
    }
}

impl Volatility {
    /// Those of a curve, and those of a grid.
    fn values(&self) -> [&[f64]; 2] {
        match self {
            Self::Flat(curve) => [curve.values(), &[]],
            Self::Local(grid) => [&[], grid.values()],
            Self::Implied(_) | Self::Quoted(_) => [&[], &[]],
        }
    }

    pub(super) fn breaks(&self) -> Vec<f64> {
        match self {
            Self::Flat(curve) => curve.breaks(),
            Self::Local(grid) => grid.breaks(),
            Self::Implied(_) | Self::Quoted(_) => Vec::new(),
        }
    }
}

macro_rules! conversions {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Volatility {
            fn from(source: $source) -> Self {
                Self::$variant(source.into())
            }
        }
    )*};
}
conversions!(f64 => Flat, Curve => Flat, VolatilityGrid => Local, VolatilityTable => Implied, Vec<Quote> => Quoted);

#[derive(Deserialize)]
#[serde(rename = "Stock", deny_unknown_fields)]
struct Written {
    name: String,
    spot: f64,
    volatility: Volatility,
    #[serde(default = "Dividends::none")]
    dividends: Dividends,
    quanto: Option<Quanto>,
}

impl TryFrom<Written> for Stock {
    type Error = Error;

    fn try_from(Written { name, spot, volatility, dividends, quanto }: Written) -> Result<Self> {
        Ok(Self { dividends, quanto, ..Self::new(name, spot, volatility)? })
    }
}
