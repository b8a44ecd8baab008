//! What the general schemes find out about an equation before they step it.

use super::frozen::Frozen;
use super::general::along_factor;
use crate::model::start_state;
use crate::{Domain, Dual, Equation, Error, GaussianProcess, Result, TimeGrid};

/// The plan of a general scheme.
#[derive(Clone, Debug)]
pub struct Survey {
    pub(super) frozen: Frozen,
    /// Whether each state is positive, and can be stepped in its logarithm.
    pub(super) has_logarithm: Vec<bool>,
}

impl Survey {
    pub(super) fn new(model: &impl Equation, grid: &TimeGrid) -> Result<Self> {
        if is_rough(&model.driver(), grid.horizon()) && has_multiplicative_noise(model, grid) {
            let allowed = "no rougher than Brownian motion, where a state's noise depends on what that noise moves. The steps \
                have no limit otherwise: declare a state with additive noise, and observe a function of it";
            return Err(Error::invalid("driver", format_args!("rough"), allowed));
        }
        let has_logarithm = |state: usize| {
            model.domain(state) == Domain::Positive && !rebounds_from_zero(model, state, grid)
        };
        let has_logarithm = (0..model.states()).map(has_logarithm).collect();
        Ok(Self { frozen: Frozen::new(model, grid), has_logarithm })
    }
}

/// Some times, each with the starting state and with one nearby, in case a coefficient vanishes at the start.
fn trials(model: &impl Equation, grid: &TimeGrid) -> Vec<(f64, Vec<f64>)> {
    let start = start_state(model);
    let nearby: Vec<f64> = start.iter().map(|&x| if x == 0.0 { 0.1 } else { 1.1 * x }).collect();
    let times = [0.0, 0.5, 0.99].map(|share| share * grid.horizon());
    times.into_iter().flat_map(|time| [(time, start.clone()), (time, nearby.clone())]).collect()
}

/// Whether its squared increments add up to more and more as the steps shorten.
fn is_rough(driver: &impl GaussianProcess, horizon: f64) -> bool {
    /// That of a Hurst index of 0.494.
    const GROWTH: f64 = 1.05;
    let variance_rate = |share: f64| {
        let [start, end] = [0.43, 0.43 + share].map(|share| share * horizon);
        let squares = driver.covariance(start, start) + driver.covariance(end, end);
        (squares - 2.0 * driver.covariance(start, end)) / share
    };
    let [long, short] = [1e-3, 1e-3 / 64.0].map(variance_rate);
    // A smooth driver's increments may be lost in rounding.
    long > 1e-6 * driver.covariance(horizon, horizon) && short > GROWTH * long
}

/// Whether a factor moves its own loadings, so that Itô's correction is not 0.
fn has_multiplicative_noise(model: &impl Equation, grid: &TimeGrid) -> bool {
    let mut moving = vec![Dual::from(0.0); model.states()];
    let mut has_moved = false;
    for (time, state) in trials(model, grid) {
        for factor in 0..model.factors() {
            along_factor(model, time, &state, factor, &mut moving);
            model.loadings(time, &moving, |_, own, loading| {
                has_moved |= own == factor && loading.tangent().abs() > 0.0;
            });
        }
    }
    has_moved
}

/// Whether a state comes near 0 and is driven back, as a square-root variance is. Its logarithm has no bounded coefficients
/// there, and steps in it would trap the state at 0 or throw it far away.
fn rebounds_from_zero(model: &impl Equation, state: usize, grid: &TimeGrid) -> bool {
    const NEAR_ZERO: f64 = 1e-40;
    /// A coefficient over the state counts as unbounded beyond this. A logarithm of the state stays well below.
    const UNBOUNDED: f64 = 1e6;
    let mut is_driven_back = false;
    let mut comes_near = start_state(model)[state] <= 0.0;
    for (time, mut at) in trials(model, grid) {
        at[state] = NEAR_ZERO;
        model.drifts(time, &at, |own, drift| {
            is_driven_back |= own == state && drift > UNBOUNDED * NEAR_ZERO;
        });
        model.loadings(time, &at, |own, _, loading| {
            comes_near |= own == state && loading.abs() > UNBOUNDED * NEAR_ZERO;
        });
    }
    is_driven_back && comes_near
}
