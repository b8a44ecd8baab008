//! Error against time on the Asian call, on one thread.

use std::path::Path;

use plotters::prelude::IntoLogRange;
use vr_examples::Row;
use vr_examples::plot::{self, Drawn};
use vr_models::prelude::*;

type Method<'a> = (&'a str, &'a dyn Fn(Stop) -> Result<Estimate>);

pub fn rows(file: &Path) -> Drawn<Vec<Row>> {
    let (pricer, mut rows, mut curves) =
        (crate::accuracy::asian(100.0, 252)?.threads(1), Vec::new(), Vec::new());
    let methods: [Method; 4] = [
        ("plain", &|stop| pricer.run(stop)),
        ("geometric control", &|stop| pricer.clone().with(GeometricControl).run(stop)),
        ("control, PCA, Sobol'", &|stop| {
            pricer.clone().with(GeometricControl).with(Pca).with(Sobol).run(stop)
        }),
        ("Auto", &|stop| pricer.clone().with(Auto).run(stop)),
    ];
    for (name, run) in methods {
        let mut curve = Vec::new();
        for power in 12..=20 {
            let estimate = run(Stop::paths(1 << power))?;
            let seconds = estimate.elapsed().as_secs_f64();
            curve.push((seconds, estimate.std_error()));
            rows.push(
                Row::of(name, &estimate).with("paths", estimate.paths()).with("seconds", seconds),
            );
        }
        curves.push((name, curve));
    }
    let canvas = plot::canvas(file, (640, 400))?;
    let mut chart =
        plot::frame(&canvas, "Standard error of an Asian call with 252 fixings, on one thread")
            .build_cartesian_2d((2e-3..8.0).log_scale(), (2e-7..0.3).log_scale())?;
    chart
        .configure_mesh()
        .disable_mesh()
        .x_desc("seconds")
        .y_label_formatter(&|y| format!("{y:.0e}"))
        .draw()?;
    plot::lines(&mut chart, curves.into_iter())?;
    canvas.present()?;
    Ok(rows)
}
