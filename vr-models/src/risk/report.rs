//! Sensitivities by name.

use std::fmt;

use serde::{Serialize, Serializer};

use super::grid::Grid;
use super::quotes::QuoteLabel;
use crate::sensitivity::{field_of, unknown};
use crate::{Error, Estimate, Result, SnapshotTable, Warning};

/// How a sensitivity was computed. For a sum of trades it is the last of these that any of them took.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub enum Method {
    /// A backward sweep over each path.
    Adjoint,
    /// Tiny differences of the payoff's closed form along a line.
    Preintegrated,
    /// A backward sweep with each comparison as a ramp, whose bias is in the error bar.
    SmoothedAdjoint,
    /// That of [`Greeks`](crate::greeks::Greeks), since no sweep could follow the model, the payoff or the parameter.
    Fallback(crate::greeks::Method),
}

/// For each output whose risk was taken: its position, and its sensitivities.
#[derive(Clone, Debug)]
pub(super) struct Listing(pub(super) Vec<(usize, Vec<Entry>)>);

#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub(super) name: String,
    pub(super) output: usize,
    pub(super) method: Method,
    pub(super) quote: Option<QuoteLabel>,
}

/// The name of a second derivative.
pub(super) fn pair(first: &str, second: &str) -> String {
    format!("{first}, {second}")
}

/// One named derivative. It has the methods of its [`Estimate`].
#[derive(Clone, Debug, PartialEq)]
pub struct Sensitivity {
    name: String,
    estimate: Estimate,
    method: Method,
    quote: Option<QuoteLabel>,
}

impl Sensitivity {
    /// A parameter's name, a field's bare name, or two of these with a comma between.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// How it was computed.
    pub fn method(&self) -> Method {
        self.method
    }

    /// The stock, the expiry and the strike, if it is a quote's vega.
    pub fn quote(&self) -> Option<&QuoteLabel> {
        self.quote.as_ref()
    }

    /// Its name, and that of any quote.
    fn heading(&self) -> String {
        match &self.quote {
            Some(quote) => format!("{} ({quote})", self.name),
            None => self.name.clone(),
        }
    }

    fn is_entry(&self) -> bool {
        self.name.ends_with(']')
    }

    /// Its name without the last position.
    fn field(&self) -> &str {
        self.name
            .rsplit_once('[')
            .filter(|_| self.is_entry())
            .map_or(&self.name, |(field, _)| field)
    }
}

impl std::ops::Deref for Sensitivity {
    type Target = Estimate;

    fn deref(&self) -> &Estimate {
        &self.estimate
    }
}

/// The price of one output of a run under [`Risk`](super::Risk), and its sensitivities.
///
/// It prints a line for each, but for the entries of a long field. It serializes all, each with its value, its standard
/// error, its bias and any warning.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct RiskReport {
    #[serde(serialize_with = "write_price")]
    price: Estimate,
    sensitivities: Vec<Sensitivity>,
}

impl RiskReport {
    /// From all the estimates of a run that took the risk of one output.
    ///
    /// # Errors
    /// If they are not that.
    pub fn new(estimates: &[Estimate]) -> Result<Self> {
        let mut all = Self::each(estimates)?;
        match all.pop() {
            Some(only) if all.is_empty() => Ok(only),
            _ => Err(Error::invalid(
                "outputs with risk",
                all.len() + 1,
                "1; use `RiskReport::each` for a book",
            )),
        }
    }

    /// One for each output whose risk a run took, in order.
    ///
    /// # Errors
    /// Unless these are all the estimates of a run under `Risk`.
    pub fn each(estimates: &[Estimate]) -> Result<Vec<Self>> {
        let report = |(price, entries): &(usize, Vec<Entry>)| {
            let sensitivity = |entry: &Entry| {
                Some(Sensitivity {
                    name: entry.name.clone(),
                    estimate: estimates.get(entry.output)?.clone(),
                    method: entry.method,
                    quote: entry.quote.clone(),
                })
            };
            Some(Self {
                price: estimates.get(*price)?.clone(),
                sensitivities: entries.iter().map(sensitivity).collect::<Option<_>>()?,
            })
        };
        let listing = estimates.first().and_then(Estimate::report::<Listing>);
        let reports = listing.and_then(|listing| listing.0.iter().map(report).collect());
        reports.ok_or_else(|| {
            Error::invalid("number of estimates", estimates.len(), "all those of a run with `Risk`")
        })
    }

    /// The price.
    pub fn price(&self) -> &Estimate {
        &self.price
    }

    /// Every sensitivity, the first derivatives first.
    pub fn sensitivities(&self) -> &[Sensitivity] {
        &self.sensitivities
    }

    /// The derivative in a parameter, in `time`, or in a shift of a whole field.
    ///
    /// # Errors
    /// If the run had none of this name.
    pub fn get(&self, name: &str) -> Result<&Sensitivity> {
        self.sensitivities.iter().find(|own| own.name == name).ok_or_else(|| self.unknown(name))
    }

    /// A second derivative, with its names in either order.
    ///
    /// # Errors
    /// If the run had none of these names.
    pub fn second(&self, first: &str, second: &str) -> Result<&Sensitivity> {
        self.get(&pair(first, second))
            .or_else(|error| self.get(&pair(second, first)).or(Err(error)))
    }

