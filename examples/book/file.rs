//! From the bytes of a file to a model and its trades.

use std::collections::BTreeSet;

use serde::de::{DeserializeOwned, Error as _, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use vr_models::prelude::*;

use crate::Failure;
use crate::dates::Clock;

pub struct Desk {
    pub market: Stocks,
    pub names: Vec<String>,
    pub trades: Vec<Trade>,
}

/// The market and the trades still have calendar dates.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    today: String,
    day_count: DayCount,
    market: Value,
    trades: Vec<Value>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Position {
    name: String,
    quantity: f64,
    stocks: Vec<String>,
    payoff: Contract,
}

/// A payoff of this program's own, which loads like the built-in ones.
#[derive(Clone, Payoff)]
#[payoff(value = sum(powi(ln(s / previous(s)), 2)) / last(t) - strike * strike, serde)]
struct VarianceSwap {
    #[param(non_negative)]
    strike: f64,
    #[dates]
    fixings: Dates,
}

macro_rules! contracts {
    ($($kind:ident),*) => {
        #[derive(Deserialize)]
        #[serde(rename_all = "snake_case")]
        enum Contract {
            $($kind($kind)),*
        }

        impl Contract {
            fn on(self, market: &Stocks, stocks: &[String]) -> Result<Trade> {
                match self {
                    $(Self::$kind(payoff) => market.trade(payoff, stocks)),*
                }
            }
        }
    };
}
contracts!(
    Asian,
    AutoCall,
    AverageStrike,
    Barrier,
    Basket,
    BestOf,
    Cliquet,
    Digital,
    European,
    Lookback,
    Spread,
    Touch,
    VarianceSwap,
    WindowBarrier,
    WorstOf,
    WorstOfAutoCall
);

pub fn read(bytes: &[u8]) -> Result<Desk, Failure> {
    let (text, encoding, is_malformed) = encoding_rs::UTF_8.decode(bytes);
    if is_malformed || text.contains('\0') {
        return Err(format!("it is not valid {}; save it as UTF-8", encoding.name()).into());
    }
    let mut json = serde_json::Deserializer::from_str(&text);
    serde_path_to_error::deserialize::<_, NoRepeats>(&mut json)?;
    json.end()?;
    let file: File =
        serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_str(&text))?;
    let clock =
        Clock::new(&file.today, file.day_count).map_err(|cause| format!("today: {cause}"))?;
    let market: Stocks = load(file.market, &clock).map_err(|cause| format!("market: {cause}"))?;

    let mut names = Vec::new();
    let mut trades = Vec::new();
    for (index, written) in file.trades.into_iter().enumerate() {
        let label = format!("trade {}, {}", index + 1, written["name"]);
        let (name, trade) =
            position(written, &clock, &market).map_err(|cause| format!("{label}: {cause}"))?;
        names.push(name);
        trades.push(trade);
    }
    Ok(Desk { market, names, trades })
}

fn position(written: Value, clock: &Clock, market: &Stocks) -> Result<(String, Trade), Failure> {
    let Position { name, quantity, stocks, payoff } = load(written, clock)?;
    Ok((name, payoff.on(market, &stocks)?.times(quantity)?))
}

/// An error starts with the path of its field.
fn load<T: DeserializeOwned>(mut written: Value, clock: &Clock) -> Result<T, Failure> {
    clock.convert(&mut written, "")?;
    Ok(serde_path_to_error::deserialize(written)?)
}

/// Any JSON in which no object repeats a key. A `Value` would silently keep the last.
struct NoRepeats;

impl<'de> Deserialize<'de> for NoRepeats {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_any(Self)
    }
}

macro_rules! accept {
    ($($method:ident($($type:ty)?)),*) => {$(
        fn $method<E>(self $(, _: $type)?) -> Result<Self, E> {
            Ok(self)
        }
    )*};
}

impl<'de> Visitor<'de> for NoRepeats {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("JSON")
    }

    accept!(
        visit_unit(),
        visit_bool(bool),
        visit_i64(i64),
        visit_u64(u64),
        visit_f64(f64),
        visit_str(&str)
    );

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        while items.next_element::<Self>()?.is_some() {}
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self, A::Error> {
        let mut keys = BTreeSet::new();
        while let Some((key, Self)) = entries.next_entry::<String, Self>()? {
            if let Some(key) = keys.replace(key) {
                return Err(A::Error::custom(format!("`{key}` is given twice")));
            }
        }
        Ok(self)
    }
}
