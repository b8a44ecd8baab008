//! A CEV call to a root-mean-square error, bias included, by multilevel Monte Carlo.

use vr_models::prelude::*;

fn main() -> Result<()> {
    let model = Cev::builder().spot(100.0).rate(0.05).vol(2.5).exponent(0.5).build()?;
    let pricer =
        Pricer::new(model, European::call(100.0, Maturity(1.0))?).scheme(Milstein).steps(1);
    let multilevel = Multilevel::new(5e-3)?;
    println!("Pseudo-random points: {}\n", multilevel.run(&pricer)?);
    let sobol =
        multilevel.run_with(&pricer, |level, stop| level.with(Bridge).with(Sobol).run(stop))?;
    println!("Sobol' points: {sobol}");
    Ok(())
}
