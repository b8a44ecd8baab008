//! Studies as SVG, under the feature `svg`.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;

use super::{Convergence, Figure, Point, Ranking, Trend};
use crate::table::{on_one_line, short};
use crate::{Error, Result};

type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), Box<dyn std::error::Error>>;

const FONT: &str = "sans-serif";
const WIDTH: u32 = 720;
const HEIGHT: u32 = 420;
/// Of a ranking: its title and its axis, each row, and each letter of a name.
const FRAME_HEIGHT: u32 = 100;
const ROW_HEIGHT: u32 = 34;
const LETTER_WIDTH: u32 = 7;
/// A logarithmic axis reaches this factor beyond its numbers.
const MARGIN: f64 = 1.6;
/// A bar is so many standard errors to each side.
const BAR: f64 = 2.0;
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

fn svg(size: (u32, u32), draw: impl FnOnce(&Canvas) -> Drawn) -> Result<String> {
    let mut text = String::new();
    let on_white = |canvas: Canvas| -> Drawn {
        canvas.fill(&WHITE)?;
        draw(&canvas)?;
        Ok(canvas.present()?)
    };
    on_white(SVGBackend::with_string(&mut text, size).into_drawing_area())
        .map_err(|cause| Error::internal(format!("a picture could not be drawn: {cause}")))?;
    Ok(text)
}

/// A logarithmic axis for some positive numbers.
fn axis(numbers: impl Iterator<Item = f64>) -> Range<f64> {
    let widened =
        |range: Range<f64>, own: Range<f64>| range.start.min(own.start)..range.end.max(own.end);
    numbers.map(|own| own / MARGIN..own * MARGIN).reduce(widened).unwrap_or(0.1..10.0)
}

fn tick(number: &f64) -> String {
    let rounded: f64 = short(*number, 2).parse().unwrap_or(*number);
    if (1e-3..1e5).contains(&rounded) { rounded.to_string() } else { format!("{rounded:e}") }
}

/// The ends of a figure's bar, which on a logarithmic axis is symmetric.
fn bar(Figure { value, std_error }: Figure) -> [f64; 2] {
    let factor = (BAR * std_error / value).exp();
    [value / factor, value * factor]
}

impl Ranking {
    /// Each pricer's efficiency with a bar of two standard errors, as the text of an SVG file. It needs the feature `svg`.
    ///
    /// # Errors
    /// Only on a fault of the library.
    pub fn svg(&self, title: &str) -> Result<String> {
        let standings = self.standings();
        let names: Vec<String> = standings.iter().map(|own| on_one_line(&own.name)).collect();
        let longest = names.iter().map(|name| name.chars().count()).max().unwrap_or(0) as u32;
        let names_width = LETTER_WIDTH * (longest + 2);
        let rows = standings.len();
        svg(
            (WIDTH.max(WIDTH / 2 + names_width), FRAME_HEIGHT + ROW_HEIGHT * rows as u32),
            |canvas| {
                let efficiencies =
                    axis(standings.iter().filter_map(|own| own.efficiency).flat_map(bar));
                let mut chart = ChartBuilder::on(canvas)
                    .caption(on_one_line(title), (FONT, 17))
                    .margin(12)
                    .x_label_area_size(36)
                    .y_label_area_size(names_width)
                    .build_cartesian_2d(efficiencies.log_scale(), rows as f64 - 0.5..-0.5)?;
                let is_a_row = |place: f64| (place - place.round()).abs() < 1e-6;
                let name = |place: &f64| {
                    let name = names.get(place.round() as usize).filter(|_| is_a_row(*place));
                    name.cloned().unwrap_or_default()
                };
                chart
                    .configure_mesh()
                    .disable_mesh()
                    .x_desc(format!("efficiency, over that of {}", names[0]))
                    .x_label_formatter(&tick)
                    .y_labels(rows + 1)
                    .y_label_formatter(&name)
                    .draw()?;
                for (row, standing) in standings.iter().enumerate() {
                    let Some(efficiency) = standing.efficiency else { continue };
                    let at = |efficiency: f64| (efficiency, row as f64);
                    let line =
                        PathElement::new(bar(efficiency).map(at), COLOURS[0].stroke_width(2));
                    let mark = if standing.warned() > 0 { "?" } else { "" };
                    let label = format!("{}{mark}", short(efficiency.value, 3));
                    let dot = EmptyElement::at(at(efficiency.value))
                        + Circle::new((0, 0), 4, COLOURS[0].filled())
                        + Text::new(label, (-8, -17), (FONT, 12));
                    chart.draw_series([line])?;
                    chart.draw_series([dot])?;
                }
                Ok(())
            },
        )
    }
}

impl Convergence {
    /// Each pricer's error against its size, with its order, as the text of an SVG file. It needs the feature `svg`.
    ///
    /// # Errors
    /// Only on a fault of the library.
    pub fn svg(&self, title: &str) -> Result<String> {
        let label = |trend: &Trend| match trend.order {
            Some(order) => format!("{}, order {order}", trend.name),
            None => trend.name.clone(),
        };
        self.lines(title, self.size.names()[0], |point| point.size as f64, label)
    }

    /// As [`svg`](Self::svg), against the time of a run.
    ///
    /// # Errors
    /// The same.
    pub fn svg_against_time(&self, title: &str) -> Result<String> {
        self.lines(title, "seconds", |point| point.seconds, |trend| trend.name.clone())
    }

    fn lines(
        &self,
        title: &str,
        across: &str,
        place: fn(&Point) -> f64,
        label: fn(&Trend) -> String,
    ) -> Result<String> {
        let line = |trend: &Trend| -> Vec<(f64, f64)> {
            let points =
                trend.points.iter().filter_map(|own| Some((place(own), own.error?.value.abs())));
            points.filter(|&(x, y)| x > 0.0 && y > 0.0).collect()
        };
        let lines: Vec<Vec<(f64, f64)>> = self.trends().iter().map(line).collect();
        let places = axis(lines.iter().flatten().map(|point| point.0));
        let mut errors = axis(lines.iter().flatten().map(|point| point.1));
        // Room for the legend.
        errors.start /= (errors.end / errors.start).powf(0.1);
        svg((WIDTH, HEIGHT), |canvas| {
            let mut chart = ChartBuilder::on(canvas)
                .caption(on_one_line(title), (FONT, 17))
                .margin(12)
                .x_label_area_size(36)
                .y_label_area_size(60)
                .build_cartesian_2d(places.log_scale(), errors.log_scale())?;
            chart
                .configure_mesh()
                .disable_mesh()
                .x_desc(across)
                .y_desc(self.size.names()[1])
                .x_label_formatter(&tick)
                .y_label_formatter(&tick)
                .draw()?;
            for ((trend, points), colour) in
                self.trends().iter().zip(lines).zip(COLOURS.iter().cycle())
            {
                let style = colour.stroke_width(2);
                let series =
                    chart.draw_series(LineSeries::new(points, style.filled()).point_size(2))?;
                let key = move |(x, y)| PathElement::new([(x, y), (x + 16, y)], style);
                series.label(on_one_line(&label(trend))).legend(key);
            }
            Ok(chart.configure_series_labels().position(SeriesLabelPosition::LowerLeft).draw()?)
        })
    }
}
