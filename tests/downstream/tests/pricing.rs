//! Both derives and a snapshot, as a user would write them.

use vr_models::prelude::*;

#[derive(Clone, Model)]
#[model(state(x = x0), drift(x = speed * (level - x)), diffusion(x = vol * sqrt(max(x, 0.0))))]
struct SquareRoot {
    x0: f64,
    speed: f64,
    level: f64,
    #[param(non_negative)]
    vol: f64,
}

#[derive(Clone, Payoff)]
#[payoff(value = if maximum(s) >= barrier { max(last(s) - strike, 0.0) } else { 0.0 })]
struct UpAndIn {
    strike: f64,
    barrier: f64,
    #[dates]
    fixings: Dates,
}

#[test]
fn derived_types_price_like_built_in_ones_and_snapshot() -> Result<()> {
    let (months, stop) = (Dates::uniform(1.0, 12)?, Stop::paths(8192));
    let pricer = Pricer::new(
        SquareRoot::builder().x0(1.0).speed(0.5).level(1.5).vol(0.2).build()?,
        UpAndIn::builder().strike(1.0).barrier(1.3).fixings(months.clone()).build()?,
    );
    let (plain, scrambled) = (pricer.run(stop)?, pricer.with(Pca).with(Sobol).run(stop)?);

    let model = Cir::builder().initial(1.0).speed(0.5).level(1.5).vol(0.2).build()?;
    let built_in =
        Pricer::new(model, Barrier::call(1.0, Knock::UpAndIn(1.3), months)?).scheme(Euler);
    assert_eq!(plain, built_in.run(stop)?);

    insta::assert_yaml_snapshot!(SnapshotTable::from_iter([
        ("plain", plain),
        ("PCA, Sobol'", scrambled)
    ]));
    Ok(())
}

/// The derives must not rely on any name being in scope, nor on the library's own name.
mod hygiene {
    pub use vr_models as renamed;

    #[derive(Clone, renamed::Payoff)]
    #[payoff(value = mean(s) * r#type, crate = renamed)]
    pub struct Scaled {
        r#type: f64,
        #[dates]
        maturity: f64,
    }
}

#[test]
fn derives_need_no_imports() -> Result<()> {
    let payoff = hygiene::Scaled::builder().r#type(2.0).maturity(1.0).build()?;
    assert_eq!(payoff.parameter("type")?, 2.0);
    Ok(())
}
