use super::Controlled;
use crate::integrand::Simulated;
use crate::model::Forward;
use crate::reduction::ValueFunction;
use crate::reduction::statistic::BoundPayoff;
use crate::{Calendar, Dates, Error, Model, Path, Payoff, Real, Result, Setup, VarianceReduction};

/// The discounted gains of a delta hedge, as a control of mean zero:
/// `Σₖ D(tₖ₊₁) ∇u(tₖ, Sₖ) · (Sₖ₊₁ - E[Sₖ₊₁ | Sₖ])`, for an approximate price `u` of the first `N` assets.
///
/// - **Assumes** known [`Forward`]s. The mean is zero for any `u` and any dates.
/// - **Error:** that of the hedging error.
/// - **Cost:** one gradient on each date. The dates join the grid.
/// - **Choose it** when a simpler model prices the contract. With a good `u` the gain grows in
///   proportion to the number of dates.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.3).build()?;
/// let option = European::call(100.0, Maturity(1.0))?;
/// let hedge = DeltaHedge::new(EuropeanValue::new(option.clone(), model.clone()), Dates::uniform(1.0, 12)?);
/// let estimate = Pricer::new(model, option).with(hedge).run(Stop::paths(1000))?;
/// assert!(estimate.variance_reduction() > Some(40.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct DeltaHedge<V, const N: usize>(Gains<V, N>);

impl<V: ValueFunction<N>, const N: usize> DeltaHedge<V, N> {
    /// A hedge set up at time 0, rebalanced on `dates`, and closed on the last of them.
    pub fn new(value: V, dates: Dates) -> Self {
        Self(Gains { value, dates: dates.with_start(), periods: Vec::new() })
    }
}

/// The hedge as a payoff.
#[derive(Clone, Debug)]
pub struct Gains<V, const N: usize> {
    value: V,
    dates: Dates,
    /// For each period, the discount factor at its end and each asset's expected growth.
    periods: Vec<(f64, [f64; N])>,
}

impl<V: ValueFunction<N>, const N: usize> Payoff for Gains<V, N> {
    fn dates(&self) -> &[f64] {
        &self.dates
    }

    #[inline(always)]
    fn value<R: Real>(&self, path: &Path<R>) -> R {
        let mut gains = R::zero();
        let mut spots = [R::zero(); N];
        for (period, (discount, growths)) in self.periods.iter().enumerate() {
            for (asset, spot) in spots.iter_mut().enumerate() {
                *spot = path.asset(asset).at(period);
            }
            let deltas = self.value.gradient(self.dates[period], spots);
            for asset in 0..N {
                let surprise =
                    spots[asset].mul_add(-growths[asset], path.asset(asset).at(period + 1));
                gains = (deltas[asset] * surprise).mul_add(*discount, gains);
            }
        }
        gains
    }

    fn check(&self, assets: usize) -> Result<()> {
        Error::check_count("assets in the hedge", N, 1..=assets)
    }
}

impl<I: Simulated<Model: Forward<I::Scheme>>, V: ValueFunction<N>, const N: usize>
    VarianceReduction<I> for DeltaHedge<V, N>
{
    type Output = Controlled<I, BoundPayoff<Gains<V, N>>>;

    fn request(&self, calendar: &mut Calendar) -> Result<()> {
        calendar.add(&self.0)
    }

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        let model = inner.simulation().model();
        let grid = inner.simulation().grid();
        let mut gains = self.0.clone();
        gains.check(model.assets())?;
        let forwards =
            (0..N).map(|asset| model.forwards(asset, grid)).collect::<Result<Vec<_>>>()?;
        for period in self.0.dates.windows(2) {
            let start = grid.node(period[0])?;
            let end = grid.node(period[1])?;
            let growths =
                std::array::from_fn(|asset| forwards[asset][end] / forwards[asset][start]);
            gains.periods.push((model.discount(period[1]), growths));
        }
        let statistic = BoundPayoff::new(&inner, &gains)?;
        Ok(Controlled::new(inner, statistic, [0.0]))
    }
}
