use serde::{Deserialize, Serialize};

use super::carrier::Carrier;
use super::{Jumps, start_state};
use crate::internal::Terms;
use crate::market::{Curve, Dividends};
use crate::scheme::ExDividend;
use crate::{Constraint, Error, Model, Parameters, Real, Result, Structure, Values};

/// Any model of stocks, yours included, on a rate curve and with [`Dividends`].
///
/// The curve takes the place of the model's own rate, both in the discount and in the stocks' growth. The dividends come
/// on top of any yield that the model has. Volatility applies to the whole of a stock, not to what is left after its
/// dividends.
///
/// A stock must be a state of the model, or the exponential of one. To name a scheme, wrap it in [`ExDividend`]. Its
/// parameters are the model's, and `rate`, `cash`, `fractions` and `yield_rate`.
///
/// ```
/// use vr_models::prelude::*;
///
/// let merton = Merton::builder().spot(100.0).rate(0.0).vol(0.2).intensity(1.0).jump_mean(-0.1).jump_vol(0.1).build()?;
/// let model = Equity::new(merton)
///     .with_rate(Curve::from_zero_rates([(1.0, 0.02), (5.0, 0.03)])?)?
///     .with_dividends(Dividends::cash([(0.25, 1.5), (0.75, 1.5)])?)?;
/// let estimate = Pricer::new(model, European::call(100.0, Maturity(2.0))?).run(Stop::paths(1000))?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Written<M>", bound(deserialize = "M: Model + Deserialize<'de>"))]
pub struct Equity<M> {
    model: M,
    rate: Option<Curve>,
    /// For each of the model's leading assets. With none, a model's only asset is the stock.
    pub(crate) dividends: Vec<Dividends>,
}

impl<M: Model> Equity<M> {
    /// The model as it is.
    pub fn new(model: M) -> Self {
        Self { model, rate: None, dividends: Vec::new() }
    }

    /// With this rate in place of the model's own. For a model that shows several assets, give the dividends first,
    /// since they say which assets are stocks.
    ///
    /// # Errors
    /// If the rate is not finite, or the model's own is random or has to be integrated along the path.
    pub fn with_rate(self, rate: impl Into<Curve>) -> Result<Self> {
        Self { rate: Some(rate.into()), ..self }.checked()
    }

    /// With the dividends of the first asset, or a list of those of the first few. The other assets are not stocks.
    ///
    /// # Errors
    /// If there are more than assets, or a stock is not held in one state.
    pub fn with_dividends(self, dividends: impl Into<Vec<Dividends>>) -> Result<Self> {
        Self { dividends: dividends.into(), ..self }.checked()
    }

    /// The model inside.
    pub fn model(&self) -> &M {
        &self.model
    }

    fn checked(self) -> Result<Self> {
        self.check_own().map(|()| self)
    }

    fn check_own(&self) -> Result<()> {
        self.model.check()?;
        let assets = self.model.assets();
        Error::check_count("stocks with dividends", self.dividends.len(), 0..=assets)?;
        self.dividends.iter().try_for_each(Dividends::validate)?;
        if let Some(rate) = &self.rate {
            Constraint::FINITE.check_all("rate", rate.values())?;
            let start = start_state(&self.model);
            if self
                .model
                .short_rate(0.0, &start)
                .or(self.model.random_discount(0.0, &start))
                .is_some()
            {
                return Err(Error::invalid(
                    "rate of the model",
                    format_args!("read along the path"),
                    "a constant or a `discount`, for a curve to replace it",
                ));
            } else if assets > 1 && self.dividends.is_empty() {
                let allowed = format!(
                    "given for each of the {assets} assets that is a stock, if only as `Dividends::none()`"
                );
                return Err(Error::invalid("dividends", format_args!("not set"), allowed));
            }
        }
        self.carriers(1.0).map(drop)
    }

    pub(crate) fn stocks(&self) -> usize {
        self.dividends.len().max(usize::from(self.rate.is_some()))
    }

    pub(crate) fn carriers(&self, horizon: f64) -> Result<Vec<Carrier>> {
        (0..self.stocks()).map(|asset| Carrier::find(&self.model, asset, horizon)).collect()
    }

    /// The logarithm of what the curve makes a stock grow by, over what the model's own rate does.
    pub(crate) fn further_growth(&self, start: f64, end: f64) -> f64 {
        let Some(rate) = &self.rate else { return 0.0 };
        let own = self.model.discount::<f64>(start) / self.model.discount::<f64>(end);
        rate.integral(start, end) - Real::ln(own)
    }

    pub(crate) fn pays_cash(&self) -> bool {
        self.dividends.iter().any(Dividends::has_cash)
    }

    pub(crate) fn changes_growth(&self) -> bool {
        self.curves().any(|curve| curve.values() != [0.0]) || self.rate.is_some()
    }

