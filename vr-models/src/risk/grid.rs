//! Sensitivities as a table.

use std::fmt;
use std::ops::Range;

use super::Sensitivity;
use crate::{Error, Result};

/// Sensitivities by row and column, as of a surface. It prints their values, with a `?` after each that has a warning.
#[derive(Clone, Debug)]
pub struct Grid<'a> {
    entries: &'a [Sensitivity],
    rows: Vec<f64>,
    columns: Vec<f64>,
    shown: Range<usize>,
}

impl<'a> Grid<'a> {
    pub(super) fn new(entries: &'a [Sensitivity], rows: &[f64], columns: &[f64]) -> Result<Self> {
        let cells = rows.len().saturating_mul(columns.len());
        Error::check_count("rows times columns", cells, 1..=entries.len())?;
        Ok(Self {
            entries: &entries[..cells],
            rows: rows.to_vec(),
            columns: columns.to_vec(),
            shown: 0..columns.len(),
        })
    }

    /// Prints only those of these columns that it has.
    #[must_use]
    pub fn columns(self, shown: Range<usize>) -> Self {
        Self { shown: shown.start..shown.end.min(self.columns.len()), ..self }
    }
}

impl fmt::Display for Grid<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const CELL: usize = 9;
        let largest =
            self.entries.iter().fold(f64::MIN_POSITIVE, |most, own| own.value().abs().max(most));
        let mut line = " ".repeat(CELL);
        for &heading in self.columns.get(self.shown.clone()).unwrap_or_default() {
            line += &format!("{:>CELL$} ", figure(heading, heading));
        }
        f.write_str(line.trim_end())?;
        for (&heading, row) in self.rows.iter().zip(self.entries.chunks(self.columns.len())) {
            let mut line = format!("{:>CELL$}", figure(heading, heading));
            for own in row.get(self.shown.clone()).unwrap_or_default() {
                let mark = if own.warning().is_some() { '?' } else { ' ' };
                line += &format!("{:>CELL$}{mark}", figure(own.value(), largest));
            }
            write!(f, "\n{}", line.trim_end())?;
        }
        Ok(())
    }
}

/// With the decimals that give a number of some size four digits.
fn figure(value: f64, size: f64) -> String {
    match 3.0 - size.abs().log10().floor() {
        decimals @ -3.0..=6.0 => {
            let scale = 10f64.powf(decimals.max(0.0));
            // Adding 0 takes the sign off what rounds to nothing.
            format!("{:.*}", decimals.max(0.0) as usize, (value * scale).round() / scale + 0.0)
        }
        _ if value == 0.0 => "0".into(),
        _ => format!("{value:.1e}"),
    }
}
