//! The loops of a simulation. They are free functions so that each compiles once for a model,
//! whatever the payoffs.

use std::mem::needs_drop;

use super::{Noise, Trajectory};
use crate::payoff::{Bridges, logarithm};
use crate::{Mask, Model, OwnNoise, Real, Scheme};

/// The bytes of the largest model that is copied for each batch.
const LARGEST_COPY: usize = 256;

pub(super) fn advance<M: Model, S: Scheme<M>, R: Real>(
    model: &M,
    scheme: &S,
    plan: &S::Plan,
    noise: &Noise<M::Driver>,
    normals: &[R],
    driver: &mut [R],
    states: &mut [R],
) {
    R::vectorize(
        #[inline(always)]
        || {
            // The compiler knows that no store can change a local copy, so it lifts whatever depends on
            // the parameters alone out of the loop.
            let copy = (!needs_drop::<M>() && size_of::<M>() <= LARGEST_COPY).then(
                #[inline(always)]
                || model.clone(),
            );
            let model = copy.as_ref().unwrap_or(model);
            noise.drive(model.factors(), normals, driver);
            model.start(&mut states[..model.states()]);
            scheme.advance(model, plan, driver, states);
        },
    );
}

pub(super) fn advance_smooth<M: Model, S: Scheme<M>, R: Real>(
    model: &M,
    scheme: &S,
    plan: &S::Plan,
    driver: &[R],
    states: &mut [R],
) {
    R::vectorize(
        #[inline(always)]
        || {
            model.start(&mut states[..model.states()]);
            scheme.advance_smooth(model, plan, driver, states);
        },
    );
}

pub(super) fn advance_near<M: Model, S: Scheme<M>, R: Real>(
    model: &M,
    scheme: &S,
    plan: &S::Plan,
    near: &S::Plan,
    drawn: Trajectory<R>,
    states: &mut [R],
) {
    R::vectorize(
        #[inline(always)]
        || {
            model.start(&mut states[..model.states()]);
            scheme.advance_near(model, plan, (near, drawn.states), drawn.driver, states);
        },
    );
}

pub(super) fn own_deviations<M: Model, S: Scheme<M>, R: Real>(
    model: &M,
    scheme: &S,
    plan: &S::Plan,
    noise: OwnNoise,
    states: &[R],
    deviations: &mut [R],
) -> bool {
    R::vectorize(
        #[inline(always)]
        || scheme.deviations(model, plan, noise, states, deviations),
    )
}

/// Returns a value that is finite only if every observation is.
pub(super) fn observe<M: Model, R: Real>(
    model: &M,
    times: &[f64],
    nodes: &[usize],
    states: &[R],
    spots: &mut [R],
) -> R {
    R::vectorize(
        #[inline(always)]
        || {
            let width = model.states();
            let mut guard = R::zero();
            for (&node, assets) in nodes.iter().zip(spots.chunks_exact_mut(model.assets())) {
                model.observe(times[node], &states[node * width..][..width], assets);
                for asset in assets {
                    guard = asset.mul_add(0.0, guard);
                }
            }
            guard
        },
    )
}

pub(super) struct Payments<'a> {
    pub(super) times: &'a [f64],
    /// The deterministic part of each one's discount.
    pub(super) fixed_discounts: &'a [f64],
}

/// Each payment's fixed discount times `exp(-∫ r dt)`, where the short rate is integrated by the trapezoidal rule.
pub(super) fn discount<M: Model, R: Real>(
    model: &M,
    times: &[f64],
    step_ends: &[f64],
    payments: Payments,
    states: &[R],
    discounts: &mut [R],
) {
    R::vectorize(
        #[inline(always)]
        || {
            let width = model.states();
            let mut node = 0;
            let mut integral = R::zero();
            let mut rate = model.short_rate(0.0, &states[..width]);
            for ((&payment, &fixed), discount) in
                payments.times.iter().zip(payments.fixed_discounts).zip(discounts)
            {
                *discount = fixed.into();
                let Some(rate) = &mut rate else { continue };
                while times[node] < payment {
                    node += 1;
                    let state = &states[node * width..][..width];
                    let end = model.short_rate(step_ends[node], state).unwrap_or(*rate);
                    integral =
                        (*rate + end).mul_add(0.5 * (times[node] - times[node - 1]), integral);
                    *rate = end;
                    // At a break, the next step starts from another rate than this one ended with.
                    if step_ends[node] != times[node] {
                        *rate = model.short_rate(times[node], state).unwrap_or(end);
                    }
                }
                *discount *= (-integral).exp();
            }
        },
    );
}

/// Multiplies each payment's discount by the model's random one, and then prices the bonds.
///
/// The payments have nodes only if there is a random discount.
pub(super) fn deflate<M: Model, R: Real>(
    model: &M,
    times: &[f64],
    [payment_nodes, bond_nodes]: [&[usize]; 2],
    bonds: &[[f64; 2]],
    states: &[R],
    discounts: &mut [R],
) {
    R::vectorize(
        #[inline(always)]
        || {
            let width = model.states();
            let (payments, prices) = discounts.split_at_mut(discounts.len() - bonds.len());
            for (discount, &node) in payments.iter_mut().zip(payment_nodes) {
                if let Some(random) =
                    model.random_discount(times[node], &states[node * width..][..width])
                {
                    *discount *= random;
                }
            }
            for ((price, &node), &[date, maturity]) in prices.iter_mut().zip(bond_nodes).zip(bonds)
            {
                let maturity = maturity.max(date);
                *price = match model.bond(date, maturity, &states[node * width..][..width]) {
                    Some(own) => own,
                    None => (model.discount::<f64>(maturity) / model.discount::<f64>(date)).into(),
                };
            }
        },
    );
}

/// Completes the bridges, whose `logs` hold the assets themselves. Returns whether the scheme has any.
pub(super) fn bridge<M: Model, S: Scheme<M>, R: Real>(
    model: &M,
    scheme: &S,
    plan: &S::Plan,
    states: &[R],
    Bridges { logs, arrivals, variances }: Bridges<&mut [R]>,
) -> bool {
    arrivals.copy_from_slice(logs);
    R::vectorize(
        #[inline(always)]
        || {
            let has_bridges = scheme.bridges(model, plan, states, arrivals, variances);
            for (log, arrival) in logs.iter_mut().zip(arrivals) {
                let has_dropped = !log.equals(*arrival).all();
                *log = logarithm(*log);
                *arrival = if has_dropped { logarithm(*arrival) } else { *log };
            }
            has_bridges
        },
    )
}