    /// The vega of the quote at an expiry and a strike. The stock's name is empty unless the model is
    /// [`Stocks`](crate::model::Stocks).
    ///
    /// # Errors
    /// If the run had no such quote.
    pub fn quote(&self, stock: &str, expiry: f64, strike: f64) -> Result<&Sensitivity> {
        let labelled = self.sensitivities.iter().filter_map(|own| Some((own, own.quote()?)));
        let there = labelled.filter(|(_, label)| label.is_at(stock, expiry, strike));
        there.max_by_key(|(_, label)| label.bears_vega).map(|(own, _)| own).ok_or_else(|| {
            let allowed = "the stock, the expiry and the strike of one, in a run `with_quotes`";
            Error::invalid("quote", (stock, expiry, strike), allowed)
        })
    }

    /// The entries of a field, such as the pieces of a curve or the nodes of a surface.
    ///
    /// # Errors
    /// If the run had none of this name.
    pub fn ladder(&self, field: &str) -> Result<Ladder<'_>> {
        let mut fields = self.fields();
        fields.find(|own| own[0].field() == field).map(Ladder).ok_or_else(|| self.unknown(field))
    }

    /// The price and every sensitivity, rounded for a snapshot test.
    pub fn snapshot(&self) -> SnapshotTable {
        let mut table = SnapshotTable::default();
        table.push("price", &self.price);
        self.sensitivities.iter().for_each(|own| table.push(&own.name, own));
        table
    }

    fn fields(&self) -> impl Iterator<Item = &[Sensitivity]> {
        self.sensitivities.chunk_by(|a, b| a.is_entry() && b.is_entry() && a.field() == b.field())
    }

    fn unknown(&self, name: &str) -> Error {
        let names = self.sensitivities.iter().map(Sensitivity::name);
        unknown(name, names.filter(|own| !own.contains(',') || field_of(own) == field_of(name)))
    }
}

/// A value with as many decimals as its error supports, and a mark if it has a warning.
fn short(estimate: &Estimate) -> String {
    const MOST_DECIMALS: f64 = 12.0;
    let decimals = (1.0 - estimate.std_error().log10().floor()).clamp(0.0, MOST_DECIMALS) as usize;
    let mark = if estimate.warning().is_some() { "?" } else { "" };
    match estimate.std_error() {
        0.0 => format!("{}{mark}", estimate.value()),
        error => format!("{:.decimals$} ± {error:.decimals$}{mark}", estimate.value()),
    }
}

fn write_lines(f: &mut fmt::Formatter<'_>, lines: &[&Sensitivity]) -> fmt::Result {
    let width = lines.iter().map(|own| own.heading().chars().count()).max().unwrap_or(0);
    for (index, own) in lines.iter().enumerate() {
        let warning = own.warning().map_or(String::new(), |warning| format!(", {warning:?}"));
        write!(
            f,
            "{}{:width$}  {:>24}  {:?}{warning}",
            if index > 0 { "\n" } else { "" },
            own.heading(),
            short(own),
            own.method
        )?;
    }
    Ok(())
}

impl fmt::Display for RiskReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        /// A field with more entries shows only its shift.
        const MOST_ENTRIES: usize = 12;
        writeln!(f, "price {}", self.price)?;
        write_lines(
            f,
            &self.fields().filter(|own| own.len() <= MOST_ENTRIES).flatten().collect::<Vec<_>>(),
        )
    }
}

/// The sensitivities of a field's entries. It prints one a line.
#[derive(Clone, Copy, Debug)]
pub struct Ladder<'a>(&'a [Sensitivity]);

impl<'a> Ladder<'a> {
    /// In their order.
    pub fn entries(&self) -> &'a [Sensitivity] {
        self.0
    }

    /// A table of the entries from `first` on, row by row, under these headings.
    ///
    /// # Errors
    /// If there are too few entries, or no headings.
    pub fn grid(&self, first: usize, rows: &[f64], columns: &[f64]) -> Result<Grid<'a>> {
        Grid::new(self.0.get(first..).unwrap_or_default(), rows, columns)
    }
}

impl fmt::Display for Ladder<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_lines(f, &self.0.iter().collect::<Vec<_>>())
    }
}

#[derive(Serialize)]
struct Written<'a> {
    name: &'a str,
    value: f64,
    std_error: f64,
    bias: f64,
    warning: Option<Warning>,
    method: Option<Method>,
    #[serde(skip_serializing_if = "Option::is_none")]
    quote: Option<&'a QuoteLabel>,
}

impl<'a> Written<'a> {
    fn new(name: &'a str, estimate: &Estimate, method: Option<Method>) -> Self {
        Self {
            name,
            value: estimate.value(),
            std_error: estimate.std_error(),
            bias: estimate.bias(),
            warning: estimate.warning(),
            method,
            quote: None,
        }
    }
}

fn write_price<S: Serializer>(price: &Estimate, to: S) -> Result<S::Ok, S::Error> {
    Written::new("price", price, None).serialize(to)
}

impl Serialize for Sensitivity {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        Written { quote: self.quote(), ..Written::new(&self.name, self, Some(self.method)) }
            .serialize(to)
    }
}
