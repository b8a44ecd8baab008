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

/// Those of the wanted trades whose jumps pre-integration smooths, if there are any.
pub(super) fn smoothed_trades<M: Model, S: Scheme<M>, P: Payoffs>(
    base: &Simulation<M, S, P>,
    parameters: &[Parameter],
    is_wanted: &[bool],
) -> Option<Vec<bool>> {
    let continuity = base.continuity();
    let is_long = |trade: usize| {
        base.bindings()[trade]
            .dates()
            .last()
            .is_some_and(|&end| end >= SHORTEST_LIFE * base.grid().horizon())
    };
    let mut trades: Vec<bool> = (0..is_wanted.len())
        .map(|trade| is_wanted[trade] && !continuity[trade] && is_long(trade))
        .collect();
    if parameters.len() > MOST_PARAMETERS || !trades.contains(&true) {
        return None;
    }
    let smoothing = Smoothing::of(base).ok()?;
    // Only tiny steps need to believe it.
    let is_steady = base.structure().is_continuous();
    for (trade, is_served) in trades.iter_mut().enumerate() {
        *is_served &= smoothing.is_smooth(trade) && (smoothing.is_believed[trade] || !is_steady);
    }
    trades.contains(&true).then_some(trades)
}

impl<M: Model + Parameters + 'static, S: Scheme<M> + 'static, P: Payoffs> Preintegrated<M, S, P> {
    /// There is none unless it serves one of the wanted trades.
    pub(super) fn new<T: Target<P>>(
        base: &Simulation<M, S, P>,
        parameters: &[Parameter],
        is_wanted: &[bool],
    ) -> Option<Self> {
        base.structure().is_continuous().then_some(())?;
        let trades = smoothed_trades(base, parameters, is_wanted)?;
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
