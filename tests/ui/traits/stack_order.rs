use vr_models::prelude::*;

fn main() -> Result<()> {
    let pricer = Pricer::new(BlackScholes::new(100.0, 0.05, 0.2)?, Asian::call(100.0, Dates::uniform(1.0, 12)?)?);
    let _ = pricer.clone().with(Sobol::default()).with(Antithetic);
    let _ = pricer.clone().with(Sobol::default()).with(Sobol::default());
    let _ = pricer.clone().with(Sobol::default()).with(Pca);
    let _ = pricer.clone().with(Bridge).with(Pca);
    let _ = pricer.clone().with(Antithetic).with(GeometricControl);
    let _ = pricer.clone().with(ModeShift).with(Parity);
    let _ = pricer.with(Pca::leading(4));
    Ok(())
}
