//! Rewrites the calendar dates of a file as the library's year fractions.
//!
//! | written | becomes |
//! |---|---|
//! | `"2027-06-18"` | a time |
//! | `{"first": date, "last": date, "every": "3 months"}` | a schedule; `"weekday"` takes Monday to Friday |
//! | `{"zero_rates": [[date, rate], ..]}` | a curve |

use serde::Deserialize;
use serde_json::{Value, json};
use vr_models::crates::jiff::Span;
use vr_models::crates::jiff::civil::{Date, Weekday};
use vr_models::prelude::*;

use crate::Failure;

pub struct Clock {
    today: Date,
    day_count: DayCount,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Schedule {
    first: String,
    last: String,
    every: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ZeroRates {
    zero_rates: Vec<(String, f64)>,
}

fn date(text: &str) -> Result<Date, Failure> {
    Ok(text.trim().parse().map_err(|_| format!("{text:?} is not a date such as \"2027-06-18\""))?)
}

/// It has digits and two marks, and is no number in quotes.
fn is_meant_as_a_date(text: &str) -> bool {
    text.parse::<f64>().is_err()
        && text.contains(|sign: char| sign.is_ascii_digit())
        && text.trim().split(['-', '/', '.', ' ']).count() >= 3
}

impl Clock {
    pub fn new(today: &str, day_count: DayCount) -> Result<Self, Failure> {
        Ok(Self { today: date(today)?, day_count })
    }

    /// An error starts with the path of its field.
    pub fn convert(&self, value: &mut Value, path: &str) -> Result<(), Failure> {
        let converted = match value {
            Value::String(text) if is_meant_as_a_date(text) => self.time(text).map(Value::from),
            Value::Object(fields) if fields.contains_key("every") => self.schedule(value),
            Value::Object(fields) if fields.contains_key("zero_rates") => self.curve(value),
            Value::Object(fields) => {
                let dot = if path.is_empty() { "" } else { "." };
                let mut others = fields.iter_mut().filter(|(key, own)| !is_a_name(key, own));
                return others
                    .try_for_each(|(key, own)| self.convert(own, &format!("{path}{dot}{key}")));
            }
            Value::Array(items) => {
                return items
                    .iter_mut()
                    .enumerate()
                    .try_for_each(|(index, own)| self.convert(own, &format!("{path}[{index}]")));
            }
            _ => return Ok(()),
        };
        *value = converted.map_err(|cause| format!("{path}: {cause}"))?;
        Ok(())
    }

    fn time(&self, text: &str) -> Result<f64, Failure> {
        Ok(self.day_count.maturity(self.today, date(text)?)?.0)
    }

    fn schedule(&self, written: &Value) -> Result<Value, Failure> {
        let Schedule { first, last, every } = Schedule::deserialize(written)?;
        let skips_weekends = every == "weekday";
        let period: Option<Span> = if skips_weekends { "1 day" } else { &every }.parse().ok();
        let first = date(&first)?;
        let last = date(&last)?;
        let period =
            period.filter(|&period| first.checked_add(period).is_ok_and(|next| next > first));
        let period = period.ok_or_else(|| {
            format!(
                "`every` is {every:?}, but must be like \"3 months\", \"1 week\" or \"weekday\""
            )
        })?;
        if last < first {
            return Err(
                format!("`last` is {last}, but must be on or after `first`, {first}").into()
            );
        }
        let counts = |day: &Date| {
            !(skips_weekends && matches!(day.weekday(), Weekday::Saturday | Weekday::Sunday))
        };
        let days = first.series(period).take_while(|&day| day < last).filter(counts).chain([last]);
        Ok(json!(self.day_count.dates(self.today, days)?))
    }

    fn curve(&self, written: &Value) -> Result<Value, Failure> {
        let rates = ZeroRates::deserialize(written)?
            .zero_rates
            .into_iter()
            .map(|(day, rate)| Ok((self.time(&day)?, rate)));
        Ok(json!(Curve::from_zero_rates(rates.collect::<Result<Vec<_>, Failure>>()?)?))
    }
}

/// A name may look like a date.
fn is_a_name(key: &str, value: &Value) -> bool {
    key == "name" || key == "stocks" && value[0].is_string()
}
