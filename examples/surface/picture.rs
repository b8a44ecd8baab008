//! The quotes of each expiry, with the fitted smile through them.

use std::path::Path;

use plotters::prelude::*;
use vr_examples::plot::{self, COLOURS, Canvas, Drawn};
use vr_models::market::{FitReport, FittedQuote};

const PANEL: (u32, u32) = (330, 250);
const MOST_COLUMNS: usize = 3;

pub fn draw(report: &FitReport, file: &Path) -> Drawn {
    let mut quotes: Vec<&FittedQuote> = report.quotes().iter().collect();
    quotes.sort_by(|a, b| {
        let by_expiry = a.quote.expiry().total_cmp(&b.quote.expiry());
        by_expiry.then(a.quote.strike().total_cmp(&b.quote.strike()))
    });
    let smiles: Vec<_> = quotes.chunk_by(|a, b| a.quote.expiry() == b.quote.expiry()).collect();
    let columns = smiles.len().min(MOST_COLUMNS);
    let rows = smiles.len().div_ceil(columns);
    let canvas = plot::canvas(file, (PANEL.0 * columns as u32, PANEL.1 * rows as u32))?;
    for (smile, area) in smiles.iter().zip(canvas.split_evenly((rows, columns))) {
        panel(smile, &area)?;
    }
    Ok(canvas.present()?)
}

/// Volatilities are in percent. A quote is a dot on its spread, in the second colour if it has a conflict.
fn panel(smile: &[&FittedQuote], area: &Canvas) -> Drawn {
    let ends = |line: &FittedQuote| line.spread.unwrap_or([line.vol; 2]).map(|vol| 100.0 * vol);
    let strikes = padded(smile.iter().map(|line| line.quote.strike()));
    let vols = padded(smile.iter().flat_map(|line| [ends(line)[1], 100.0 * line.vol]));
    let floor = vols.start;
    let title = format!("Expiry {:.4}: volatility (%) by strike", smile[0].quote.expiry());
    let mut chart = plot::frame(area, &title).build_cartesian_2d(strikes, vols)?;
    chart.configure_mesh().disable_mesh().x_labels(5).y_labels(6).draw()?;

    let fitted =
        smile.iter().filter_map(|line| Some((line.quote.strike(), 100.0 * line.fitted_vol?)));
    chart.draw_series(LineSeries::new(fitted, COLOURS[0].stroke_width(2)))?;
    for line in smile {
        let colour = if line.conflicts.is_empty() { BLACK } else { COLOURS[1] };
        let strike = line.quote.strike();
        let spread = ends(line).map(|vol| (strike, vol.max(floor)));
        chart.draw_series([PathElement::new(spread, colour)])?;
        chart.draw_series([Circle::new((strike, 100.0 * line.vol), 2, colour.filled())])?;
    }
    Ok(())
}

/// The range of some positive numbers, with room at each end.
fn padded(values: impl Iterator<Item = f64> + Clone) -> std::ops::Range<f64> {
    let least = values.clone().fold(f64::INFINITY, f64::min);
    let most = values.fold(0.0, f64::max);
    let room = 0.05 * (most - least).max(0.01 * most);
    least - room..most + room
}
