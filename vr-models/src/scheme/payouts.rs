//! What growth and dividends do to a model's states at each node.

use crate::market::{Dividend, Dividends, is_at_most};
use crate::model::carrier::Carrier;
use crate::{Error, Real, Result, StepBridge, TimeGrid};

/// A stock that dividends have wiped out keeps this, so that it has a logarithm.
const LEAST_SPOT: f64 = 1e-140;

/// The changes that an [`Equity`](crate::model::Equity) makes to its model's stocks after each step.
#[derive(Clone, Debug)]
pub(super) struct Payouts {
    carriers: Vec<Carrier>,
    /// Step by step, for each stock.
    moves: Vec<Move>,
    states: usize,
}

/// A stock becomes `max(S · factor - cash, 0)`. The factor has growth in it, and the share that a dividend leaves.
#[derive(Clone, Copy, Debug)]
struct Move {
    log_factor: f64,
    factor: f64,
    kept: f64,
    cash: f64,
}

impl Carrier {
    #[inline(always)]
    fn moved<R: Real>(self, state: R, Move { log_factor, factor, cash, .. }: Move) -> R {
        let cash = cash / self.unit;
        match (self.is_logarithm, cash > 0.0) {
            (false, false) => state * factor,
            (false, true) => state.mul_add(factor, -cash).max(0.0),
            (true, false) => state + log_factor,
            (true, true) => state.exp().mul_add(factor, -cash).max(LEAST_SPOT).ln(),
        }
    }
}

impl Payouts {
    /// `growth` gives the logarithm of a stock's growth between two times, before its yield.
    pub(super) fn new<'a>(
        stocks: impl IntoIterator<Item = (Carrier, &'a Dividends)>,
        growth: &dyn Fn(usize, f64, f64) -> f64,
        states: usize,
        grid: &TimeGrid,
    ) -> Result<Self> {
        let (carriers, dividends): (Vec<_>, Vec<_>) = stocks.into_iter().unzip();
        let mut moves = Vec::new();
        for (start, end) in grid.intervals() {
            for (stock, own) in dividends.iter().enumerate() {
                let log_factor = growth(stock, start, end) - own.yield_rate.integral(start, end);
                moves.push(Move {
                    log_factor,
                    factor: Real::exp(log_factor),
                    kept: 1.0,
                    cash: 0.0,
                });
            }
        }
        for (stock, own) in dividends.iter().enumerate() {
            for dividend in own.paid_by(grid.horizon()) {
                moves[step_ending_at(grid, dividend.time)? * carriers.len() + stock].add(dividend);
            }
        }
        Ok(Self { carriers, moves, states })
    }

    #[inline(always)]
    fn of_step(&self, step: usize) -> impl Iterator<Item = (&Carrier, &Move)> {
        self.carriers.iter().zip(&self.moves[step * self.carriers.len()..])
    }

    /// Changes the states at the end of a step.
    #[inline(always)]
    pub(super) fn pay<R: Real>(&self, step: usize, states: &mut [R]) {
        for (carrier, &own) in self.of_step(step) {
            states[carrier.state] = carrier.moved(states[carrier.state], own);
        }
    }

    /// Changes a whole path, as [`Scheme::advance`](crate::Scheme::advance) left it. That is right if the scheme
    /// [ignores the level](crate::Structure::ignores_level).
    #[inline(always)]
    pub(super) fn rescale<R: Real>(&self, states: &mut [R]) {
        for (stock, carrier) in self.carriers.iter().enumerate() {
            let moves = self.moves.iter().skip(stock).step_by(self.carriers.len());
            // What the earlier changes have added to the logarithm, or multiplied the level by.
            let mut so_far = R::from(if carrier.is_logarithm { 0.0 } else { 1.0 });
            for (node, &own) in states.chunks_exact_mut(self.states).skip(1).zip(moves) {
                let plain = node[carrier.state];
                let moved = carrier
                    .moved(if carrier.is_logarithm { plain + so_far } else { plain * so_far }, own);
                so_far = match (carrier.is_logarithm, own.cash > 0.0) {
                    (false, false) => so_far * own.factor,
                    (false, true) => moved / (plain + LEAST_SPOT),
                    (true, false) => so_far + own.log_factor,
                    (true, true) => moved - plain,
                };
                node[carrier.state] = moved;
            }
        }
    }

    /// Tells a bridge of the dividends at its end.
    #[inline(always)]
    pub(super) fn tell_drops<R: Real>(&self, bridge: &mut StepBridge<R>) {
        for (stock, (_, own)) in self.of_step(bridge.index).enumerate() {
            if own.cash > 0.0 || own.kept < 1.0 {
                bridge.drop(stock, own.kept, own.cash);
            }
        }
    }

    /// Step by step, for each stock. The growth is a logarithm.
    pub(super) fn growth_and_cash(&self) -> impl Iterator<Item = [f64; 2]> {
        self.moves.iter().map(|own| [own.log_factor, own.cash])
    }

    /// What each step multiplies a stock by, if it pays no cash.
    pub(super) fn factors(&self, stock: usize) -> Result<Vec<f64>> {
        let moves = self.moves.iter().skip(stock).step_by(self.carriers.len());
        let factor = |own: &Move| match own.cash {
            0.0 => Ok(own.factor),
            cash => Err(Error::invalid(
                "cash dividend",
                cash,
                "0, for the stock's mean to be known exactly",
            )),
        };
        moves.map(factor).collect()
    }
}

impl Move {
    fn add(&mut self, Dividend { cash, fraction, .. }: Dividend) {
        let kept = 1.0 - fraction;
        self.log_factor += Real::ln(kept);
        self.factor *= kept;
        self.kept *= kept;
        self.cash = self.cash * kept + cash;
    }
}

fn step_ending_at(grid: &TimeGrid, time: f64) -> Result<usize> {
    let ends = &grid.times()[1..];
    let step = ends.partition_point(|&end| !is_at_most(time, end));
    match ends.get(step) {
        Some(&end) if is_at_most(end, time) => Ok(step),
        _ => Err(Error::invalid("date of a dividend", time, "a node of the grid")),
    }
}
