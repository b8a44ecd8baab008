//! Saved forms and files, which `.ci/run` reads with serde_json's feature `arbitrary_precision` on, as any crate may turn it on.

use std::time::Duration;

use vr_models::prelude::*;

#[test]
fn models_and_files_read_back() -> Result<()> {
    let curve = Curve::new([(0.0, 0.2), (0.5, 0.3)])?;
    let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(curve).build()?;
    let text = serde_json::to_string(&model).unwrap();
    assert_eq!(serde_json::from_str::<BlackScholes>(&text).unwrap(), model);
    let typed: BlackScholes =
        serde_json::from_str(r#"{"spot": 100, "rate": 5e-2, "vol": [[0, 0.2], [0.5, 0.3]]}"#)
            .unwrap();
    assert_eq!(typed, model);

    // It was written with the feature off.
    let stored = concat!(env!("CARGO_MANIFEST_DIR"), "/../data/quantizer_v1.json");
    assert!(Quantizer::load(stored)?.size() > 1);

    let file = format!("{}/saving-{}.json", env!("CARGO_TARGET_TMPDIR"), std::process::id());
    let pricer = Pricer::new(model, European::call(100.0, Maturity(1.0))?);
    let kept = pricer.clone().checkpoint(&file, Duration::MAX);
    kept.run(Stop::paths(1024))?;
    assert_eq!(kept.run(Stop::paths(2048))?, pricer.run(Stop::paths(2048))?);
    Ok(())
}
