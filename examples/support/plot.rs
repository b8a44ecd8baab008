//! What the pictures have in common.

use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;

/// The result of drawing.
pub type Drawn<T = ()> = Result<T, Box<dyn std::error::Error>>;
/// An SVG file, or a part of one.
pub type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;

/// Okabe and Ito's colours, which colour-blind readers can tell apart.
pub const COLOURS: [RGBColor; 4] =
    [RGBColor(0, 114, 178), RGBColor(213, 94, 0), RGBColor(0, 158, 115), RGBColor(204, 121, 167)];

/// A white picture, whose folder is made if need be.
pub fn canvas(file: &Path, size: (u32, u32)) -> Drawn<Canvas<'_>> {
    file.parent().map(std::fs::create_dir_all).transpose()?;
    let canvas = SVGBackend::new(file, size).into_drawing_area();
    canvas.fill(&WHITE)?;
    Ok(canvas)
}

/// A titled chart with room for its axes.
pub fn frame<'a, 'b, 'c>(
    area: &'a Canvas<'c>,
    title: &str,
) -> ChartBuilder<'a, 'b, SVGBackend<'c>> {
    let mut builder = ChartBuilder::on(area);
    builder
        .caption(title, ("sans-serif", 17))
        .margin(12)
        .x_label_area_size(30)
        .y_label_area_size(42);
    builder
}

/// Named lines, with a legend.
pub fn lines<'a, 'b: 'a, C: CoordTranslate<From = (f64, f64)>>(
    chart: &mut ChartContext<'a, SVGBackend<'b>, C>,
    lines: impl Iterator<Item = (&'a str, Vec<(f64, f64)>)>,
) -> Drawn {
    for ((name, points), colour) in lines.zip(COLOURS.into_iter().cycle()) {
        let style = colour.stroke_width(2);
        let series = chart.draw_series(LineSeries::new(points, style))?;
        series.label(name).legend(move |(x, y)| PathElement::new([(x, y), (x + 16, y)], style));
    }
    Ok(chart.configure_series_labels().position(SeriesLabelPosition::LowerLeft).draw()?)
}
