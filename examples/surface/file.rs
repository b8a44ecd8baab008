//! From the bytes of a CSV file to quotes and their carry.

use csv::{ReaderBuilder, StringRecord, Trim};
use vr_models::prelude::*;

use crate::Failure;
use crate::number::{DecimalMark, percentage};

const DELIMITERS: [u8; 3] = *b",;\t";
/// A volatility above this, with no `%`, may well be in percent.
const GREATEST_PLAIN_VOL: f64 = 5.0;

pub struct Market {
    pub quotes: Vec<Quote>,
    pub carry: Carry,
}

/// A column that the header has.
#[derive(Clone, Copy)]
struct Column {
    name: &'static str,
    index: usize,
    /// Whether its heading ends in `%`.
    is_percent: bool,
}

struct Columns {
    spot: Column,
    expiry: Column,
    forward: Column,
    discount: Column,
    strike: Column,
    vol: Column,
    spread: Option<[Column; 2]>,
    count: usize,
}

/// The numbers of one line.
struct Line {
    number: u64,
    spot: f64,
    forward: f64,
    discount: f64,
    quote: Quote,
}

pub fn read(bytes: &[u8]) -> Result<Market, Failure> {
    let (text, ..) = encoding_rs::UTF_8.decode(bytes);
    let (header, records) = table(&text)?;
    let columns = Columns::new(&header)?;

    // These are never in the thousands, so any mark in them is a decimal one.
    let small = [columns.expiry, columns.discount, columns.vol];
    let cells = records.iter().flat_map(|record| small.map(|column| record.get(column.index)));
    let mark = DecimalMark::of(cells.flatten());

    let mut lines = Vec::new();
    let mut faults = Vec::new();
    for record in &records {
        let number = line_number(record, &text);
        match columns.line(record, number, mark) {
            Ok(line) => lines.push(line),
            Err(cause) => faults.push(format!("line {number}: {cause}")),
        }
    }
    if !faults.is_empty() {
        return Err(faults.join("\n").into());
    }
    Ok(Market { carry: carry(&lines)?, quotes: lines.iter().map(|line| line.quote).collect() })
}

/// The header, and the records under it that are not blank. The delimiter is the one that shows a header.
fn table(text: &str) -> Result<(StringRecord, Vec<StringRecord>), Failure> {
    let is_header = |record: &StringRecord| {
        record.iter().filter(|cell| ["expiry", "strike", "vol"].contains(&&*heading(cell))).count()
            > 1
    };
    for delimiter in DELIMITERS {
        let mut builder = ReaderBuilder::new();
        builder.delimiter(delimiter).has_headers(false).flexible(true).trim(Trim::All);
        let records = builder.from_reader(text.as_bytes()).into_records();
        let mut records = records.collect::<Result<Vec<_>, _>>()?.into_iter();
        if let Some(header) = records.find(is_header) {
            let has_text = |record: &StringRecord| record.iter().any(|cell| !cell.is_empty());
            return Ok((header, records.filter(has_text).collect()));
        }
    }
    Err("no line is a header with the columns spot, expiry, forward, discount, strike and vol. \
        Separate them by commas, semicolons or tabs, and save the file as UTF-8"
        .into())
}

/// A record's own position is where the one before ended, which may be some line breaks earlier.
fn line_number(record: &StringRecord, text: &str) -> u64 {
    let Some(position) = record.position() else { return 0 };
    let breaks =
        text.bytes().skip(position.byte() as usize).take_while(|byte| b"\r\n".contains(byte));
    position.line() + breaks.filter(|&byte| byte == b'\n').count() as u64
}

/// A heading without its case, spaces and punctuation.
fn heading(cell: &str) -> String {
    cell.chars().filter(char::is_ascii_alphanumeric).collect::<String>().to_lowercase()
}

