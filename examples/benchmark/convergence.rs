//! Error against time, on one thread.

use std::ops::{Range, RangeInclusive};
use std::path::Path;

use plotters::prelude::IntoLogRange;
use vr_examples::Row;
use vr_examples::plot::{self, Drawn};
use vr_models::prelude::*;

type Method<'a> = (&'a str, &'a dyn Fn(Stop) -> Result<Estimate>);

struct Picture<'a> {
    title: &'a str,
    methods: &'a [Method<'a>],
    /// Of two, for the paths.
    powers: RangeInclusive<u32>,
    errors: Range<f64>,
}

pub fn rows(folder: &Path) -> Drawn<Vec<Row>> {
    let asian = crate::accuracy::asian(100.0, 252)?.threads(1);
    let controlled = asian.clone().with(GeometricControl);
    let of_asian = Picture {
        title: "Standard error of an Asian call with 252 fixings, on one thread",
        methods: &[
            ("plain", &|stop| asian.run(stop)),
            ("geometric control", &|stop| controlled.run(stop)),
            ("control, PCA, Sobol'", &|stop| controlled.clone().with(Pca).with(Sobol).run(stop)),
            ("Auto", &|stop| asian.clone().with(Auto).run(stop)),
        ],
        powers: 12..=20,
        errors: 2e-7..0.3,
    };
    let corridor = crate::declared::problems::corridor_variance().threads(1);
    let of_corridor = Picture {
        title: "Standard error of a corridor variance swap with 52 fixings, on one thread",
        methods: &[
            ("plain", &|stop| corridor.run(stop)),
            ("PCA, Sobol'", &|stop| corridor.clone().with(Pca).with(Sobol).run(stop)),
            ("Array-RQMC", &|stop| corridor.clone().with(ArrayRqmc).run(stop)),
        ],
        powers: 13..=22,
        errors: 2e-8..2e-4,
    };
    let mut rows = of_asian.draw(&folder.join("convergence.svg"))?;
    rows.extend(of_corridor.draw(&folder.join("stepwise.svg"))?);
    Ok(rows)
}

impl Picture<'_> {
    fn draw(self, file: &Path) -> Drawn<Vec<Row>> {
        let (mut rows, mut curves) = (Vec::new(), Vec::new());
        for &(name, run) in self.methods {
            let mut curve = Vec::new();
            for power in self.powers.clone() {
                let estimate = run(Stop::paths(1 << power))?;
                let seconds = estimate.elapsed().as_secs_f64();
                curve.push((seconds, estimate.std_error()));
                rows.push(
                    Row::of(name, &estimate)
                        .with("paths", estimate.paths())
                        .with("seconds", seconds),
                );
            }
            curves.push((name, curve));
        }
        let canvas = plot::canvas(file, (640, 400))?;
        let mut chart = plot::frame(&canvas, self.title)
            .build_cartesian_2d((2e-3..8.0).log_scale(), self.errors.log_scale())?;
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
}
