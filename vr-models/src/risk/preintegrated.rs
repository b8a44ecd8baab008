//! Tiny differences of the closed forms along a line, for trades that jump.

use super::knob::{Knob, on_any_side};
use crate::greeks::Target;
use crate::integrand::{Layout, Sample, Simulation};
use crate::reduction::Conditioned;
use crate::reduction::conditioning::{ClosedForms, Solved};
use crate::{Integrand, Model, Parameters, Payoffs, Real, Result, Scheme};

/// Each parameter costs two paths, so with more an adjoint is the better.
const MOST_PARAMETERS: usize = 16;
/// As a share of a parameter's width.
const STEP: f64 = 2e-4;
/// The line hardly moves a trade that ends before this share of the horizon.
const SHORTEST_LIFE: f64 = 0.25;
/// The relative rounding of a closed form.
const CLOSED_FORM_PRECISION: f64 = 1e-13;

type Term<M, S, P> = (f64, Conditioned<Simulation<M, S, P>, ClosedForms>);

pub(super) struct Preintegrated<M: Model, S: Scheme<M>, P> {
    /// For each parameter.
    differences: Vec<Vec<Term<M, S, P>>>,
    layout: Layout,
    /// Whether it serves each trade.
    pub(super) trades: Vec<bool>,
}

impl<M: Model + Parameters + 'static, S: Scheme<M> + 'static, P: Payoffs> Preintegrated<M, S, P> {
    /// There is none unless it serves one of the wanted trades.
    pub(super) fn new<T: Target<P>>(
        base: &Simulation<M, S, P>,
        knobs: &[Knob],
        is_wanted: &[bool],
    ) -> Option<Self> {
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
        let is_steady = S::CONTINUOUS && base.model().is_continuous();
        if !is_steady || knobs.len() > MOST_PARAMETERS || !trades.contains(&true) {
            return None;
        }
        let mut term = |moved: Simulation<M, S, P>| {
            let term = Solved::of(&moved).ok()?.integrate(moved);
            let layout = term.layout();
            trades
                .iter_mut()
                .enumerate()
                .for_each(|(trade, serves)| *serves &= layout.is_smooth(trade));
            trades.contains(&true).then_some(term)
        };
        let mut layout = term(base.clone())?.layout();
        let mut differences = Vec::new();
        for knob in knobs {
            let step = STEP * knob.width::<T, _>(base);
            let moved =
                |change| knob.moved::<T, _>(base, change).ok().and_then(&mut term).ok_or(());
            differences.push(on_any_side(step, moved).ok()?);
        }
        let most = differences.iter().flatten().map(|(_, term)| term.layout().scratch()).max()?;
        layout = layout.clone().with_scratch(most.saturating_sub(layout.scratch()));
        Some(Self { differences, layout, trades })
    }
}

impl<M: Model, S: Scheme<M>, P: Payoffs> Preintegrated<M, S, P> {
    pub(super) fn scratch(&self) -> usize {
        self.layout.channels() + self.layout.scratch()
    }

    /// The rounding of a derivative, for a price of 1.
    pub(super) fn rounding(&self, slot: usize) -> f64 {
        CLOSED_FORM_PRECISION
            * self.differences[slot].iter().map(|(weight, _)| weight.abs()).sum::<f64>()
    }

    /// Adds the derivatives of each target in turn.
    pub(super) fn add<R: Real>(
        &self,
        normals: &[R],
        targets: &super::adjoint::Targets,
        outputs: &mut [R],
        scratch: &mut [R],
    ) -> Result<()> {
        let (channels, scratch) = scratch.split_at_mut(self.layout.channels());
        for (slot, terms) in self.differences.iter().enumerate() {
            for (weight, term) in terms {
                let mut sample = Sample::new(channels, &self.layout);
                term.evaluate(normals, &mut sample, scratch)?;
                for (outputs, parts) in
                    outputs.chunks_exact_mut(self.differences.len()).zip(targets)
                {
                    for &(trade, share) in parts.iter().filter(|&&(trade, _)| self.trades[trade]) {
                        outputs[slot] = R::vectorize(
                            #[inline(always)]
                            || sample.outputs()[trade].mul_add(weight * share, outputs[slot]),
                        );
                    }
                }
            }
        }
        Ok(())
    }
}