impl Columns {
    fn new(header: &StringRecord) -> Result<Self, String> {
        let find = |name: &'static str| {
            let mut found =
                header.iter().enumerate().filter(|(_, cell)| heading(cell) == heading(name));
            match (found.next(), found.next()) {
                (Some(_), Some(_)) => Err(format!("the header has the column `{name}` twice")),
                (only, _) => Ok(only.map(|(index, cell)| Column {
                    name,
                    index,
                    is_percent: cell.contains('%'),
                })),
            }
        };
        let needed = |name| find(name)?.ok_or_else(|| format!("the header has no column `{name}`"));
        let has_spread = find("bid_vol")?.is_some() || find("ask_vol")?.is_some();
        Ok(Self {
            spot: needed("spot")?,
            expiry: needed("expiry")?,
            forward: needed("forward")?,
            discount: needed("discount")?,
            strike: needed("strike")?,
            vol: needed("vol")?,
            spread: if has_spread { Some([needed("bid_vol")?, needed("ask_vol")?]) } else { None },
            count: header.len(),
        })
    }

    fn line(&self, record: &StringRecord, number: u64, mark: DecimalMark) -> Result<Line, String> {
        if record.iter().skip(self.count).any(|cell| !cell.is_empty()) {
            let counts = format!("{} cells, but the header has {}", record.len(), self.count);
            return Err(format!("it has {counts}; with decimal commas, separate them by `;`"));
        }
        let cell = |column: Column| record.get(column.index).unwrap_or_default();
        let bad = |column: Column, cause: &str| {
            format!("`{}` is {:?}, {cause}", column.name, cell(column))
        };
        let plain = |column: Column| {
            mark.plain(cell(column))
                .and_then(|text| percentage(&text, column.is_percent))
                .map_err(|cause| bad(column, &cause))
        };
        let vol = |column: Column| match plain(column)? {
            vol if vol > GREATEST_PLAIN_VOL
                && !column.is_percent
                && !cell(column).ends_with('%') =>
            {
                Err(bad(
                    column,
                    "which is over 500%; if it is in percent, put `%` after it or in the heading",
                ))
            }
            vol => Ok(vol),
        };

        let mut quote = Quote::vol(plain(self.expiry)?, plain(self.strike)?, vol(self.vol)?);
        if let Some([bid, ask]) =
            self.spread.filter(|ends| ends.iter().any(|&end| !cell(end).is_empty()))
        {
            // A chain leaves a bid blank where nobody bids.
            let bid = if cell(bid).is_empty() { 0.0 } else { vol(bid)? };
            quote = quote.with_spread(bid, vol(ask)?);
        }
        Ok(Line {
            number,
            spot: plain(self.spot)?,
            forward: plain(self.forward)?,
            discount: plain(self.discount)?,
            quote,
        })
    }
}

/// All lines must agree on the spot, and those of one expiry on its forward and its discount.
fn carry(lines: &[Line]) -> Result<Carry, Failure> {
    let first = lines.first().ok_or("there are no quotes under the header")?;
    let agree = |name: &str, of: fn(&Line) -> f64, line: &Line, other: &Line| {
        if of(line).total_cmp(&of(other)).is_eq() {
            return Ok(());
        }
        let [here, there] = [line.number, other.number];
        Err(format!("line {here}: `{name}` is {}, but line {there} has {}", of(line), of(other)))
    };
    let mut by_expiry: Vec<&Line> = lines.iter().collect();
    by_expiry.sort_by(|a, b| a.quote.expiry().total_cmp(&b.quote.expiry()));

    let mut forwards = Vec::new();
    let mut discounts = Vec::new();
    for lines in by_expiry.chunk_by(|a, b| a.quote.expiry() == b.quote.expiry()) {
        for line in lines {
            agree("spot", |line| line.spot, line, first)?;
            agree("forward", |line| line.forward, line, lines[0])?;
            agree("discount", |line| line.discount, line, lines[0])?;
        }
        // The fit names the quotes of an expiry that is not allowed.
        let expiry = lines[0].quote.expiry();
        if expiry > 0.0 && expiry.is_finite() {
            forwards.push((expiry, lines[0].forward));
            discounts.push((expiry, lines[0].discount));
        }
    }
    if forwards.is_empty() {
        return Err("no `expiry` is a positive number of years".into());
    }
    Ok(Carry::from_forwards(first.spot, Curve::from_discount_factors(discounts)?, forwards)?)
}
