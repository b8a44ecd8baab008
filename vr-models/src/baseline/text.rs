//! A baseline's saved form: JSON with a line for each row, so that it reads well in a review.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Baseline, Row};
use crate::internal::{Format, Numbers};
use crate::{Error, Estimate, Provenance, Result};

const NAME: &str = "vr-baseline";
const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Header {
    format: String,
    version: u32,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    format: String,
    version: u32,
    runs: Vec<Run>,
}

/// Rows that follow each other, and have one sample.
#[derive(Serialize, Deserialize)]
struct Run {
    sample: Option<Provenance>,
    rows: Vec<StoredRow>,
}

#[derive(Serialize, Deserialize)]
struct StoredRow {
    name: String,
    #[serde(flatten)]
    numbers: Numbers,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    upper: Option<Numbers>,
}

fn check_header(format: &str, version: u32) -> Result<()> {
    if format != NAME {
        return Err(Error::invalid("format", format, format!("\"{NAME}\"")));
    } else if !(1..=VERSION).contains(&version) {
        let allowed = format!("at most {VERSION}, the latest that this release reads");
        return Err(Error::invalid("version of the baseline", version, allowed));
    }
    Ok(())
}

impl Stored {
    fn of(baseline: &Baseline) -> Self {
        fn sample(row: &Row) -> Option<&Provenance> {
            row.estimate.report()
        }
        let stored = |row: &Row| StoredRow {
            name: row.name.clone(),
            numbers: Numbers::of(&row.estimate),
            upper: row.upper.as_ref().map(Numbers::of),
        };
        let run = |rows: &[Row]| Run {
            sample: sample(&rows[0]).cloned(),
            rows: rows.iter().map(stored).collect(),
        };
        let runs = baseline.rows.chunk_by(|a, b| sample(a) == sample(b)).map(run).collect();
        Self { format: NAME.into(), version: VERSION, runs }
    }

    fn baseline(self) -> Result<Baseline> {
        check_header(&self.format, self.version)?;
        let mut baseline = Baseline::new();
        for Run { sample, rows } in self.runs {
            let estimates = rows.iter().map(|row| row.numbers.clone().estimate());
            let estimates = Estimate::all_with_report(estimates.collect::<Result<_>>()?, sample);
            for (row, estimate) in rows.into_iter().zip(estimates) {
                if baseline.row(&row.name).is_some() {
                    return Err(Error::invalid("name of a row", row.name, "there only once"));
                }
                baseline.push(&row.name, estimate, row.upper.map(Numbers::estimate).transpose()?);
            }
        }
        Ok(baseline)
    }
}

impl Baseline {
    /// Writes it atomically, as it prints.
    ///
    /// # Errors
    /// If the file holds anything but a baseline, or cannot be written. Any old file is then kept.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let text = format!("{self}\n");
        // An estimate with an infinite error would be written, and never load.
        text.parse::<Self>()?;
        Format::new(NAME, VERSION).save_text(path.as_ref(), &text)
    }

    /// Reads a file that [`save`](Self::save) wrote, or the snapshot that `assert_baseline!` keeps.
    ///
    /// # Errors
    /// If it cannot be read, is damaged, or is of another format or a later version.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Format::load_text(path.as_ref(), str::parse)
    }
}

impl FromStr for Baseline {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        // A snapshot starts with insta's own fields, between two lines of dashes.
        let after_fields = text.strip_prefix("---").and_then(|rest| rest.split_once("\n---"));
        let json = after_fields.map_or(text, |(_, json)| json);
        let damaged = |cause: serde_json::Error| {
            let state = if cause.is_eof() { "cut short" } else { "damaged" };
            Error::invalid(
                "baseline",
                format_args!("{state} ({cause})"),
                format!("whole, in the format {NAME}"),
            )
        };
        let Header { format, version } = serde_json::from_str(json).map_err(damaged)?;
        check_header(&format, version)?;
        serde_json::from_str::<Stored>(json).map_err(damaged)?.baseline()
    }
}

impl fmt::Display for Baseline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fn json(value: &impl Serialize) -> Result<String, fmt::Error> {
            serde_json::to_string(value).map_err(|_| fmt::Error)
        }
        let comma = |position: usize| if position == 0 { "" } else { "," };
        write!(f, r#"{{"format":"{NAME}","version":{VERSION},"runs":["#)?;
        for (position, Run { sample, rows }) in Stored::of(self).runs.iter().enumerate() {
            write!(f, "{}\n  {{\"sample\":{},\"rows\":[", comma(position), json(sample)?)?;
            for (position, row) in rows.iter().enumerate() {
                write!(f, "{}\n    {}", comma(position), json(row)?)?;
            }
            f.write_str("\n  ]}")?;
        }
        f.write_str("\n]}")
    }
}

/// It needs a format that names its fields, as JSON does.
impl Serialize for Baseline {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Stored::of(self).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Baseline {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Stored::deserialize(deserializer)?.baseline().map_err(serde::de::Error::custom)
    }
}
