use vr_models::prelude::*;

fn main() -> Result<()> {
    let pricer = Pricer::new(BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?, Asian::call(100.0, Dates::uniform(1.0, 12)?)?);
    let _ = pricer.clone().with(Sobol).with(Antithetic);
    let _ = pricer.clone().with(Sobol).with(Sobol);
    let _ = pricer.clone().with(Sobol).with(Pca);
    let _ = pricer.clone().with(Bridge).with(Pca);
    let _ = pricer.clone().with(Antithetic).with(GeometricControl);
    let _ = pricer.clone().with(ModeShift).with(Parity);
    let _ = pricer.with(Pca.with_components(4));
    Ok(())
}
