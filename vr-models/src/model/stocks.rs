use serde::{Deserialize, Serialize};

use super::{Stock, Volatility, side_by_side};
use crate::checks::check_length;
use crate::internal::{Terms, check_no_surplus};
use crate::market::{Carry, Correlation, Curve};
use crate::process::BrownianMotion;
use crate::scheme::LogEuler;
use crate::{
    Constraint, Dynamic, Error, Model, Parameters, Payoff, Real, Result, Structure, Trade, Values,
};

/// Any number of correlated stocks, each with its own volatility, dividends and currency.
///
/// Its scheme is [`LogEuler`], which is exact if no stock has a local volatility. Its parameters run over the stocks in
/// turn: `spots`, `vols`, `surface`, `cash`, `fractions`, `yield_rate`, those of a [`Quanto`](super::Quanto), and then
/// `correlation` and `rate`.
///
/// ```
/// use vr_models::prelude::*;
///
/// let first = Stock::new("Alder", 50.0, 0.25)?.with_dividends(Dividends::cash([(0.4, 1.0)])?);
/// let second = Stock::new("Birch", 120.0, 0.2)?;
/// let model = Stocks::new([first, second], Correlation::uniform(2, 0.5)?, 0.03)?;
/// let trade = model.trade(European::call(120.0, Maturity(1.0))?, ["Birch"])?;
/// let estimate = Pricer::new(model, trade).with(Auto).run(Stop::paths(4096))?;
/// assert!((estimate.value() - 11.296).abs() < 4.0 * estimate.std_error() + 1e-3);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Written")]
pub struct Stocks {
    pub(crate) stocks: Vec<Stock>,
    correlation: Correlation,
    pub(crate) rate: Curve,
}

impl Stocks {
    /// From the stocks, the correlation of their Brownian motions, and the domestic rate. It fits a local volatility to
    /// each stock's quotes.
    ///
    /// # Errors
    /// If the sizes differ, two stocks share a name, or quotes are refused.
    pub fn new(
        stocks: impl IntoIterator<Item = Stock>,
        correlation: Correlation,
        rate: impl Into<Curve>,
    ) -> Result<Self> {
        let stocks = stocks.into_iter().take(correlation.size() + 1).collect();
        let given = Self { stocks, correlation, rate: rate.into() };
        given.validate()?;
        let stocks = given
            .stocks
            .into_iter()
            .map(|stock| stock.fitted(&given.rate))
            .collect::<Result<_>>()?;
        Ok(Self { stocks, ..given })
    }

    /// One stock, with the spot, the rate and the dividends of a carry.
    ///
    /// # Errors
    /// If a volatility is negative, or quotes are refused.
    pub fn single(
        name: impl Into<String>,
        carry: &Carry,
        volatility: impl Into<Volatility>,
    ) -> Result<Self> {
        let stock = Stock::new(name, carry.spot(), volatility)?;
        let stock = stock.with_dividends(carry.dividends().clone());
        Self::new([stock], Correlation::uniform(1, 0.0)?, carry.rate().clone())
    }

    /// The stocks, in the order of the assets.
    pub fn stocks(&self) -> &[Stock] {
        &self.stocks
    }

    /// A stock's position among the assets.
    ///
    /// # Errors
    /// If there is no such name.
    pub fn asset(&self, name: &str) -> Result<usize> {
        self.stocks.iter().position(|stock| stock.name == name).ok_or_else(|| {
            let names: Vec<&str> = self.stocks.iter().map(Stock::name).collect();
            Error::invalid("stock", name, format!("one of: {}", names.join(", ")))
        })
    }

