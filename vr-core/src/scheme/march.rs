//! The loop over the steps, for a scheme that fills the whole path itself.

use crate::{Real, TimeGrid};

/// The NaN that a [`march`] leaves in the states if it takes another number of factors than the driver has. A simulation
/// looks for it, and is refused.
pub(crate) const WRONG_FACTORS: f64 = f64::from_bits(0x7ff8_0000_00fa_c705);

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
    if driver.len() != F * grid.times().len() {
        return states.fill(WRONG_FACTORS.into());
    }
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
