//! Tiny differences of the closed forms along a line, for trades that jump.

use crate::integrand::{Layout, Simulation};
use crate::sensitivity::{
    Difference, Order, Parameter, Smoothed, Smoothing, Target, check_branches, smoothed,
};
use crate::{Integrand, Model, Parameters, Payoffs, Real, Result, Scheme};

/// Each parameter costs two paths, so with more an adjoint is the better.
const MOST_PARAMETERS: usize = 16;
/// As a share of a parameter's width.
const STEP: f64 = 2e-4;
/// The line hardly moves a trade that ends before this share of the horizon.
const SHORTEST_LIFE: f64 = 0.25;
/// The relative rounding of a closed form.
const CLOSED_FORM_PRECISION: f64 = 1e-13;

pub(super) struct Preintegrated<M: Model, S: Scheme<M>, P> {
    /// For each parameter.
    differences: Vec<Difference<Smoothed<Simulation<M, S, P>>>>,
    layout: Layout,
    buffers: Buffers,
    /// Whether it serves each trade.
    pub(super) trades: Vec<bool>,
}

crate::buffers! {
    struct Buffers { differences, channels, working }
}

/// The trades whose jumps pre-integration smooths.
pub(super) struct SmoothedTrades {
    pub(super) all: Vec<bool>,
    /// Those of them that bear tiny steps.
    steady: Vec<bool>,
}

impl SmoothedTrades {
    /// Among the wanted ones, if there are any.
    pub(super) fn of<M: Model, S: Scheme<M>, P: Payoffs>(
        base: &Simulation<M, S, P>,
        parameters: &[Parameter],
        is_wanted: &[bool],
    ) -> Option<Self> {
        let continuity = base.continuity();
        let trades = 0..is_wanted.len();
        let jumps = |trade: usize| is_wanted[trade] && !continuity[trade];
        if parameters.len() > MOST_PARAMETERS || !trades.clone().any(jumps) {
            return None;
        }
        let smoothing = Smoothing::of(base).ok()?;
        let all: Vec<bool> =
            trades.clone().map(|trade| jumps(trade) && smoothing.is_smooth(trade)).collect();
        let is_steady = |trade: usize| {
            let end = base.bindings()[trade].dates().last().copied().unwrap_or(0.0);
            let is_long = end >= SHORTEST_LIFE * base.grid().horizon();
            all[trade]
                && is_long
                && smoothing.is_believed[trade]
                && base.structure().is_continuous()
        };
        Some(Self { steady: trades.map(is_steady).collect(), all })
    }
}

impl<M: Model + Parameters + 'static, S: Scheme<M> + 'static, P: Payoffs> Preintegrated<M, S, P> {
    /// There is none unless it serves one of the wanted trades.
    pub(super) fn new<T: Target<P>>(
        base: &Simulation<M, S, P>,
        parameters: &[Parameter],
        smoothed_trades: &SmoothedTrades,
    ) -> Option<Self> {
        let trades = smoothed_trades.steady.clone();
        trades.contains(&true).then_some(())?;
        let layout = base.layout();
        let difference = |parameter: &Parameter| {
            let step = STEP * parameter.width::<T, _, _, _>(base);
            Difference::on_any_side(Order::First, step, &mut |change| {
                let moved = parameter.moved::<T, _, _, _>(base, change)?;
                check_branches(&layout, &moved.layout())?;
                smoothed(moved)
            })
        };
        let differences = parameters.iter().map(difference).collect::<Result<Vec<_>>>().ok()?;
        let working = differences.iter().map(Difference::scratch).max()?;
        let buffers =
            Buffers { differences: layout.outputs(), channels: layout.channels(), working };
        Some(Self { differences, layout, buffers, trades })
    }
}

impl<M: Model, S: Scheme<M>, P: Payoffs> Preintegrated<M, S, P> {
    pub(super) fn scratch(&self) -> usize {
        self.buffers.total()
    }

    /// The rounding of a derivative, for a price of 1.
    pub(super) fn rounding(&self, slot: usize) -> f64 {
        CLOSED_FORM_PRECISION * self.differences[slot].amplification()
    }

    /// Adds the derivatives of each target in turn.
    pub(super) fn add<R: Real>(
        &self,
        normals: &[R],
        targets: &super::adjoint::Targets,
        outputs: &mut [R],
        scratch: &mut [R],
    ) -> Result<()> {
        let Buffers { differences, channels, working } = self.buffers.cut(scratch);
        for (slot, difference) in self.differences.iter().enumerate() {
            difference.evaluate(&self.layout, normals, differences, channels, working)?;
            for (outputs, parts) in outputs.chunks_exact_mut(self.differences.len()).zip(targets) {
                for &(trade, share) in parts.iter().filter(|&&(trade, _)| self.trades[trade]) {
                    outputs[slot] = R::vectorize(
                        #[inline(always)]
                        || differences[trade].mul_add(share, outputs[slot]),
                    );
                }
            }
        }
        Ok(())
    }
}
