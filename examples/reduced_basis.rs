//! Boyaval and Lelièvre's experiments: a call under local volatility, and the stress of dumbbells.

use std::path::{Path, PathBuf};

use clap::Parser;
use plotters::prelude::IntoLogRange;
use vr_examples::papers::{self, HYPERBOLIC_BOX, hyperbolic_call, uniform_points};
use vr_examples::plot::{self, Drawn};
use vr_examples::{Format, Row};
use vr_models::kolmogorov::{CrankNicolson, HookeanValue};
use vr_models::prelude::*;
use vr_models::reduced_basis::{Controls, Family, ReducedBasis};

/// Reduced-basis control variates with 20 members and 1,000 online paths
#[derive(Parser)]
struct Arguments {
    /// Draw the residual variance against the size of the basis to this SVG file
    #[arg(long)]
    picture: Option<PathBuf>,
    #[command(flatten)]
    format: Format,
}

/// The mean plain variance over the mean residual variance, on fresh paths.
fn ratio<F: Family>(
    id: String,
    basis: &ReducedBasis<F, impl Controls<F>>,
    points: &[Vec<f64>],
) -> Result<Row> {
    eprintln!("{id}");
    let tests = basis.validate(points, 4000)?.concat();
    let plain: f64 = tests.iter().map(|test| test.plain_variance()).sum();
    Ok(Row::new(id)
        .with("vrf", plain / tests.iter().map(|test| test.residual_variance()).sum::<f64>()))
}

fn call<F: Family>(name: &str, basis: &ReducedBasis<F, impl Controls<F>>) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for [a, b] in [[0.1, 1.0], [0.15, 0.5], [0.15, 1.5]] {
        let estimate = &basis.query(&[a, b])?[0];
        rows.push(
            Row::of(format!("lv_price_a{a}_b{b}/{name}"), estimate)
                .with("vrf", estimate.variance_reduction()),
        );
    }
    for (region, bounds) in
        [("Lambda", HYPERBOLIC_BOX), ("Lambda_wide", [[-0.15, 0.25], [0.0, 2.0]])]
    {
        rows.push(ratio(
            format!("lv_ratio_{name}_{region}"),
            basis,
            &uniform_points(&bounds, 200, 1),
        )?);
    }
    Ok(rows)
}

/// Each basis's history.
type Curves = Vec<(&'static str, Vec<f64>)>;

fn dumbbells(curves: &mut Curves) -> Result<Vec<Row>> {
    let (flows, mut rows) = ([[-1.0, 1.0]; 3], Vec::new());
    let (greedy, tests) =
        (Greedy::new(uniform_points(&flows, 100, 0))?, uniform_points(&flows, 100, 1));
    let springs = [
        ("b4_inner", Some(4.0)),
        ("b9_mirror", Some(9.0)),
        ("b16_mirror", Some(16.0)),
        ("bhookean_free", None),
    ];
    for (name, spring) in springs {
        let (component, stress) =
            if spring.is_some() { ("tau11", [0, 0]) } else { ("tau12", [0, 1]) };
        let stress = KramersStress::new(stress, Maturity(1.0))?;
        let family =
            |point: &[f64]| Ok(Pricer::new(papers::dumbbell(spring, point)?, stress).steps(100));
        let value = |point: &[f64], _| HookeanValue::new(&papers::dumbbell(None, point)?, &stress);
        let (first, second) = (greedy.snapshots(family)?, greedy.gradients(family, value)?);
        rows.push(ratio(format!("fene_ratio_{name}_alg1_{component}_box1"), &first, &tests)?);
        rows.push(ratio(format!("fene_ratio_{name}_alg2_{component}_box1"), &second, &tests)?);
        if let Some(most) = spring {
            let estimate = family(&[1.0; 3])?.with(Pca).with(Sobol).run(Stop::paths(1 << 18))?;
            rows.push(Row::of(format!("fene_stress_b{most}_inner_lambda_1_1_1/tau11"), &estimate));
        }
        if spring == Some(9.0) {
            curves
                .extend(first.history().map(|history| ("FENE stress, snapshots", history.into())));
            curves
                .extend(second.history().map(|history| ("FENE stress, gradients", history.into())));
        }
    }
    Ok(rows)
}

fn draw(file: &Path, curves: &Curves) -> Drawn {
    let canvas = plot::canvas(file, (640, 400))?;
    let title = "Worst residual variance over the trial points, relative to the start";
    let mut chart =
        plot::frame(&canvas, title).build_cartesian_2d(0.0..20.0, (1e-7..1.5).log_scale())?;
    chart
        .configure_mesh()
        .disable_mesh()
        .x_desc("members")
        .x_label_formatter(&|x| format!("{x}"))
        .y_label_formatter(&|y| format!("{y:.0e}"))
        .draw()?;
    let lines = curves.iter().map(|(name, history)| {
        (*name, (0..).map(f64::from).zip(history.iter().map(|x| x / history[0])).collect())
    });
    plot::lines(&mut chart, lines)?;
    Ok(canvas.present()?)
}

fn main() -> Drawn {
    let Arguments { picture, format } = Arguments::parse();
    let (greedy, option) = (
        Greedy::new(uniform_points(&HYPERBOLIC_BOX, 100, 0))?,
        European::call(100.0, Maturity(1.0))?,
    );
    let value = |point: &[f64], _| {
        CrankNicolson::new(0.0..=300.0)?.solve(&papers::hyperbolic(point)?, &option, Maturity(1.0))
    };
    let (first, second) =
        (greedy.snapshots(hyperbolic_call)?, greedy.gradients(hyperbolic_call, value)?);
    let mut curves: Curves =
        first.history().map(|history| ("call, snapshots", history.into())).collect();
    curves.extend(second.history().map(|history| ("call, gradients", history.into())));
    format
        .print(&[call("alg1", &first)?, call("alg2", &second)?, dumbbells(&mut curves)?].concat());
    picture.map_or(Ok(()), |file| draw(&file, &curves))
}
