//! The loops that turn states into what payoffs see. They are free functions so that each compiles once for a model,
//! whatever the payoffs.

use crate::{Model, Real};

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

/// The integral of a short rate after one more step, by the trapezoidal rule.
#[inline(always)]
pub(super) fn accrued<R: Real>(integral: R, [start, end]: [R; 2], dt: f64) -> R {
    (start + end).mul_add(0.5 * dt, integral)
}

/// That of a zero-coupon bond on a date.
#[inline(always)]
pub(super) fn bond_price<M: Model, R: Real>(
    model: &M,
    [date, maturity]: [f64; 2],
    state: &[R],
) -> R {
    let maturity = maturity.max(date);
    match model.bond(date, maturity, state) {
        Some(own) => own,
        None => (model.discount::<f64>(maturity) / model.discount::<f64>(date)).into(),
    }
}

/// Each payment's fixed discount times `exp(-∫ r dt)`.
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
                    integral = accrued(integral, [*rate, end], times[node] - times[node - 1]);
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
            for ((price, &node), &bond) in prices.iter_mut().zip(bond_nodes).zip(bonds) {
                *price = bond_price(model, bond, &states[node * width..][..width]);
            }
        },
    );
}
