use vr_models::prelude::*;

fn main() -> Result<()> {
    let (model, call) = (BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?, European::call(100.0, Maturity(1.0))?);
    let asian = Asian::call(100.0, Dates::uniform(1.0, 12)?)?;
    let _ = Pricer::new(model.clone(), call.clone()).with(GeometricControl);
    let _ = Pricer::new(Heston::builder().build()?, asian).with(GeometricControl);
    let _ = Pricer::new(model.clone(), call.clone()).scheme(Milstein).with(Parity);
    let _ = Pricer::new(model.clone(), call.clone()).with(JumpIntensity::new(1.0)?);
    let _ = Pricer::new(model.clone(), call.clone()).with(ContinuousMonitoring);
    let _ = Pricer::new(model, call.clone()).scheme(QuadraticExponential);
    let _ = Pricer::new(MultiBlackScholes::builder().build()?, call).scheme(Euler);
    let _ = Pricer::of_normals(4, |z| z[0]).with(Bridge);
    Ok(())
}
