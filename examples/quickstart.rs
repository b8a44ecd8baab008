//! Prices an arithmetic Asian call five ways, on SIMD lanes and all cores.

use vr_models::prelude::*;

fn main() -> Result<()> {
    let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
    let option = Asian::call(100.0, Dates::uniform(1.0, 252)?)?;
    let pricer = Pricer::new(model, option).seed(42);
    let stop = Stop::paths(1 << 18);

    let ranking = Study::new()
        .add("plain Monte Carlo", pricer.clone())
        .add("antithetic", pricer.clone().with(Antithetic))
        .add("geometric control", pricer.clone().with(GeometricControl))
        .add("Sobol' + PCA + control", pricer.clone().with(GeometricControl).with(Pca).with(Sobol))
        .add("Auto", pricer.clone().with(Auto))
        .seeds(4)
        .compare(stop)?;
    let lanes = InstructionSet::Detected.name();
    println!("Arithmetic Asian call, 252 fixings, four seeds, on {lanes}\n\n{ranking}\n");

    let auto = pricer.with(Auto).run(stop)?;
    println!("{auto}");
    if let Some(choice) = auto.report::<Choice>() {
        println!("Auto {choice}");
    }
    Ok(())
}
