//! Results as a table for people, or as CSV.

use std::fmt;
use std::io::Write;

use tabwriter::TabWriter;

use crate::internal::rounded;

/// Every row has the same columns.
#[derive(Default)]
pub(crate) struct Table(Vec<Vec<(&'static str, Cell)>>);

pub(crate) enum Cell {
    Text(String),
    Count(u64),
    /// It prints to three digits.
    Number(Option<f64>),
    /// A value and its standard error, which CSV puts in two columns.
    Measured(Option<[f64; 2]>),
}

/// A line break or a tab would end a cell, and a picture may hold no control character.
pub(crate) fn on_one_line(text: &str) -> String {
    text.replace(|own: char| own.is_control() || matches!(own, '\u{fffe}' | '\u{ffff}'), " ")
}

/// To so many significant digits, with an exponent if it is far from 1.
pub(crate) fn short(number: f64, digits: i32) -> String {
    if number == 0.0 || (1e-4..1e7).contains(&number.abs()) {
        rounded(number, number, digits)
    } else {
        format!("{number:.*e}", digits as usize - 1)
    }
}

impl Cell {
    pub(crate) fn printed(&self) -> String {
        /// Of a value that has no error.
        const EXACT_DIGITS: i32 = 10;
        match *self {
            Self::Text(ref text) => on_one_line(text),
            Self::Count(count) => count.to_string(),
            Self::Number(None) | Self::Measured(None) => "-".into(),
            Self::Number(Some(number)) => short(number, 3),
            Self::Measured(Some([value, 0.0])) => {
                let text = rounded(value, value, EXACT_DIGITS);
                text.parse().map_or(text, |exact: f64| exact.to_string())
            }
            Self::Measured(Some([value, error])) => {
                format!("{} ± {}", rounded(value, error, 2), rounded(error, error, 2))
            }
        }
    }

    fn fields(&self) -> Vec<String> {
        let exact = |number: Option<f64>| number.map(|own| format!("{own:?}")).unwrap_or_default();
        match self {
            // A spreadsheet would run such a text as a formula.
            Self::Text(text) if text.trim_start().starts_with(['=', '+', '-', '@']) => {
                vec![format!("'{text}")]
            }
            Self::Text(text) => vec![text.clone()],
            Self::Count(count) => vec![count.to_string()],
            Self::Number(number) => vec![exact(*number)],
            Self::Measured(both) => [0, 1].map(|part| exact(both.map(|own| own[part]))).into(),
        }
    }

    fn is_blank(&self) -> bool {
        match self {
            Self::Text(text) => text.is_empty(),
            own => matches!(own, Self::Number(None) | Self::Measured(None)),
        }
    }
}

impl Table {
    pub(crate) fn push(&mut self, row: impl Into<Vec<(&'static str, Cell)>>) {
        self.0.push(row.into());
    }

    /// With every digit, and every column.
    pub(crate) fn csv(&self) -> String {
        let headings = |(name, cell): &(&str, Cell)| {
            let name = name.replace(' ', "_");
            let of_error = matches!(cell, Cell::Measured(_)).then(|| format!("{name}_error"));
            [name].into_iter().chain(of_error)
        };
        let header = self.0.first().map(|row| Vec::from_iter(row.iter().flat_map(headings)));
        let records =
            self.0.iter().map(|row| row.iter().flat_map(|(_, cell)| cell.fields()).collect());
        let mut writer = csv::Writer::from_writer(Vec::new());
        for record in header.into_iter().chain(records) {
            writer.write_record(record).expect("rows of one length, into memory");
        }
        String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into()
    }
}

/// It leaves out a column that is blank in every row.
impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(first) = self.0.first() else { return Ok(()) };
        let is_shown = |&column: &usize| self.0.iter().any(|row| !row[column].1.is_blank());
        let columns: Vec<usize> = (0..first.len()).filter(is_shown).collect();
        let header = Vec::from_iter(columns.iter().map(|&column| first[column].0.to_string()));
        let rows =
            self.0.iter().map(|row| columns.iter().map(|&own| row[own].1.printed()).collect());

        let mut aligned = TabWriter::new(Vec::new());
        for cells in [header].into_iter().chain(rows) {
            writeln!(aligned, "{}", cells.join("\t")).map_err(|_| fmt::Error)?;
        }
        let bytes = aligned.into_inner().map_err(|_| fmt::Error)?;
        let text = String::from_utf8_lossy(&bytes);
        f.write_str(&Vec::from_iter(text.lines().map(str::trim_end)).join("\n"))
    }
}
