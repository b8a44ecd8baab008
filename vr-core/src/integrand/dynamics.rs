//! The loops that step a model. Each compiles once for a model and a scheme, whatever the payoffs.

use std::mem::needs_drop;

use super::Noise;
use crate::payoff::Bridges;
use crate::real::logarithm;
use crate::scheme::{Watching, bridge_variances, deviations, walk_smoothly};
use crate::{Mask, Model, Real, Scheme, TimeGrid, walk};

/// The bytes of the largest model that is copied for each batch.
const LARGEST_COPY: usize = 256;

/// The compiler knows that no store can change a local copy, so it lifts whatever depends on the parameters alone out of a loop.
#[inline(always)]
pub fn local_copy<M: Model>(model: &M) -> Option<M> {
    if !needs_drop::<M>() && size_of::<M>() <= LARGEST_COPY { Some(model.clone()) } else { None }
}

/// A model under its scheme on a grid: the part of a simulation that does not depend on the payoffs.
#[derive(Clone)]
pub(super) struct Dynamics<M: Model, S: Scheme<M>> {
    pub(super) model: M,
    pub(super) scheme: S,
    pub(super) plan: S::Plan,
    pub(super) noise: Noise<M::Driver>,
}

impl<M: Model, S: Scheme<M>> Dynamics<M, S> {
    #[inline(always)]
    fn parts(&self) -> (&S, &M, &S::Plan, &TimeGrid) {
        (&self.scheme, &self.model, &self.plan, self.noise.grid())
    }

    /// Writes the driver and the states. Any normals that serve the whole path follow the driver as they are.
    pub(super) fn advance<R: Real>(&self, normals: &[R], driver: &mut [R], states: &mut [R]) {
        R::vectorize(
            #[inline(always)]
            || {
                let factors =
                    self.model.factors() + self.scheme.extra_normals(&self.model, &self.plan);
                let (driver, of_the_path) =
                    driver.split_at_mut(self.noise.grid().times().len() * factors);
                let (of_steps, rest) = normals.split_at(self.noise.normals_per_factor() * factors);
                self.noise.drive(factors, of_steps, driver);
                of_the_path.copy_from_slice(&rest[..of_the_path.len()]);
            },
        );
        self.follow(driver, states);
    }

    /// Writes the states along a driver.
    #[inline(never)]
    pub(super) fn follow<R: Real>(&self, driver: &[R], states: &mut [R]) {
        let (scheme, model, plan, grid) = self.parts();
        R::vectorize(
            #[inline(always)]
            || {
                let copy = local_copy(model);
                let model = copy.as_ref().unwrap_or(model);
                model.start(&mut states[..model.states()]);
                walk(scheme, model, plan, grid, driver, states);
            },
        );
    }

    pub(super) fn follow_smoothly<R: Real>(&self, driver: &[R], states: &mut [R]) {
        let (scheme, model, plan, grid) = self.parts();
        R::vectorize(
            #[inline(always)]
            || {
                model.start(&mut states[..model.states()]);
                walk_smoothly(scheme, model, plan, grid, driver, states);
            },
        );
    }

    /// As [`follow`](Self::follow), given the states that nearly equal dynamics gave.
    pub(super) fn follow_near<R: Real>(
        &self,
        near: &Self,
        drawn: &[R],
        driver: &[R],
        states: &mut [R],
    ) {
        let (scheme, model, plan, _) = self.parts();
        let is_corrected = R::vectorize(
            #[inline(always)]
            || {
                model.start(&mut states[..model.states()]);
                scheme.advance_near(model, plan, (&near.plan, drawn), driver, states)
            },
        );
        if !is_corrected {
            self.follow(driver, states);
        }
    }

    pub(super) fn deviations<R: Real>(
        &self,
        states: &[R],
        noise: (usize, &[f64]),
        written: &mut [R],
    ) -> bool {
        let (scheme, model, plan, grid) = self.parts();
        R::vectorize(
            #[inline(always)]
            || deviations(scheme, model, plan, grid, states, noise, written),
        )
    }

    /// Completes the bridges, whose `logs` hold the assets themselves. The states come with the scheme's workspace. Returns whether the scheme has any.
    pub(super) fn bridge<R: Real>(
        &self,
        states: [&[R]; 2],
        watching: &Watching,
        mut bridges: Bridges<&mut [R]>,
    ) -> bool {
        let (scheme, model, plan, grid) = self.parts();
        bridges.arrivals.copy_from_slice(bridges.logs);
        let has_bridges = R::vectorize(
            #[inline(always)]
            || bridge_variances(scheme, model, plan, grid, states, watching, &mut bridges),
        );
        take_logarithms(bridges.logs, bridges.arrivals, &watching.are_signed);
        has_bridges
    }
}

fn take_logarithms<R: Real>(assets: &mut [R], arrivals: &mut [R], are_signed: &[bool]) {
    R::vectorize(
        #[inline(always)]
        || {
            for ((asset, arrival), &is_signed) in
                assets.iter_mut().zip(arrivals).zip(are_signed.iter().cycle())
            {
                if !is_signed {
                    let has_dropped = !asset.equals(*arrival).all();
                    *asset = logarithm(*asset);
                    *arrival = if has_dropped { logarithm(*arrival) } else { *asset };
                }
            }
        },
    );
}
