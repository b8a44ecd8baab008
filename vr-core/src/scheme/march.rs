//! The loop over the steps, for a scheme that fills the whole path itself.

use crate::{Real, TimeGrid};

/// One step of a [`march`], with the driver's move over it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Step<R, const F: usize> {
    /// The step's position in the grid.
    pub index: usize,
    /// When it starts.
    pub time: f64,
    /// How long it is.
    pub dt: f64,
    /// The increment of each factor.
    pub dw: [R; F],
}

/// Runs a rule over the steps of a grid, for [`Scheme::advance`](crate::Scheme::advance). It suits a rule that carries more
/// from step to step than the model's states, or one pass of several.
///
/// The rule updates a running state and returns the state to record, which is usually the same.
/// Mark the closure `#[inline(always)]`.
#[inline(always)]
pub fn march<R: Real, const N: usize, const F: usize>(
    grid: &TimeGrid,
    driver: &[R],
    states: &mut [R],
    mut rule: impl FnMut(&Step<R, F>, &mut [R; N]) -> [R; N],
) {
    let driver = driver.as_chunks::<F>().0;
    let states = states.as_chunks_mut::<N>().0;
    let mut state = states[0];
    let nodes = grid.intervals().zip(driver.windows(2)).zip(&mut states[1..]);
    for (index, (((time, end), noise), record)) in nodes.enumerate() {
        let mut dw = noise[1];
        for (dw, &before) in dw.iter_mut().zip(&noise[0]) {
            *dw -= before;
        }
        *record = rule(&Step { index, time, dt: end - time, dw }, &mut state);
    }
}
