use super::payouts::Payouts;
use crate::internal::Draws;
use crate::market::Dividends;
use crate::model::{Equity, Forward};
use crate::{Error, Model, Real, Result, Scheme, StepBridge, Structure, TimeGrid, TimeStep};

/// For an [`Equity`]: a step of the scheme `S`, and then the growth and the dividends of that step.
///
/// It has the bias of `S`, and none if that is exact and no coefficient depends on a stock's level. A scheme that fills the
/// whole path at once must [ignore the level](Structure::ignores_level), since its path is rescaled afterwards.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ExDividend<S>(pub S);

/// The scheme's own plan, and the payouts on its grid.
#[derive(Clone, Debug)]
pub struct PayingPlan<P> {
    inner: P,
    payouts: Payouts,
}

impl<M: Model, S: Scheme<M>> Scheme<Equity<M>> for ExDividend<S> {
    type Plan = PayingPlan<S::Plan>;
    const MARKOV: bool = S::MARKOV;

    fn describe(&self, equity: &Equity<M>, structure: &mut Structure) {
        self.0.describe(equity.model(), structure);
        // Growth that is added after a long step is right only if the step does not depend on the stock's level.
        structure.is_exact &= structure.ignores_level || !equity.changes_growth();
        if equity.pays_cash() {
            structure.log_linear_factors = 0..0;
            structure.asset_states.clear();
            structure.ignores_level = false;
        }
    }

    fn plan(&self, equity: &Equity<M>, grid: &TimeGrid) -> Result<Self::Plan> {
        if !S::MARKOV && equity.stocks() > 0 {
            let structure = Structure::under(equity.model(), &self.0, grid.horizon());
            if !structure.ignores_level {
                let allowed =
                    "one that is `MARKOV`, or that ignores a stock's level, to pay dividends";
                return Err(Error::invalid("scheme", std::any::type_name::<S>(), allowed));
            }
        }
        Ok(PayingPlan {
            inner: self.0.plan(equity.model(), grid)?,
            payouts: payouts(equity, grid)?,
        })
    }

    #[inline(always)]
    fn extra_normals(&self, equity: &Equity<M>, plan: &Self::Plan) -> usize {
        self.0.extra_normals(equity.model(), &plan.inner)
    }

    fn draws(&self, plan: &Self::Plan) -> Draws {
        self.0.draws(&plan.inner)
    }

    #[inline(always)]
    fn begin<R: Real>(
        &self,
        equity: &Equity<M>,
        plan: &Self::Plan,
        driver: &[R],
        workspace: &mut [R],
    ) {
        self.0.begin(equity.model(), &plan.inner, driver, workspace);
    }

    #[inline(always)]
    fn step<R: Real>(
        &self,
        equity: &Equity<M>,
        plan: &Self::Plan,
        step: TimeStep<R>,
        state: &mut [R],
    ) {
        let index = step.index;
        self.0.step(equity.model(), &plan.inner, step, state);
        plan.payouts.pay(index, state);
    }

    #[inline(always)]
    fn smooth_step<R: Real>(
        &self,
        equity: &Equity<M>,
        plan: &Self::Plan,
        step: TimeStep<R>,
        state: &mut [R],
    ) {
        let index = step.index;
        self.0.smooth_step(equity.model(), &plan.inner, step, state);
        plan.payouts.pay(index, state);
    }

    #[inline(always)]
    fn record<R: Real>(&self, equity: &Equity<M>, state: &mut [R]) {
        self.0.record(equity.model(), state);
    }

    #[inline(always)]
    fn bridge<R: Real>(
        &self,
        equity: &Equity<M>,
        plan: &Self::Plan,
        bridge: &mut StepBridge<R>,
    ) -> bool {
        plan.payouts.tell_drops(bridge);
        self.0.bridge(equity.model(), &plan.inner, bridge)
    }

    fn has_steps(&self, plan: &Self::Plan) -> bool {
        self.0.has_steps(&plan.inner)
    }

    #[inline(always)]
    fn workspace(&self, plan: &Self::Plan) -> usize {
        self.0.workspace(&plan.inner)
    }

    #[inline(always)]
    fn advance<R: Real>(
        &self,
        equity: &Equity<M>,
        plan: &Self::Plan,
        driver: &[R],
        states: &mut [R],
    ) {
        self.0.advance(equity.model(), &plan.inner, driver, states);
        plan.payouts.rescale(states);
    }
}

fn payouts<M: Model>(equity: &Equity<M>, grid: &TimeGrid) -> Result<Payouts> {
    let growth = |_, start, end| equity.further_growth(start, end);
    let none = Dividends::none();
    let dividends = equity.dividends.iter().chain([&none]);
    let stocks = equity.carriers(grid.horizon())?.into_iter().zip(dividends);
    Payouts::new(stocks, &growth, equity.states(), grid)
}

impl<M: Forward<S>, S> Forward<ExDividend<S>> for Equity<M> {
    fn forwards(&self, asset: usize, grid: &TimeGrid) -> Result<Vec<f64>> {
        let mut forwards = self.model().forwards(asset, grid)?;
        if asset < self.stocks() {
            let mut so_far = 1.0;
            for (forward, factor) in
                forwards[1..].iter_mut().zip(payouts(self, grid)?.factors(asset)?)
            {
                so_far *= factor;
                *forward *= so_far;
            }
        }
        Ok(forwards)
    }
}
