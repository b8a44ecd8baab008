//! The first derivatives of one simulation, each trade by its own method.

use super::adjoint::{Adjoint, Found, Targets, Traced};
use super::preintegrated::{Preintegrated, SmoothedTrades};
use super::priced::{Priced, SimulationOf};
use super::report::Method;
use crate::greeks::{Differentiated, Greek, Greeks, Target};
use crate::integrand::{Layout, Sample};
use crate::sensitivity::Parameter;
use crate::{Integrand, Real, Result, Setup, VarianceReduction};

/// The relative error of the constants' derivatives, against a price over the change that bends them.
const JACOBIAN_PRECISION: f64 = 1e-10;

/// Its outputs are, for each target in turn, the derivative in each parameter.
pub(super) struct FirstOrder<I: Priced> {
    priced: I,
    path_scratch: usize,
    targets: Vec<Vec<(usize, f64)>>,
    slots: usize,
    preintegrated: Option<Preintegrated<I::Model, I::Scheme, I::Payoffs>>,
    found: Option<Found>,
    fallback: Option<Fallback<I>>,
}

/// The `Greeks` of what no sweep covers.
struct Fallback<I: Priced> {
    greeks: Differentiated<I>,
    layout: Layout,
    /// Each term: our output, theirs, its weight and its method.
    terms: Vec<(usize, usize, f64, crate::greeks::Method)>,
}

impl<I: Priced> FirstOrder<I> {
    /// Any differences take the given `steps`, by parameter. With none, they choose their own.
    pub(super) fn new<T: Target<I::Payoffs>>(
        priced: I,
        parameters: &[Parameter],
        targets: &Targets,
        steps: Option<&[f64]>,
        setup: &mut Setup,
    ) -> Result<Self> {
        let simulation = priced.simulation();
        let mut is_left = vec![false; simulation.bindings().len()];
        targets.iter().flatten().for_each(|&(trade, _)| is_left[trade] = true);
        let smoothed =
            I::IS_PLAIN.then(|| SmoothedTrades::of(simulation, parameters, &is_left)).flatten();
        let preintegrated =
            smoothed.as_ref().and_then(|own| Preintegrated::new::<T>(simulation, parameters, own));
        for (is_left, is_served) in
            is_left.iter_mut().zip(preintegrated.iter().flat_map(|own| &own.trades))
        {
            *is_left &= !is_served;
        }
        // Where tiny steps will not do, the longer ones of `Greeks` still beat a ramp.
        let mut is_traced = is_left.clone();
        for (is_traced, is_smoothed) in
            is_traced.iter_mut().zip(smoothed.iter().flat_map(|own| &own.all))
        {
            *is_traced &= !is_smoothed;
        }
        let found = if is_traced.contains(&true) {
            Traced::new(&priced, &is_traced).sweeps::<T>(parameters, targets)?
        } else {
            None
        };
        let is_followed = |trade: usize, slot: usize| {
            found
                .as_ref()
                .is_some_and(|own| own.trades[trade].is_some() && own.sizes[slot].is_some())
        };
        let fallback = Fallback::new::<T>(
            simulation,
            parameters,
            targets,
            steps,
            &|trade, slot| is_left[trade] && !is_followed(trade, slot),
            setup,
        )?;
        let path_scratch = simulation.layout().scratch();
        Ok(Self {
            priced,
            path_scratch,
            targets: targets.to_vec(),
            slots: parameters.len(),
            preintegrated,
            found,
            fallback,
        })
    }
}

impl<I: Priced> Fallback<I> {
    fn new<T: Target<I::Payoffs>>(
        simulation: &SimulationOf<I>,
        parameters: &[Parameter],
        targets: &Targets,
        steps: Option<&[f64]>,
        is_needed: &dyn Fn(usize, usize) -> bool,
        setup: &mut Setup,
    ) -> Result<Option<Self>> {
        let slots: Vec<usize> = (0..parameters.len())
            .filter(|&slot| targets.iter().flatten().any(|&(trade, _)| is_needed(trade, slot)))
            .collect();
        if slots.is_empty() {
            return Ok(None);
        }
        let greek = |&slot: &usize| {
            let greek = Greek::first(&parameters[slot].name);
            match steps {
                Some(steps) => greek.by(crate::greeks::Method::Differences(steps[slot])),
                None => greek,
            }
        };
        let request = Greeks::new(slots.iter().map(greek)).looking_in::<T>().under(I::UNDER);
        let greeks = request.wrap(simulation.clone(), setup)?;
        let prices = simulation.layout().outputs();
        let mut terms = Vec::new();
        for (target, parts) in targets.iter().enumerate() {
            for (index, &slot) in slots.iter().enumerate() {
                let needed = parts.iter().filter(|&&(trade, _)| is_needed(trade, slot));
                terms.extend(needed.map(|&(trade, weight)| {
                    (
                        target * parameters.len() + slot,
                        (1 + index) * prices + trade,
                        weight,
                        greeks.methods()[index],
                    )
                }));
            }
        }
        Ok(Some(Self { layout: greeks.layout(), greeks, terms }))
    }
}

