//! Draws the manual's pictures of quantizers, an auto-call's vega, a put's exercise boundary and a book's tail.

use std::path::{Path, PathBuf};

use clap::Parser;
use plotters::prelude::*;
use vr_examples::plot::{self, Drawn};
use vr_examples::{desk, exercise, tails};
use vr_models::TimeGrid;
use vr_models::prelude::{
    Auto, Bridge, BrownianBridge, BrownianMotion, Criterion, FractionalBrownianMotion,
    FunctionalQuantizer, KarhunenLoeve, LongstaffSchwartz, Measure, OrnsteinUhlenbeck,
    OrnsteinUhlenbeckBridge, Pricer, Risk, RiskReport, Sobol, Stop, Tail, Training,
};

/// Draws a Voronoi quantizer, quantized paths, paths conditioned on a cell, a vega surface, an exercise boundary and a tail
#[derive(Parser)]
struct Arguments {
    /// The folder to write the SVG files to
    #[arg(default_value = "docs/pictures")]
    folder: PathBuf,
}

const EDGE: f64 = 3.2;

/// The part of a convex polygon that is nearer to `own` than to `other`.
fn clip(polygon: Vec<(f64, f64)>, own: (f64, f64), other: (f64, f64)) -> Vec<(f64, f64)> {
    let distance = |a: (f64, f64), b: (f64, f64)| (a.0 - b.0).powi(2) + (a.1 - b.1).powi(2);
    let margin = |vertex| distance(vertex, other) - distance(vertex, own);
    let mut kept = Vec::new();
    for (&a, &b) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
        kept.extend((margin(a) >= 0.0).then_some(a));
        if margin(a) * margin(b) < 0.0 {
            let share = margin(a) / (margin(a) - margin(b));
            kept.push((a.0 + share * (b.0 - a.0), a.1 + share * (b.1 - a.1)));
        }
    }
    kept
}

fn voronoi(file: &Path) -> Drawn {
    let quantizer = Training::new([1.0; 2], 48)?.run()?;
    let points: Vec<_> = quantizer.points().map(|point| (point[0], point[1])).collect();
    let canvas = plot::canvas(file, (440, 440))?;
    let title = "48 points for two normals, shaded by weight";
    let mut chart = plot::frame(&canvas, title).build_cartesian_2d(-EDGE..EDGE, -EDGE..EDGE)?;
    chart.configure_mesh().disable_mesh().draw()?;
    for (&own, weight) in points.iter().zip(quantizer.weights()) {
        let square = vec![(-EDGE, -EDGE), (EDGE, -EDGE), (EDGE, EDGE), (-EDGE, EDGE)];
        let mut cell = points.iter().fold(square, |cell, &other| clip(cell, own, other));
        chart.draw_series([Polygon::new(cell.clone(), plot::COLOURS[0].mix(14.0 * weight))])?;
        cell.push(cell[0]);
        chart.draw_series(LineSeries::new(cell, BLACK.mix(0.5)))?;
        chart.draw_series([Circle::new(own, 2, BLACK.filled())])?;
    }
    Ok(canvas.present()?)
}

fn panel(
    area: &plot::Canvas,
    title: &str,
    times: &[f64],
    paths: &[(Vec<f64>, ShapeStyle)],
) -> Drawn {
    let values = || paths.iter().flat_map(|(path, _)| path).copied();
    let range = values().fold(0.0, f64::min) - 0.1..values().fold(0.0, f64::max) + 0.1;
    let mut chart = plot::frame(area, title).build_cartesian_2d(0.0..1.0, range)?;
    chart.configure_mesh().disable_mesh().x_labels(3).y_labels(5).draw()?;
    for (path, style) in paths {
        chart.draw_series(LineSeries::new(
            times.iter().copied().zip(path.iter().copied()),
            *style,
        ))?;
    }
    Ok(())
}

fn quantized(area: &plot::Canvas, title: &str, process: impl KarhunenLoeve) -> Drawn {
    let (grid, size) = (TimeGrid::new(&[1.0], 40)?, 20);
    let quantizer = FunctionalQuantizer::optimal(process, 1.0, size)?;
    let style = |weight: f64| plot::COLOURS[0].mix(0.25 + 7.0 * weight).into();
    let styles = quantizer.quantizer().weights().into_iter().map(style);
    panel(
        area,
        title,
        grid.times(),
        &quantizer.paths(grid.times())?.zip(styles).collect::<Vec<_>>(),
    )
}

