use vr_models::prelude::*;

fn main() -> Result<()> {
    let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
    let call = European::call(100.0, Maturity(1.0))?;
    Pricer::new(model.clone(), vec![Box::new(call.clone())]);
    LongstaffSchwartz::new().train(&Pricer::new(model, call))?;
    Ok(())
}
