//! A worst-of auto-call with memory coupons, declared with the derive.

use vr_models::prelude::*;

/// Levels are fractions of each asset's start, and amounts fractions of the nominal.
#[derive(Clone, Payoff)]
#[payoff(
    state(owed = 0.0, level = 1.0),
    each = {
        level = worst(s / start(s));
        owed += coupon;
        if level >= coupon_barrier { pay(owed); owed = 0.0; }
        if level >= call_barrier { pay(1.0); stop(); }
    },
    value = if level >= protection { 1.0 } else { level },
)]
struct MemoryAutoCall {
    coupon: f64,
    coupon_barrier: f64,
    call_barrier: f64,
    protection: f64,
    #[dates]
    observations: Dates,
}

fn main() -> Result<()> {
    let model = MultiBlackScholes::builder()
        .spots([100.0, 45.0, 3200.0])
        .vols([0.25, 0.3, 0.18])
        .correlation(Correlation::new([[1.0, 0.5, 0.6], [0.5, 1.0, 0.4], [0.6, 0.4, 1.0]])?)
        .rate(0.03)
        .build()?;
    let note = MemoryAutoCall::builder()
        .coupon(0.025)
        .coupon_barrier(0.7)
        .call_barrier(1.0)
        .protection(0.6)
        .observations(Dates::uniform(3.0, 12)?)
        .build()?;

    let (pricer, stop) = (Pricer::new(model, note), Stop::std_error(2e-4));
    println!("plain         {}", pricer.run(stop)?);
    println!("PCA + Sobol'  {}", pricer.with(Pca).with(Sobol).run(stop)?);
    Ok(())
}
