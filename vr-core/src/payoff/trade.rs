//! A payoff whose type is chosen at run time.

use std::any::Any;
use std::sync::Arc;

use super::Fitted;
use crate::formula::Symbol;
use crate::real::tagged::Simd;
use crate::terms::Terms;
use crate::{Constraint, Dual, Error, Path, Payoff, Real, Result, Timeline};

/// A quantity of any payoff, on any of a model's assets. A `Vec<Trade>` is a book of mixed types on shared paths.
///
/// [`Payoff`] has generic methods, so `Box<dyn Payoff>` does not compile, and this stands in for it. It costs one
/// indirect call for each batch of paths.
///
/// ```
/// use vr_core::{Dates, PayoffFn, Trade};
///
/// let forward = PayoffFn::new(Dates::new([1.0])?, |path| path.asset(0).last() - 100.0);
/// let short_the_third = Trade::new(forward).times(-10.0)?.on_assets([2])?;
/// # Ok::<(), vr_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Trade {
    payoff: Arc<dyn Dynamic>,
    /// [`Payoff::value`], for each number type that the library calls it with.
    values: Values,
    quantity: f64,
    /// The model's assets that it sees. With none, it sees all.
    assets: Vec<usize>,
}

type Value<R> = fn(&dyn Any, &Path<R>) -> Option<R>;
type Values = (Value<Simd>, Value<f64>, Value<Dual<Simd>>, Value<Dual<f64>>, Value<Symbol>);

/// The rest of [`Payoff`].
trait Dynamic: Any + Send + Sync {
    fn own_dates(&self) -> &[f64];
    fn own_payments(&self) -> &[f64];
    fn own_timeline(&self) -> Timeline;
    fn is_own_continuous(&self) -> bool;
    fn own_identity(&self) -> Vec<f64>;
    fn add_own_terms(&self, terms: &mut Terms);
    fn own_fitted(&self) -> Option<Fitted<'_>>;
    fn check_own(&self, assets: usize) -> Result<()>;
}

impl<P: Payoff + 'static> Dynamic for P {
    fn own_dates(&self) -> &[f64] {
        self.dates()
    }

    fn own_payments(&self) -> &[f64] {
        self.payments()
    }

    fn own_timeline(&self) -> Timeline {
        self.timeline()
    }

    fn is_own_continuous(&self) -> bool {
        self.is_continuous()
    }

    fn own_identity(&self) -> Vec<f64> {
        self.identity()
    }

    fn add_own_terms(&self, terms: &mut Terms) {
        self.add_terms(terms);
    }

    fn own_fitted(&self) -> Option<Fitted<'_>> {
        self.fitted()
    }

    fn check_own(&self, assets: usize) -> Result<()> {
        self.check(assets)
    }
}

fn value<P: Payoff + 'static, R: Real>(payoff: &dyn Any, path: &Path<R>) -> Option<R> {
    let payoff = payoff.downcast_ref::<P>()?;
    Some(R::vectorize(
        #[inline(always)]
        || payoff.value(path),
    ))
}

/// The first of some functions that has the wanted type.
#[inline(always)]
fn of_type<F: Copy + 'static, const N: usize>(functions: [&dyn Any; N]) -> Option<F> {
    functions.into_iter().find_map(|function| function.downcast_ref().copied())
}

impl Trade {
    /// One of a payoff, on all of the model's assets.
    pub fn new<P: Payoff + 'static>(payoff: P) -> Self {
        let values: Values =
            (value::<P, _>, value::<P, _>, value::<P, _>, value::<P, _>, value::<P, _>);
        Self { payoff: Arc::new(payoff), values, quantity: 1.0, assets: Vec::new() }
    }

    /// This many times as much, which is negative for a short position.
    ///
    /// # Errors
    /// If the quantity is not finite.
    pub fn times(self, quantity: f64) -> Result<Self> {
        Ok(Self {
            quantity: Constraint::FINITE.check("quantity", self.quantity * quantity)?,
            ..self
        })
    }

    /// The payoff sees these of the model's assets, in this order, as if there were no others.
    ///
    /// # Errors
    /// If there are none. A run refuses one that the model lacks.
    pub fn on_assets(self, assets: impl IntoIterator<Item = usize>) -> Result<Self> {
        let assets: Vec<usize> = assets.into_iter().collect();
        Error::check_count("assets of a trade", assets.len(), 1..=usize::MAX)?;
        Ok(Self { assets, ..self })
    }
}

impl Payoff for Trade {
    fn dates(&self) -> &[f64] {
        self.payoff.own_dates()
    }

    fn payments(&self) -> &[f64] {
        self.payoff.own_payments()
    }

    fn timeline(&self) -> Timeline {
        self.payoff.own_timeline()
    }

    /// It is NaN for dual numbers of dual numbers.
    #[inline(always)]
    fn value<R: Real>(&self, path: &Path<R>) -> R {
        let (a, b, c, d, e) = &self.values;
        let Some(value) = of_type::<Value<R>, 5>([a, b, c, d, e]) else { return f64::NAN.into() };
        // The path may show only some of the model's assets already.
        let composed: Vec<usize>;
        let chosen = match (&self.assets[..], path.chosen) {
            ([], only) | (only, []) => only,
            (own, outer) => {
                composed = own.iter().map(|&asset| outer[asset]).collect();
                &composed
            }
        };
        let value = value(&*self.payoff, &Path { chosen, ..*path });
        value.unwrap_or(f64::NAN.into()) * self.quantity
    }

    fn is_continuous(&self) -> bool {
        self.payoff.is_own_continuous()
    }

    fn identity(&self) -> Vec<f64> {
        let own = self.assets.iter().map(|&asset| asset as f64).chain([self.quantity]);
        self.payoff.own_identity().into_iter().chain(own).collect()
    }

    fn add_terms(&self, terms: &mut Terms) {
        self.payoff.add_own_terms(terms);
    }

    fn fitted(&self) -> Option<Fitted<'_>> {
        self.payoff.own_fitted().map(|fitted| fitted.on_assets(&self.assets))
    }

    fn check(&self, assets: usize) -> Result<()> {
        if let Some(asset) = self.assets.iter().find(|&&asset| asset >= assets) {
            return Err(Error::invalid("asset of a trade", asset, format!("below {assets}")));
        }
        self.payoff.check_own(if self.assets.is_empty() { assets } else { self.assets.len() })
    }
}

impl std::fmt::Debug for Trade {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Trade")
            .field("quantity", &self.quantity)
            .field("assets", &self.assets)
            .finish_non_exhaustive()
    }
}
