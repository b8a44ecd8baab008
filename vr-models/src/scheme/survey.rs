//! What the general schemes find out about an equation before they step it.

use std::sync::Arc;

use super::events::EventPlan;
use super::frozen::Frozen;
use super::general::{Rule, along_factor};
use crate::internal::Exactness;
use crate::model::carrier::Carrier;
use crate::model::start_state;
use crate::{Domain, Dual, Equation, Error, GaussianProcess, Result, Structure, TimeGrid};

/// The plan of a general scheme.
#[derive(Clone, Debug)]
pub struct Survey {
    pub(super) frozen: Frozen,
    /// Whether each state is positive, and can be stepped in its logarithm.
    has_logarithm: Vec<bool>,
    pub(super) events: Arc<EventPlan>,
}

impl Survey {
    pub(super) fn new<M: Equation>(model: &M, grid: &TimeGrid, is_exact: bool) -> Result<Self> {
        check_noise(model, grid)?;
        let has_logarithm = |state: usize| {
            model.domain(state) == Domain::Positive && !rebounds_from_zero(model, state, grid)
        };
        Ok(Self {
            frozen: Frozen::new(model, grid),
            has_logarithm: (0..model.states()).map(has_logarithm).collect(),
            events: Arc::new(EventPlan::new(model, grid, is_exact)?),
        })
    }

    /// The domain is known when compiling, which spares the other states the test.
    #[inline(always)]
    pub(super) fn takes_logarithm(&self, model: &impl Equation, state: usize) -> bool {
        model.domain(state) == Domain::Positive && self.has_logarithm[state]
    }
}

/// Whether a rule's steps have the equation's own law.
pub(super) fn is_exact<S: Rule, M: Equation>() -> bool {
    match M::EVENTS.exactness {
        Exactness::Never => false,
        Exactness::InLogarithms => S::TAKES_LOGARITHMS,
        Exactness::Always => true,
    }
}

/// The facts that any general scheme adds.
pub(super) fn describe<M: Equation>(model: &M, is_exact: bool, structure: &mut Structure) {
    structure.has_continuous_steps = M::EVENTS.jumps.is_empty() && !M::EVENTS.absorbs;
    structure.steps_events = M::EVENTS.any();
    structure.breaks.extend(super::breaks::found(model, structure.horizon));
    structure.breaks.sort_by(f64::total_cmp);
    structure.breaks.dedup();
    for driver in model.drivers() {
        // It is rounded, so that it is the same on every machine.
        let order =
            0.5 + (100.0 * hurst_index(&driver.covariance, structure.horizon)).round() / 100.0;
        structure.order = structure.order.min(order);
    }
    if is_exact {
        structure.is_exact = true;
        structure.events.extend(&structure.breaks);
        structure.ignores_level = has_only_lognormal_assets(model);
    }
}

/// Whether each asset of an exact equation is a positive state, or the exponential of another.
fn has_only_lognormal_assets(model: &impl Equation) -> bool {
    /// Each look costs the square of the states.
    const MOST_STATES: usize = 32;
    let is_lognormal = |carrier: Carrier| {
        carrier.is_logarithm != (model.domain(carrier.state) == Domain::Positive)
    };
    model.states() <= MOST_STATES
        && (0..model.assets()).all(|asset| Carrier::find(model, asset, 1.0).is_ok_and(is_lognormal))
}

/// Refuses noise that is rougher than Brownian motion and moves its own loadings.
fn check_noise(model: &impl Equation, grid: &TimeGrid) -> Result<()> {
    /// Rounding leaves Brownian motion above this.
    const ROUGH: f64 = 0.494;
    let driver = model.driver();
    let is_rough =
        |covariance: &dyn Fn(f64, f64) -> f64| hurst_index(covariance, grid.horizon()) < ROUGH;
    let mut has_no_limit =
        is_rough(&|s, t| driver.covariance(s, t)) && has_multiplicative_noise(model, grid);
    for (position, driver) in model.drivers().iter().enumerate() {
        has_no_limit |= is_rough(&driver.covariance) && moves_its_loadings(model, position, grid);
    }
    if has_no_limit {
        let allowed = "no rougher than Brownian motion, where a state's noise depends on what that noise moves. The steps \
            have no limit otherwise: declare a state with additive noise, and observe a function of it";
        return Err(Error::invalid("driver", format_args!("rough"), allowed));
    }
    Ok(())
}

/// Some times, each with the starting state and with one nearby, in case a coefficient vanishes at the start.
fn trials(model: &impl Equation, grid: &TimeGrid) -> Vec<(f64, Vec<f64>)> {
    let start = start_state(model);
    let nearby: Vec<f64> = start.iter().map(|&x| if x == 0.0 { 0.1 } else { 1.1 * x }).collect();
    let times = [0.0, 0.5, 0.99].map(|share| share * grid.horizon());
    times.into_iter().flat_map(|time| [(time, start.clone()), (time, nearby.clone())]).collect()
}

/// Half of the power at which the variance of a short increment falls with its length. It is ½ for Brownian motion.
fn hurst_index(covariance: &dyn Fn(f64, f64) -> f64, horizon: f64) -> f64 {
    const SHORTENING: f64 = 64.0;
    let variance = |share: f64| {
        let [start, end] = [0.43, 0.43 + share].map(|share| share * horizon);
        covariance(start, start) + covariance(end, end) - 2.0 * covariance(start, end)
    };
    let [long, short] = [1e-3, 1e-3 / SHORTENING].map(variance);
    // A smooth driver's increments may be lost in rounding.
    let is_measured = long > 1e-9 * covariance(horizon, horizon) && short > 0.0;
    if is_measured { ((long / short).ln() / SHORTENING.ln() / 2.0).max(0.0) } else { 1.0 }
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

/// Whether the driver of one factor does so.
fn moves_its_loadings(model: &impl Equation, driver: usize, grid: &TimeGrid) -> bool {
    let mut has_moved = false;
    for (time, state) in trials(model, grid) {
        let mut moving: Vec<Dual<f64>> = state.iter().map(|&x| x.into()).collect();
        model.driven_loadings(time, &state, |index, own, loading| {
            if own == driver {
                moving[index] = Dual::new(state[index], loading);
            }
        });
        model.driven_loadings(time, &moving, |_, own, loading| {
            has_moved |= own == driver && loading.tangent().abs() > 0.0;
        });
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
