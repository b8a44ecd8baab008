use std::ops::Range;

use super::Payouts;
use crate::model::{Equity, Forward};
use crate::{Model, OwnNoise, Real, Result, Scheme, TimeGrid};

/// For an [`Equity`]: a step of the scheme `S`, and then the growth and the dividends of that step.
///
/// It has the bias of `S`, and none if that is exact and no coefficient depends on a stock's level.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ExDividend<S>(pub S);

/// A scheme that an [`Equity`] can use. Every one here for a model of stocks is.
#[diagnostic::on_unimplemented(
    message = "the scheme `{Self}` cannot pay dividends in the model `{M}`",
    note = "implement `PaysDividends`, with `Payouts::pay` after each step or `Payouts::rescale` after all"
)]
pub trait PaysDividends<M: Model>: Scheme<M> {
    /// Whether its returns are the same whatever the stocks' levels, so that it may [rescale](Payouts::rescale).
    const IGNORES_LEVEL: bool = false;

    /// As [`advance`](Scheme::advance), with the payouts. Mark it `#[inline(always)]`.
    fn advance_paying<R: Real>(
        &self,
        model: &M,
        plan: &Self::Plan,
        payouts: &Payouts,
        driver: &[R],
        states: &mut [R],
    );
}

/// Implements [`PaysDividends`] for a scheme under which nothing depends on a stock's level.
macro_rules! pays_by_rescaling {
    ([$($generics:tt)*] $scheme:ty: $model:ty) => {
        impl<$($generics)*> $crate::scheme::PaysDividends<$model> for $scheme {
            const IGNORES_LEVEL: bool = true;

            #[inline(always)]
            fn advance_paying<R: $crate::Real>(&self, model: &$model, plan: &Self::Plan, payouts: &$crate::scheme::Payouts, driver: &[R], states: &mut [R]) {
                $crate::Scheme::advance(self, model, plan, driver, states);
                payouts.rescale(states);
            }
        }
    };
}
pub(crate) use pays_by_rescaling;

/// The scheme's own plan, and the payouts on its grid.
#[derive(Clone, Debug)]
pub struct PayingPlan<P>(P, Payouts);

impl<M: Model<Scheme: PaysDividends<M>>, S: PaysDividends<M>> Scheme<Equity<M>> for ExDividend<S> {
    type Plan = PayingPlan<S::Plan>;
    const EXACT: bool = S::EXACT;
    const CONTINUOUS: bool = S::CONTINUOUS;

    /// Growth that is added after a long step is right only if the step does not depend on the stock's level.
    fn is_exact(&self, equity: &Equity<M>) -> bool {
        let ignores_level = S::IGNORES_LEVEL || !equity.changes_growth();
        self.0.is_exact(equity.model()) && ignores_level
    }

    fn breaks(&self, equity: &Equity<M>, horizon: f64) -> Vec<f64> {
        [self.0.breaks(equity.model(), horizon), equity.own_breaks()].concat()
    }

    fn log_linear_factors(&self, equity: &Equity<M>) -> Range<usize> {
        if equity.pays_cash() { 0..0 } else { self.0.log_linear_factors(equity.model()) }
    }

    fn plan(&self, equity: &Equity<M>, grid: &TimeGrid) -> Result<Self::Plan> {
        Ok(PayingPlan(self.0.plan(equity.model(), grid)?, equity.payouts(grid)?))
    }

    fn workspace(&self, plan: &Self::Plan) -> usize {
        self.0.workspace(&plan.0)
    }

    #[inline(always)]
    fn advance<R: Real>(
        &self,
        equity: &Equity<M>,
        PayingPlan(plan, payouts): &Self::Plan,
        driver: &[R],
        states: &mut [R],
    ) {
        self.0.advance_paying(equity.model(), plan, payouts, driver, states);
    }

    #[inline(always)]
    fn deviations<R: Real>(
        &self,
        equity: &Equity<M>,
        plan: &Self::Plan,
        noise: OwnNoise,
        states: &[R],
        deviations: &mut [R],
    ) -> bool {
        self.0.deviations(equity.model(), &plan.0, noise, states, deviations)
    }

    #[inline(always)]
    fn bridges<R: Real>(
        &self,
        equity: &Equity<M>,
        PayingPlan(plan, payouts): &Self::Plan,
        states: &[R],
        arrivals: &mut [R],
        variances: &mut [R],
    ) -> bool {
        let has_bridges = self.0.bridges(equity.model(), plan, states, arrivals, variances);
        payouts.before_dividends(equity.assets(), arrivals);
        has_bridges
    }
}

impl<M: Forward<S> + Model<Scheme: PaysDividends<M>>, S> Forward<ExDividend<S>> for Equity<M> {
    fn forwards(&self, asset: usize, grid: &TimeGrid) -> Result<Vec<f64>> {
        let mut forwards = self.model().forwards(asset, grid)?;
        if asset < self.stocks() {
            let mut so_far = 1.0;
            for (forward, factor) in
                forwards[1..].iter_mut().zip(self.payouts(grid)?.factors(asset)?)
            {
                so_far *= factor;
                *forward *= so_far;
            }
        }
        Ok(forwards)
    }
}