    fn curves(&self) -> impl Iterator<Item = &Curve> {
        self.rate.iter().chain(self.dividends.iter().map(|own| &own.yield_rate))
    }

    fn dividend_dates(&self) -> impl Iterator<Item = f64> {
        self.dividends.iter().flat_map(Dividends::dates).copied()
    }

    fn own_fields(&self) -> Vec<(&'static str, &[f64])> {
        let rate = self.rate.iter().map(|rate| ("rate", rate.values()));
        rate.chain(super::side_by_side(self.dividends.iter().map(Dividends::fields))).collect()
    }
}

impl<M: Model> Model for Equity<M> {
    type Shape = M::Shape;
    type Driver = M::Driver;
    type Scheme = ExDividend<M::Scheme>;

    fn driver(&self) -> M::Driver {
        self.model.driver()
    }

    #[inline(always)]
    fn start<R: Real>(&self, state: &mut [R]) {
        self.model.start(state);
    }

    #[inline(always)]
    fn states(&self) -> usize {
        self.model.states()
    }

    #[inline(always)]
    fn factors(&self) -> usize {
        self.model.factors()
    }

    fn structure(&self) -> Structure {
        let mut structure = self.model.structure();
        structure.breaks.extend(self.curves().flat_map(Curve::breaks));
        structure.events.extend(self.dividend_dates());
        structure
    }

    fn identity(&self) -> Vec<f64> {
        let own = self.own_fields().into_iter().flat_map(|(_, values)| values).copied();
        let events = self.dividend_dates().chain(self.model.structure().events);
        own.chain(events).chain(self.model.identity()).collect()
    }

    fn many_parameters(&self) -> usize {
        self.model.many_parameters()
    }

    fn add_terms(&self, terms: &mut Terms) {
        terms.add(&(&self.rate, &self.dividends));
        self.model.add_terms(terms);
    }

    #[inline(always)]
    fn assets(&self) -> usize {
        self.model.assets()
    }

    #[inline(always)]
    fn observe<R: Real>(&self, time: f64, state: &[R], assets: &mut [R]) {
        self.model.observe(time, state, assets);
    }

    #[inline(always)]
    fn discount<R: Real>(&self, time: f64) -> R {
        self.rate
            .as_ref()
            .map_or_else(|| self.model.discount(time), |rate| rate.discount(time).into())
    }

    #[inline(always)]
    fn short_rate<R: Real>(&self, time: f64, state: &[R]) -> Option<R> {
        self.model.short_rate(time, state)
    }

    #[inline(always)]
    fn random_discount<R: Real>(&self, time: f64, state: &[R]) -> Option<R> {
        self.model.random_discount(time, state)
    }

    #[inline(always)]
    fn bond<R: Real>(&self, time: f64, maturity: f64, state: &[R]) -> Option<R> {
        if self.rate.is_some() { None } else { self.model.bond(time, maturity, state) }
    }

    fn check(&self) -> Result<()> {
        self.check_own()
    }
}

impl<M: Jumps> Jumps for Equity<M> {
    const COUNT_FACTOR: usize = M::COUNT_FACTOR;

    fn intensity(&self) -> f64 {
        self.model.intensity()
    }
}

impl<M: Model + Parameters> Equity<M> {
    /// Whether each of the model's fields still counts.
    fn shown(&self) -> Vec<bool> {
        self.model.fields().iter().map(|&(name, _)| name != "rate" || self.rate.is_none()).collect()
    }
}

impl<M: Model + Parameters> Parameters for Equity<M> {
    fn fields(&self) -> Vec<(&'static str, &[f64])> {
        let of_model = self.model.fields().into_iter().zip(self.shown());
        of_model
            .filter_map(|(field, is_shown)| is_shown.then_some(field))
            .chain(self.own_fields())
            .collect()
    }

    fn fields_mut(&mut self) -> Vec<&mut [f64]> {
        let shown = self.shown();
        let of_model = self
            .model
            .fields_mut()
            .into_iter()
            .zip(shown)
            .filter_map(|(field, is_shown)| is_shown.then_some(field));
        let of_dividends =
            super::side_by_side(self.dividends.iter_mut().map(Dividends::fields_mut));
        of_model.chain(self.rate.iter_mut().map(Values::values_mut)).chain(of_dividends).collect()
    }

    fn validate(&self) -> Result<()> {
        self.model.validate()?;
        self.check_own()
    }
}

#[derive(Deserialize)]
#[serde(rename = "Equity", deny_unknown_fields)]
struct Written<M> {
    model: M,
    rate: Option<Curve>,
    #[serde(default)]
    dividends: Vec<Dividends>,
}

impl<M: Model> TryFrom<Written<M>> for Equity<M> {
    type Error = Error;

    fn try_from(Written { model, rate, dividends }: Written<M>) -> Result<Self> {
        Self { model, rate, dividends }.checked()
    }
}
