//! Prices an arithmetic Asian call five ways, on SIMD lanes and all cores.

use vr_models::prelude::*;

fn main() -> Result<()> {
    let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
    let option = Asian::call(100.0, Dates::uniform(1.0, 252)?)?;
    let pricer = || Pricer::new(model.clone(), option.clone()).seed(42);
    let stop = Stop::paths(1 << 20);

    let best = pricer().with(GeometricControl).with(Pca).with(Sobol).run(stop)?;
    let auto = pricer().with(Auto).run(stop)?;
    let methods = [
        ("Auto", &auto),
        ("plain Monte Carlo", &pricer().run(stop)?),
        ("antithetic", &pricer().with(Antithetic).run(stop)?),
        ("geometric control", &pricer().with(GeometricControl).run(stop)?),
        ("Sobol' + PCA + control", &best),
    ];

    let lanes = InstructionSet::Detected.name();
    println!("Arithmetic Asian call, 252 fixings, {} paths each, on {lanes}\n", best.paths());
    println!(
        "{:<22}  {:>8}  {:>9}  {:>18}  {:>7}",
        "method", "value", "std error", "variance reduction", "time"
    );
    for (name, estimate) in methods {
        println!(
            "{name:<22}  {:>8.6}  {:>9.1e}  {:>18.1}  {:>5.2} s",
            estimate.value(),
            estimate.std_error(),
            estimate.variance_reduction().unwrap_or(1.0),
            estimate.elapsed().as_secs_f64(),
        );
    }
    println!("\n{auto}");
    auto.report::<Choice>().inspect(|choice| println!("Auto {choice}"));
    Ok(())
}