fn processes(file: &Path) -> Drawn {
    let canvas = plot::canvas(file, (900, 520))?;
    let areas = canvas.split_evenly((2, 3));
    let reverting = OrnsteinUhlenbeck::builder().speed(3.0).vol(1.0).initial(1.0).build()?;
    let pinned = OrnsteinUhlenbeckBridge::builder().speed(3.0).vol(1.0).maturity(1.0).terminal(1.0);
    quantized(&areas[0], "Brownian motion", BrownianMotion)?;
    quantized(&areas[1], "Brownian bridge", BrownianBridge::new(1.0)?)?;
    quantized(&areas[2], "Fractional, H = 0.25", FractionalBrownianMotion::new(0.25)?)?;
    quantized(&areas[3], "Ornstein-Uhlenbeck from 1", reverting)?;
    quantized(&areas[4], "Stationary Ornstein-Uhlenbeck", reverting.stationary()?)?;
    quantized(&areas[5], "Ornstein-Uhlenbeck bridge", pinned.build()?)?;
    Ok(canvas.present()?)
}

fn conditioned(file: &Path) -> Drawn {
    let quantizer = FunctionalQuantizer::product(BrownianMotion, 1.0, 100, Criterion::Distortion)?;
    let (grid, mut paths) = (TimeGrid::new(&[1.0], 150)?, Vec::new());
    for (cell, colour) in [10, 86].into_iter().zip(plot::COLOURS) {
        let draws = quantizer.conditioned(cell, &grid, cell as u64)?.take(8);
        paths.extend(draws.map(|path| (path, colour.mix(0.35).into())));
        paths.extend(
            quantizer.paths(grid.times())?.nth(cell).map(|path| (path, colour.stroke_width(3))),
        );
    }
    let canvas = plot::canvas(file, (640, 400))?;
    panel(
        &canvas,
        "Brownian paths in two of 96 cells, and their quantized paths",
        grid.times(),
        &paths,
    )?;
    Ok(canvas.present()?)
}

/// Each node of the first stock's grid is a cell, whose colour has the sign of its vega.
fn vega_surface(file: &Path) -> Drawn {
    const SPOTS: std::ops::Range<f64> = 45.0..140.0;
    let pricer =
        Pricer::new(desk::three_stocks()?, desk::note()?).steps(96).with(Risk::of(["surface"]));
    let report = RiskReport::new(&pricer.with(Bridge).with(Sobol).run_all(Stop::paths(1 << 22))?)?;
    let grid = desk::skew(2.0, desk::GRID)?;
    let vegas = &report.ladder("surface")?.entries()[..grid.times().len() * grid.spots().len()];
    let largest = vegas.iter().fold(0.0, |most, own| own.value().abs().max(most));

    let canvas = plot::canvas(file, (720, 460))?;
    let title = format!(
        "Vega by node of one stock: blue is negative, orange positive, darkest ±{largest:.2}"
    );
    let mut chart = plot::frame(&canvas, &title)
        .x_label_area_size(42)
        .y_label_area_size(50)
        .build_cartesian_2d(0.0..2.0, SPOTS)?;
    chart
        .configure_mesh()
        .disable_mesh()
        .x_desc("years")
        .y_desc("spot")
        .y_label_formatter(&|spot| format!("{spot:.0}"))
        .draw()?;
    let edges = |nodes: &[f64], node: usize| {
        [node.saturating_sub(1), (node + 1).min(nodes.len() - 1)]
            .map(|other| nodes[node].midpoint(nodes[other]))
    };
    for (node, vega) in vegas.iter().enumerate() {
        let [early, late] = edges(grid.times(), node / grid.spots().len());
        let [low, high] = edges(grid.spots(), node % grid.spots().len())
            .map(|spot| spot.clamp(SPOTS.start, SPOTS.end));
        let colour =
            plot::COLOURS[usize::from(vega.value() > 0.0)].mix(vega.value().abs() / largest);
        chart.draw_series(
            (low < high).then(|| Rectangle::new([(early, low), (late, high)], colour.filled())),
        )?;
    }
    for (level, name) in [(65.0, "knock-in"), (75.0, "coupon"), (100.0, "redemption")] {
        chart.draw_series(LineSeries::new([(0.0, level), (2.0, level)], BLACK))?;
        chart.draw_series([Text::new(name, (0.02, level + 4.0), ("sans-serif", 14))])?;
    }
    Ok(canvas.present()?)
}

