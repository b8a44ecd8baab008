use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{Error as _, MapAccess, SeqAccess, Unexpected, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Constraint, Dates, Error, Real, Result, Values};

/// A piecewise-constant function of time, such as a rate or a volatility. A number converts to a
/// flat one. It is saved as a number, or as a list of `[time, value]` pairs.
///
/// ```
/// use vr_models::prelude::*;
///
/// let rate = Curve::new([(0.0, 0.02), (1.0, 0.04)])?;
/// assert_eq!(rate.at(1.5), 0.04);
/// assert_eq!(rate.integral(0.5, 1.5), 0.03);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Curve {
    starts: Vec<f64>,
    values: Vec<f64>,
}

impl Curve {
    /// From pairs of a time and the value from that time on.
    ///
    /// # Errors
    /// Unless the times increase from 0 and the values are finite.
    pub fn new(pieces: impl IntoIterator<Item = (f64, f64)>) -> Result<Self> {
        let pieces = pieces.into_iter().take(crate::internal::limits::STEPS + 1);
        let (starts, values): (Vec<f64>, Vec<f64>) = pieces.unzip();
        if Dates::new(starts.iter().copied())?[0] != 0.0 {
            return Err(Error::invalid("first time of a curve", starts[0], "0"));
        }
        Constraint::FINITE.check_all("curve value", &values)?;
        Ok(Self { starts, values })
    }

    /// The forward rates that give these pairs of a time and a continuously compounded zero rate. They are flat
    /// between the times, and after the last.
    ///
    /// # Errors
    /// Unless the times are positive and increase, and the rates are finite.
    pub fn from_zero_rates(rates: impl IntoIterator<Item = (f64, f64)>) -> Result<Self> {
        Self::from_integrals(rates, |time, rate| {
            Ok(Constraint::FINITE.check(&format!("zero rate at {time}"), rate)? * time)
        })
    }

    /// As [`from_zero_rates`](Self::from_zero_rates), from pairs of a time and a discount factor. They may start with
    /// `(0, 1)`.
    ///
    /// # Errors
    /// Unless the times increase, and the factors are positive.
    pub fn from_discount_factors(factors: impl IntoIterator<Item = (f64, f64)>) -> Result<Self> {
        let mut factors = factors.into_iter().peekable();
        factors.next_if_eq(&(0.0, 1.0));
        Self::from_integrals(factors, |time, factor| {
            Ok(-Real::ln(
                Constraint::POSITIVE.check(&format!("discount factor at {time}"), factor)?,
            ))
        })
    }

    fn from_integrals(
        points: impl IntoIterator<Item = (f64, f64)>,
        integral: fn(f64, f64) -> Result<f64>,
    ) -> Result<Self> {
        let (times, quotes): (Vec<f64>, Vec<f64>) =
            points.into_iter().take(crate::internal::limits::STEPS + 1).unzip();
        Constraint::POSITIVE.check_all("times of a curve", &times)?;
        let mut pieces = Vec::new();
        let mut start = 0.0;
        let mut so_far = 0.0;
        for (&end, quote) in Dates::new(times)?.iter().zip(quotes) {
            let whole = integral(end, quote)?;
            pieces.push((start, (whole - so_far) / (end - start)));
            start = end;
            so_far = whole;
        }
        Self::new(pieces)
    }

    /// `exp(-∫ rate dt)` from time 0.
    pub fn discount(&self, time: f64) -> f64 {
        Real::exp(-self.integral(0.0, time))
    }

    #[inline]
    fn piece(&self, time: f64) -> usize {
        self.starts[1..].partition_point(|&start| start <= time)
    }

    /// The value at a time.
    #[inline]
    pub fn at(&self, time: f64) -> f64 {
        self.values[self.piece(time)]
    }

    /// The times at which the value changes.
    pub fn breaks(&self) -> Vec<f64> {
        let changes = self.starts[1..].iter().zip(self.values.windows(2));
        changes.filter(|(_, values)| values[0] != values[1]).map(|(&time, _)| time).collect()
    }

    /// The integral between two times.
    pub fn integral(&self, from: f64, to: f64) -> f64 {
        self.integral_of(from, to, |value| value)
    }

    pub(crate) fn integral_of(&self, from: f64, to: f64, function: impl Fn(f64) -> f64) -> f64 {
        let low = from.min(to);
        let high = from.max(to);
        let part = |piece: usize| {
            let end = self.starts.get(piece + 1).map_or(high, |end| end.min(high));
            function(self.values[piece]) * (end - self.starts[piece].max(low))
        };
        (to - from).signum() * (self.piece(low)..=self.piece(high)).map(part).sum::<f64>()
    }
}

impl From<f64> for Curve {
    fn from(value: f64) -> Self {
        Self { starts: vec![0.0], values: vec![value] }
    }
}

impl Values for Curve {
    fn values(&self) -> &[f64] {
        &self.values
    }

    fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }
}

impl Serialize for Curve {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match self.values[..] {
            [flat] if to.is_human_readable() => flat.serialize(to),
            _ => to.collect_seq(self.starts.iter().zip(&self.values)),
        }
    }
}

impl<'de> Deserialize<'de> for Curve {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        // A binary format cannot say which of the two forms comes.
        let pieces = match from.is_human_readable() {
            true => from.deserialize_any(EitherForm)?,
            false => Vec::deserialize(from)?,
        };
        Self::new(pieces).map_err(D::Error::custom)
    }
}

/// Reads one number, or the pieces. An untagged enum would not do, since it fails on serde_json's numbers of arbitrary
/// precision, which any crate of the user's may turn on.
struct EitherForm;

impl<'de> Visitor<'de> for EitherForm {
    type Value = Vec<(f64, f64)>;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a number, or a list of [time, value] pairs")
    }

    fn visit_f64<E>(self, flat: f64) -> Result<Self::Value, E> {
        Ok(vec![(0.0, flat)])
    }

    fn visit_i64<E>(self, flat: i64) -> Result<Self::Value, E> {
        Ok(vec![(0.0, flat as f64)])
    }

    fn visit_u64<E>(self, flat: u64) -> Result<Self::Value, E> {
        Ok(vec![(0.0, flat as f64)])
    }

    fn visit_seq<A: SeqAccess<'de>>(self, pieces: A) -> Result<Self::Value, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(pieces))
    }

    /// Such a number comes as a map.
    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
        let number = serde_json::Number::deserialize(MapAccessDeserializer::new(map));
        match number.ok().and_then(|number| number.as_f64()) {
            Some(flat) => self.visit_f64(flat),
            None => Err(A::Error::invalid_type(Unexpected::Map, &self)),
        }
    }
}
