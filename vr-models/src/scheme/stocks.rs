//! [`LogEuler`] for [`Stocks`], with each volatility read for the middle of the step, and the growth exact.

use super::LogEuler;
use super::payouts::Payouts;
use crate::market::Moment;
use crate::model::carrier::Carrier;
use crate::model::{Forward, Stocks, Volatility};
use crate::numerics::dot;
use crate::{Error, Real, Result, Scheme, StepBridge, Structure, TimeGrid, TimeStep};

/// What each step needs.
#[derive(Clone, Debug)]
pub struct StocksPlan {
    /// For each stock, a unit vector with an entry for each factor.
    directions: Vec<f64>,
    /// Step by step, for each stock.
    moves: Vec<Move>,
    /// They hold all the growth but a quanto's.
    payouts: Payouts,
}

#[derive(Clone, Copy, Debug)]
struct Move {
    dt: f64,
    vol: Vol,
    /// `fx_correlation · fx_vol · dt`.
    quanto: f64,
}

#[derive(Clone, Copy, Debug)]
enum Vol {
    Flat(f64),
    Local(Moment),
}

impl Move {
    #[inline(always)]
    fn vol<R: Real>(&self, volatility: &Volatility, spot: R) -> R {
        match (self.vol, volatility) {
            (Vol::Local(moment), Volatility::Local(grid)) => grid.at(moment, spot),
            (Vol::Flat(vol), _) => vol.into(),
            (Vol::Local(_), _) => f64::NAN.into(),
        }
    }
}

impl Scheme<Stocks> for LogEuler {
    type Plan = StocksPlan;
    const MARKOV: bool = true;

    fn describe(&self, model: &Stocks, structure: &mut Structure) {
        structure.is_exact = model.is_flat();
        structure.has_continuous_steps = true;
    }

    fn plan(&self, model: &Stocks, grid: &TimeGrid) -> Result<StocksPlan> {
        Ok(StocksPlan {
            directions: model.directions()?,
            moves: moves(model, grid)?,
            payouts: payouts(model, grid)?,
        })
    }

    #[inline(always)]
    fn step<R: Real>(&self, model: &Stocks, plan: &StocksPlan, step: TimeStep<R>, spots: &mut [R]) {
        for ((spot, stock), (own, direction)) in
            spots.iter_mut().zip(&model.stocks).zip(plan.of_step(step.index, step.dw.len()))
        {
            let vol = own.vol(&stock.volatility, *spot);
            let noise = dot(step.dw, direction) - own.quanto;
            *spot *= (vol * vol.mul_add(-0.5 * own.dt, noise)).exp();
        }
        plan.payouts.pay(step.index, spots);
    }

    #[inline(always)]
    fn bridge<R: Real>(
        &self,
        model: &Stocks,
        plan: &StocksPlan,
        bridge: &mut StepBridge<R>,
    ) -> bool {
        for (asset, (own, direction)) in plan.of_step(bridge.index, model.stocks.len()).enumerate()
        {
            let vol = own.vol(&model.stocks[asset].volatility, bridge.start[asset]);
            bridge.load_mix(asset, direction, vol);
        }
        plan.payouts.tell_drops(bridge);
        true
    }
}

impl StocksPlan {
    /// Each stock's move over a step, with its direction.
    #[inline(always)]
    fn of_step(&self, step: usize, stocks: usize) -> impl Iterator<Item = (&Move, &[f64])> {
        self.moves[step * stocks..].iter().zip(self.directions.chunks_exact(stocks))
    }
}

fn moves(model: &Stocks, grid: &TimeGrid) -> Result<Vec<Move>> {
    let mut moves = Vec::new();
    for (start, end) in grid.intervals() {
        let dt = end - start;
        for stock in &model.stocks {
            let vol = match &stock.volatility {
                Volatility::Flat(curve) => {
                    Vol::Flat((curve.integral_of(start, end, |vol| vol * vol) / dt).sqrt())
                }
                Volatility::Local(surface) => Vol::Local(surface.moment(start.midpoint(end))),
                Volatility::Implied(_) | Volatility::Quoted(_) => {
                    return Err(Error::invalid(
                        "volatility",
                        format_args!("quotes"),
                        "fitted by `Stocks::new`",
                    ));
                }
            };
            let quanto =
                stock.quanto.as_ref().map_or(0.0, |own| own.fx_correlation * own.fx_vol * dt);
            moves.push(Move { dt, vol, quanto });
        }
    }
    Ok(moves)
}

/// For each step and stock: the logarithm of its growth, its deviation for a local volatility of 1, the quanto's shift of its
/// normal, and its cash.
pub(crate) fn log_steps(model: &Stocks, grid: &TimeGrid) -> Result<Vec<[f64; 4]>> {
    let step = |(own, [growth, cash]): (Move, [f64; 2])| {
        let vol = if let Vol::Flat(vol) = own.vol { vol } else { 1.0 };
        [growth, vol * own.dt.sqrt(), own.quanto / own.dt.sqrt(), cash]
    };
    Ok(moves(model, grid)?
        .into_iter()
        .zip(payouts(model, grid)?.growth_and_cash())
        .map(step)
        .collect())
}

fn payouts(model: &Stocks, grid: &TimeGrid) -> Result<Payouts> {
    let stocks = model
        .stocks
        .iter()
        .enumerate()
        .map(|(asset, stock)| (Carrier::level(asset), &stock.dividends));
    let growth =
        |asset: usize, start, end| model.stocks[asset].rate(&model.rate).integral(start, end);
    Payouts::new(stocks, &growth, model.stocks.len(), grid)
}

impl Forward<LogEuler> for Stocks {
    fn forwards(&self, asset: usize, grid: &TimeGrid) -> Result<Vec<f64>> {
        crate::checks::check_position("asset", asset, self.stocks.len())?;
        let plan = LogEuler.plan(self, grid)?;
        let moves = plan.moves.iter().skip(asset).step_by(self.stocks.len());
        let mut forwards = vec![self.stocks[asset].spot];
        for (step, (own, factor)) in moves.zip(plan.payouts.factors(asset)?).enumerate() {
            let adjustment = match own.vol {
                Vol::Flat(vol) => vol * own.quanto,
                Vol::Local(_) if own.quanto == 0.0 => 0.0,
                Vol::Local(_) => {
                    return Err(Error::invalid(
                        "volatility of a quanto",
                        format_args!("local"),
                        "flat, for its mean to be known",
                    ));
                }
            };
            forwards.push(forwards[step] * factor * Real::exp(-adjustment));
        }
        Ok(forwards)
    }
}