fn exercise_boundary(file: &Path) -> Drawn {
    const DATES: usize = 50;
    let frozen = LongstaffSchwartz::new().train(&exercise::put(DATES)?)?;
    let rule = frozen.payoffs().rule();
    let dates = || rule.dates().iter().copied();
    let canvas = plot::canvas(file, (640, 400))?;
    let mut chart =
        plot::frame(&canvas, "A put with a strike of 40 is exercised below the boundary")
            .x_label_area_size(42)
            .y_label_area_size(50)
            .build_cartesian_2d(0.0..1.02, 30.0..40.5)?;
    chart.configure_mesh().disable_mesh().x_desc("years").y_desc("spot").draw()?;
    let [blue, orange, ..] = plot::COLOURS;
    let exact = dates().zip(exercise::put_boundary(DATES)?.into_iter().chain([40.0]));
    chart
        .draw_series(LineSeries::new(exact, blue.stroke_width(2)))?
        .label("backward induction on a grid")
        .legend(move |(x, y)| PathElement::new([(x, y), (x + 16, y)], blue.stroke_width(2)));
    let fitted = dates().zip(rule.boundary()).filter_map(|(date, level)| Some((date, level?)));
    chart
        .draw_series(fitted.map(|point| Circle::new(point, 3, orange.filled())))?
        .label("the fitted rule, from 8,192 paths")
        .legend(move |(x, y)| Circle::new((x + 8, y), 3, orange.filled()));
    chart.configure_series_labels().position(SeriesLabelPosition::UpperLeft).draw()?;
    Ok(canvas.present()?)
}

/// The chance of each loss of the manual's book, from as many plain paths as tilted ones.
fn tail(file: &Path) -> Drawn {
    const LEAST_CHANCE: f64 = 1e-8;
    let losses: Vec<f64> = (2..=20).map(|step| 30.0 * f64::from(step)).collect();
    let (book, today) = tails::option_book(10, 0.1, 11.733_599)?;
    let chances =
        book.with(Tail::of(losses.iter().map(|&loss| Measure::Above(loss)))?.losing_from(today)?);
    let stop = Stop::paths(1 << 16);
    let runs = [
        ("plain paths", -3.0, chances.run_all(stop)?),
        ("Auto", 3.0, chances.with(Auto).run_all(stop)?),
    ];

    let canvas = plot::canvas(file, (640, 400))?;
    let mut chart =
        plot::frame(&canvas, "The tail of a hedged book, with 95% intervals from 65,536 paths")
            .x_label_area_size(42)
            .y_label_area_size(60)
            .build_cartesian_2d(40.0..620.0, (LEAST_CHANCE..1.0).log_scale())?;
    let power = |chance: &f64| format!("{chance:.0e}");
    let whole = |loss: &f64| format!("{loss:.0}");
    let mut mesh = chart.configure_mesh();
    mesh.disable_mesh().x_desc("loss").y_desc("chance of a larger loss");
    mesh.x_label_formatter(&whole).y_label_formatter(&power).draw()?;
    for ((name, offset, estimates), colour) in
        runs.into_iter().zip([plot::COLOURS[1], plot::COLOURS[0]])
    {
        let drawn = losses.iter().zip(&estimates).filter(|(_, own)| own.value() > LEAST_CHANCE);
        let bars = drawn.map(|(loss, own)| {
            let (low, high) = own.interval().into_inner();
            ErrorBar::new_vertical(
                loss + offset,
                low.max(LEAST_CHANCE),
                own.value(),
                high,
                colour.filled(),
                5,
            )
        });
        chart
            .draw_series(bars)?
            .label(name)
            .legend(move |(x, y)| Circle::new((x + 8, y), 3, colour.filled()));
    }
    chart.configure_series_labels().position(SeriesLabelPosition::UpperRight).draw()?;
    Ok(canvas.present()?)
}

fn main() -> Drawn {
    let folder = Arguments::parse().folder;
    voronoi(&folder.join("voronoi.svg"))?;
    vega_surface(&folder.join("vega_surface.svg"))?;
    exercise_boundary(&folder.join("exercise_boundary.svg"))?;
    tail(&folder.join("tail.svg"))?;
    processes(&folder.join("quantized_paths.svg"))?;
    conditioned(&folder.join("conditioned_paths.svg"))
}