impl<I: Priced> FirstOrder<I> {
    pub(super) fn outputs(&self) -> usize {
        self.targets.len() * self.slots
    }

    pub(super) fn scratch(&self) -> usize {
        let of_adjoint =
            self.found.as_ref().map_or(0, |own| self.path_scratch + own.adjoint.scratch());
        let of_fallback =
            self.fallback.as_ref().map_or(0, |own| own.layout.channels() + own.layout.scratch());
        self.preintegrated
            .as_ref()
            .map_or(0, Preintegrated::scratch)
            .max(of_adjoint)
            .max(of_fallback)
    }

    pub(super) fn has_ramps(&self) -> bool {
        self.found.as_ref().is_some_and(|own| own.trades.contains(&Some(true)))
    }

    pub(super) fn has_linear_bias(&self) -> bool {
        self.found.as_ref().is_some_and(|own| own.has_linear_bias)
    }

    fn fallback_terms(&self, output: usize) -> &[(usize, usize, f64, crate::greeks::Method)] {
        let terms = self.fallback.as_ref().map_or(&[][..], |own| &own.terms);
        &terms[terms.partition_point(|own| own.0 < output)
            ..terms.partition_point(|own| own.0 <= output)]
    }

    /// Of a sum, the least direct of its trades'.
    pub(super) fn method(&self, output: usize) -> Method {
        let any = |has: &dyn Fn(usize) -> bool| {
            self.targets[output / self.slots].iter().any(|&(trade, _)| has(trade))
        };
        match self.fallback_terms(output) {
            [(.., method), ..] => Method::Fallback(*method),
            _ if any(&|trade| {
                self.found.as_ref().is_some_and(|own| own.trades[trade] == Some(true))
            }) =>
            {
                Method::SmoothedAdjoint
            }
            _ if any(&|trade| self.preintegrated.as_ref().is_some_and(|own| own.trades[trade])) => {
                Method::Preintegrated
            }
            _ => Method::Adjoint,
        }
    }

    /// The rounding of an output, for a price of 1.
    pub(super) fn rounding(&self, output: usize) -> f64 {
        let slot = output % self.slots;
        let of_adjoint = self
            .found
            .as_ref()
            .and_then(|own| own.sizes[slot])
            .map_or(0.0, |size| JACOBIAN_PRECISION / size);
        of_adjoint + self.preintegrated.as_ref().map_or(0.0, |own| own.rounding(slot))
    }

    /// Gives an output of a layout what is known against one of its own.
    pub(super) fn pass_on_known_errors(
        &self,
        output: usize,
        layout: Layout,
        theirs: usize,
    ) -> Layout {
        let terms = self
            .fallback
            .iter()
            .flat_map(|own| self.fallback_terms(output).iter().map(move |term| (own, term)));
        terms.fold(layout, |layout, (own, &(_, source, weight, _))| {
            layout.with_known_errors_of(theirs, weight, &own.layout, source)
        })
    }

    /// `drawn` holds its own simulation's batch, if that has been drawn already.
    pub(super) fn evaluate<R: Real>(
        &self,
        normals: &[R],
        drawn: Option<&[R]>,
        width: f64,
        outputs: &mut [R],
        scratch: &mut [R],
    ) -> Result<()> {
        R::vectorize(
            #[inline(always)]
            || outputs.fill(R::zero()),
        );
        if let Some(Found { adjoint, .. }) = &self.found {
            self.sweep(adjoint, normals, drawn, width, outputs, scratch);
        }
        if let Some(preintegrated) = &self.preintegrated {
            preintegrated.add(normals, &self.targets, outputs, scratch)?;
        }
        if let Some(Fallback { greeks, layout, terms }) = &self.fallback {
            let (channels, scratch) = scratch.split_at_mut(layout.channels());
            let mut sample = Sample::new(channels, layout);
            greeks.evaluate(normals, &mut sample, &mut scratch[..layout.scratch()])?;
            for &(ours, theirs, weight, _) in terms {
                outputs[ours] += sample.outputs()[theirs] * weight;
            }
        }
        Ok(())
    }

    fn sweep<R: Real>(
        &self,
        adjoint: &Adjoint,
        normals: &[R],
        drawn: Option<&[R]>,
        width: f64,
        outputs: &mut [R],
        scratch: &mut [R],
    ) {
        let (own, scratch) = scratch.split_at_mut(self.path_scratch);
        if drawn.is_none() && adjoint.needs_the_path() {
            self.priced.simulation().simulate(normals, own);
        }
        adjoint.add(
            normals,
            self.priced.simulation().trajectory(drawn.unwrap_or(own)),
            width,
            outputs,
            scratch,
        );
    }
}
