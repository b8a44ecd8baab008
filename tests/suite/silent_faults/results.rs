//! No result is lost to a file. The cluster's cases are in the suite's `sharing`.

use std::ops::ControlFlow;
use std::time::Duration;

use vr_models::internal::Format;
use vr_models::prelude::*;

use crate::support::*;

#[test]
fn a_run_whose_folder_disappears_still_gives_its_estimate() {
    for every in [Duration::ZERO, Duration::MAX] {
        let folder = scratch("vanishing");
        std::fs::create_dir_all(&folder).unwrap();
        let stop = paths(15).watch(|_| {
            std::fs::remove_dir_all(&folder).ok();
            ControlFlow::Continue(())
        });
        let error =
            vanilla().checkpoint(format!("{folder}/run.json"), every).run(stop).unwrap_err();
        assert!(matches!(error, Error::Storage { .. }) && error.to_string().contains("run.json"));
        assert_eq!(error.estimates(), [vanilla().run(paths(15)).unwrap()]);
    }
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn what_could_not_be_loaded_is_not_saved() {
    const FORMAT: Format = Format::new("test", 1);
    let file = std::path::PathBuf::from(scratch("kept.json"));
    let nested =
        |depth| (0..depth).fold(serde_json::json!(1), |inner, _| serde_json::json!([inner]));
    FORMAT.save(&file, &nested(126)).unwrap();

    assert!(refusal(FORMAT.save(&file, &[1.0, f64::INFINITY])).contains("inf"));
    assert!(refusal(FORMAT.save(&file, &("name", Some(f32::NAN)))).contains("NaN"));
    assert!(refusal(FORMAT.save(&file, &nested(127))).contains("nested"));
    // Each of these bytes takes six in JSON.
    assert!(refusal(FORMAT.save(&file, &"\u{1}".repeat((1 << 30) / 6 + 1))).contains("limit"));

    assert_eq!(FORMAT.load(&file, Ok::<serde_json::Value, _>).unwrap(), nested(126));
    std::fs::remove_file(file).unwrap();
}
