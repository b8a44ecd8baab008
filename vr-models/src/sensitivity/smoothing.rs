//! Pre-integration, where it leaves payoffs smooth enough for tiny differences.

use std::ops::RangeInclusive;

use super::Order;
use crate::integrand::Simulated;
use crate::reduction::Conditioned;
use crate::reduction::conditioning::{ClosedForms, Solved};
use crate::{Error, Integrand, Result};

/// A jump that is spread over less than this, in the logarithm of an asset, is still one to a tiny step.
const LEAST_WIDTH: f64 = 1e-4;

pub(crate) type Smoothed<I> = Conditioned<I, ClosedForms>;

/// What pre-integration makes of a problem's payoffs.
#[derive(Clone)]
pub(crate) struct Smoothing {
    /// How far it spreads the jumps and kinks of each.
    widths: Vec<RangeInclusive<f64>>,
    /// For each output, whether it may be believed when all its samples agree.
    pub(crate) is_believed: Vec<bool>,
    /// Whether any payoff keeps a kink, which is a jump to a second difference.
    pub(crate) has_kinks: bool,
}

impl Smoothing {
    pub(crate) fn of<I: Simulated + Clone>(problem: &I) -> Result<Self> {
        let solved = solved(problem)?;
        let widths = solved.widths(problem);
        let continuity = problem.simulation().continuity();
        let has_kinks = solved
            .switching()
            .into_iter()
            .zip(continuity)
            .any(|(switches, is_continuous)| switches && !is_continuous);
        let layout = solved.integrate(problem.clone()).layout();
        let is_believed = (0..layout.outputs()).map(|output| layout.is_smooth(output)).collect();
        Ok(Self { widths, is_believed, has_kinks })
    }

    /// Whether a payoff has no jump left.
    pub(crate) fn is_smooth(&self, payoff: usize) -> bool {
        *self.widths[payoff].start() >= LEAST_WIDTH
    }

    /// Whether derivatives of this order are continuous on each path, given that no jump is left.
    pub(crate) fn serves(&self, order: Order) -> bool {
        order == Order::First || !self.has_kinks
    }

    /// The width of the narrowest payoff's main bend, or 0 if any has a jump left.
    pub(crate) fn width(&self) -> f64 {
        let of_payoff =
            |payoff: usize| if self.is_smooth(payoff) { *self.widths[payoff].end() } else { 0.0 };
        (0..self.widths.len()).map(of_payoff).fold(f64::INFINITY, f64::min)
    }
}

pub(crate) fn smoothed<I: Simulated>(problem: I) -> Result<Smoothed<I>> {
    Ok(solved(&problem)?.integrate(problem))
}

/// A tangent will not do, since it leaves the jump on the few paths that it misses.
fn solved(problem: &impl Simulated) -> Result<Solved> {
    let allowed = "lognormal given its other factors, to be smoothed";
    let refusal =
        || Error::invalid("model", format_args!("not log-linear under its scheme"), allowed);
    Some(Solved::of(problem)?).filter(Solved::is_exact).ok_or_else(refusal)
}
