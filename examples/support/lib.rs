//! What the examples and the tests share: problems, and rows printed as a table for people, or as JSON lines.

pub mod biased;
pub mod desk;
#[path = "../dynamics/models.rs"]
pub mod dynamics;
pub mod exercise;
pub mod fourier;
pub mod free_boundary;
pub mod growth;
pub mod lattice;
pub mod levy;
pub mod market;
pub mod papers;
pub mod plot;
pub mod problems;
pub mod quotes;
pub mod regression;
pub mod sweeps;
#[path = "../tails/problems.rs"]
pub mod tails;
pub mod techniques;

use std::io::{ErrorKind, Write};

use clap::Args;
use serde_json::{Map, Value};
use tabwriter::TabWriter;
use vr_models::Estimate;

/// The output flag of an example.
#[derive(Args, Clone, Copy, Debug)]
pub struct Format {
    /// Print one JSON object a line
    #[arg(long, global = true)]
    json: bool,
}

/// One result, as named cells.
#[derive(Clone, Debug)]
pub struct Row(Map<String, Value>);

impl Row {
    /// A row with only its name.
    pub fn new(id: impl Into<String>) -> Self {
        Self(Map::new()).with("id", id.into())
    }

    /// A row with an estimate's value and standard error.
    pub fn of(id: impl Into<String>, estimate: &Estimate) -> Self {
        Self::new(id).with("value", estimate.value()).with("std_error", estimate.std_error())
    }

    /// Adds a cell.
    #[must_use]
    pub fn with(mut self, column: &str, value: impl Into<Value>) -> Self {
        self.0.insert(column.into(), value.into());
        self
    }
}

impl Format {
    /// Prints a text for people. Beside JSON it goes to standard error.
    pub fn remark(self, text: impl std::fmt::Display) {
        if self.json { eprintln!("{text}") } else { print_line(text) }
    }

    /// Prints the rows.
    pub fn print(self, rows: &[Row]) {
        if self.json {
            rows.iter().for_each(|row| print_line(Value::Object(row.0.clone())));
            return;
        }
        let names: Map<_, _> = rows.iter().flat_map(|row| row.0.clone()).collect();
        let cells = |row: &Row| -> Vec<String> {
            let of_column = |name: &String| row.0.get(name).map(|value| cell(name, value));
            names.keys().map(|name| of_column(name).unwrap_or_default()).collect()
        };
        let mut table = TabWriter::new(Vec::new());
        for line in [names.keys().cloned().collect()].into_iter().chain(rows.iter().map(cells)) {
            writeln!(table, "{}", line.join("\t")).expect("a vector takes any bytes");
        }
        let text = table.into_inner().expect("a vector takes any bytes");
        String::from_utf8_lossy(&text).lines().for_each(|line| print_line(line.trim_end()));
    }
}

/// A reader that has seen enough, such as `head`, ends the program quietly.
fn print_line(line: impl std::fmt::Display) {
    match writeln!(std::io::stdout(), "{line}") {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => std::process::exit(0),
        written => written.expect("standard output cannot be written"),
    }
}

fn cell(column: &str, value: &Value) -> String {
    match (value, value.as_f64()) {
        (Value::Null, _) => String::new(),
        // A tab or a line break in a user's text would end its cell.
        (Value::String(text), _) => text.replace(char::is_control, " "),
        (_, Some(x)) if column.ends_with("std_error") && x != 0.0 => format!("{x:.1e}"),
        (_, Some(x)) if value.is_f64() && x != 0.0 => {
            let digits = match column {
                "value" | "upper" | "reference" => 7.0,
                "strike" => 6.0,
                _ if column.ends_with("_vol") => 4.0,
                _ => 3.0,
            };
            format!("{x:.*}", (digits - 1.0 - x.abs().log10().floor()).max(0.0) as usize)
        }
        _ => value.to_string(),
    }
}
