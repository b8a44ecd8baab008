//! The saved form of a [`VolatilityGrid`].
//!
//! A fitted grid has one more field, `origin`. A format that goes by position, such as postcard, cannot tell that a field is
//! absent. So in a binary format, a last row of `vols` that is empty says that it follows.

use std::fmt;

use serde::de::value::MapAccessDeserializer;
use serde::de::{Error as _, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::VolatilityGrid;
use crate::market::Origin;
use crate::{Dates, Result, Values};

const NAME: &str = "VolatilityGrid";
const FIELDS: &[&str] = &["times", "spots", "vols", "stepped", "origin"];

#[derive(Serialize, Deserialize)]
#[serde(rename = "VolatilityGrid", deny_unknown_fields)]
struct Written {
    times: Vec<f64>,
    spots: Vec<f64>,
    vols: Vec<Vec<f64>>,
    #[serde(default)]
    stepped: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    origin: Option<Origin>,
}

impl Written {
    fn announces_origin(&self) -> bool {
        self.vols.len() > self.times.len() && self.vols.last().is_some_and(Vec::is_empty)
    }

    fn into_grid(mut self) -> Result<VolatilityGrid> {
        if self.origin.is_some() && self.announces_origin() {
            self.vols.pop();
        }
        let grid = VolatilityGrid::new(Dates::new(self.times)?, self.spots, self.vols)?;
        let grid = if self.stepped { grid.stepped() } else { grid };
        match self.origin {
            Some(origin) => grid.with_origin(origin),
            None => Ok(grid),
        }
    }
}

impl Serialize for VolatilityGrid {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let mut vols: Vec<Vec<f64>> =
            self.values().chunks(self.spots().len()).map(Vec::from).collect();
        if self.origin().is_some() && !to.is_human_readable() {
            vols.push(Vec::new());
        }
        let written = Written {
            times: self.times().into(),
            spots: self.spots().into(),
            vols,
            stepped: self.is_stepped,
            origin: self.origin().cloned(),
        };
        written.serialize(to)
    }
}

impl<'de> Deserialize<'de> for VolatilityGrid {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_struct(NAME, FIELDS, Fields)?.into_grid().map_err(D::Error::custom)
    }
}

struct Fields;

impl<'de> Visitor<'de> for Fields {
    type Value = Written;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "struct {NAME}")
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<Written, A::Error> {
        Written::deserialize(MapAccessDeserializer::new(entries))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut fields: A) -> Result<Written, A::Error> {
        let missing = A::Error::missing_field;
        let mut written = Written {
            times: fields.next_element()?.ok_or_else(|| missing("times"))?,
            spots: fields.next_element()?.ok_or_else(|| missing("spots"))?,
            vols: fields.next_element()?.ok_or_else(|| missing("vols"))?,
            stepped: fields.next_element()?.unwrap_or_default(),
            origin: None,
        };
        if written.announces_origin() {
            written.origin = fields.next_element()?.ok_or_else(|| missing("origin"))?;
        }
        Ok(written)
    }
}