    /// A payoff that sees only these stocks, in this order.
    ///
    /// # Errors
    /// If a name is unknown, or the payoff does not suit that many assets, or would ignore the last.
    pub fn trade(
        &self,
        payoff: impl Payoff + 'static,
        names: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Trade> {
        let assets =
            names.into_iter().map(|name| self.asset(name.as_ref())).collect::<Result<Vec<_>>>()?;
        let trade = Trade::new(payoff);
        check_no_surplus(&trade, assets.len())?;
        let trade = trade.on_assets(assets)?;
        trade.check(self.stocks.len()).map(|()| trade)
    }

    /// Beside the dividends, each change of a volatility is one: a step across it would not be exact.
    fn events(&self) -> Vec<f64> {
        self.stocks
            .iter()
            .flat_map(|stock| [stock.dividends.dates(), &stock.volatility.breaks()].concat())
            .collect()
    }

    pub(crate) fn is_flat(&self) -> bool {
        self.stocks.iter().all(|stock| matches!(stock.volatility, Volatility::Flat(_)))
    }

    /// The factors are the correlation's principal components, so no volatility turns them.
    pub(crate) fn directions(&self) -> Result<Vec<f64>> {
        self.correlation.directions(&vec![1.0; self.stocks.len()])
    }
}

impl Model for Stocks {
    type Shape = Dynamic;
    type Driver = BrownianMotion;
    type Scheme = LogEuler;

    fn driver(&self) -> BrownianMotion {
        BrownianMotion
    }

    #[inline(always)]
    fn start<R: Real>(&self, state: &mut [R]) {
        for (state, stock) in state.iter_mut().zip(&self.stocks) {
            *state = stock.spot.into();
        }
    }

    #[inline(always)]
    fn states(&self) -> usize {
        self.stocks.len()
    }

    #[inline(always)]
    fn factors(&self) -> usize {
        self.stocks.len()
    }

    fn structure(&self) -> Structure {
        let mut structure = Structure::new(self);
        if let Ok(components) = self.correlation.components(&vec![1.0; self.stocks.len()]) {
            structure.factor_weights = components.values;
        }
        if self.is_flat() && !self.stocks.iter().any(|stock| stock.dividends.has_cash()) {
            structure.log_linear_factors = 0..self.stocks.len();
        }
        structure.factor_names =
            Vec::from_iter(self.stocks.iter().map(Stock::name)).join(", ").into();
        structure.events = self.events();
        structure
    }

    fn is_continuous(&self) -> bool {
        true
    }

    fn breaks(&self) -> Vec<f64> {
        let of_stock = |stock: &Stock| {
            [
                stock.volatility.breaks(),
                stock.rate(&self.rate).breaks(),
                stock.dividends.yield_rate.breaks(),
            ]
        };
        self.stocks.iter().flat_map(of_stock).flatten().chain(self.rate.breaks()).collect()
    }

    fn identity(&self) -> Vec<f64> {
        [crate::__private::identity(self), self.events()].concat()
    }

    fn many_parameters(&self) -> usize {
        self.fields().iter().map(|(_, values)| values.len()).sum()
    }

    fn add_terms(&self, terms: &mut Terms) {
        terms.add(self);
    }

    #[inline(always)]
    fn discount<R: Real>(&self, time: f64) -> R {
        self.rate.discount(time).into()
    }

    fn check(&self) -> Result<()> {
        self.validate()
    }
}

impl Parameters for Stocks {
    fn fields(&self) -> Vec<(&'static str, &[f64])> {
        let shared = [("correlation", self.correlation.values()), ("rate", self.rate.values())];
        side_by_side(self.stocks.iter().map(Stock::fields)).into_iter().chain(shared).collect()
    }

    fn fields_mut(&mut self) -> Vec<&mut [f64]> {
        let shared = [self.correlation.values_mut(), self.rate.values_mut()];
        side_by_side(self.stocks.iter_mut().map(Stock::fields_mut))
            .into_iter()
            .chain(shared)
            .collect()
    }

    fn validate(&self) -> Result<()> {
        check_length(
            "stocks",
            self.stocks.len(),
            "row of the correlation",
            self.correlation.size(),
        )?;
        for (index, stock) in self.stocks.iter().enumerate() {
            stock.check()?;
            if self.asset(&stock.name)? != index {
                return Err(Error::invalid(
                    format!("name of stock {index}"),
                    &stock.name,
                    "one that no other has",
                ));
            }
        }
        Constraint::FINITE.check_all("rate", self.rate.values())?;
        self.correlation.check()
    }
}

#[derive(Deserialize)]
#[serde(rename = "Stocks", deny_unknown_fields)]
struct Written {
    stocks: Vec<Stock>,
    correlation: Correlation,
    rate: Curve,
}

impl TryFrom<Written> for Stocks {
    type Error = Error;

    fn try_from(Written { stocks, correlation, rate }: Written) -> Result<Self> {
        Self::new(stocks, correlation, rate)
    }
}
