//! How each pricer's error falls as its paths or its steps grow.

use std::fmt;

use super::order::{self, Reading};
use super::{Figure, Ranking, Standing};
use crate::Estimate;
use crate::table::{Cell, Table};

/// What grows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Size {
    Paths,
    Steps,
}

/// The pricers of a [`Study`](super::Study) at several sizes. It prints as a table.
#[derive(Clone, Debug, PartialEq)]
pub struct Convergence {
    pub(super) size: Size,
    trends: Vec<Trend>,
}

/// One pricer at every size.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trend {
    /// As it was added.
    pub name: String,
    /// For each size.
    pub points: Vec<Point>,
    /// The power of the size at which its error falls. There is none unless that error stands out from its noise at two sizes.
    pub order: Option<Figure>,
}

/// One pricer at one size.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// The paths of a run, or the steps that were asked for.
    pub size: u64,
    /// The estimate there.
    pub value: Figure,
    /// In paths, the root mean square of the standard errors. In steps, the next size's value less this one's, so the last has none.
    pub error: Option<Figure>,
    /// Of a run.
    pub seconds: f64,
    /// Whether a run had a warning.
    pub has_warned: bool,
}

impl Size {
    /// The names of a size and of its error.
    pub(super) fn names(self) -> [&'static str; 2] {
        match self {
            Self::Paths => ["paths", "std error"],
            Self::Steps => ["steps", "gap to the next"],
        }
    }
}

impl Trend {
    /// For each size but the last, `gaps` has its value, the next one's, and their difference.
    pub(super) fn in_steps(name: &str, steps: &[usize], gaps: &[[Estimate; 3]]) -> Self {
        let point = |steps: usize, value: &Estimate, gap: Option<&Estimate>| Point {
            size: steps as u64,
            value: Figure::of(value),
            error: gap.map(Figure::of),
            seconds: value.elapsed().as_secs_f64(),
            has_warned: gap.unwrap_or(value).warning().is_some(),
        };
        let with_gaps =
            steps.iter().zip(gaps).map(|(&own, [value, _, gap])| point(own, value, Some(gap)));
        let last =
            steps.last().zip(gaps.last()).map(|(&own, [_, value, _])| point(own, value, None));
        Self::new(name, Size::Steps, with_gaps.chain(last).collect())
    }

    fn new(name: &str, size: Size, points: Vec<Point>) -> Self {
        let reading = |(position, point): (usize, &Point)| {
            let next = match size {
                Size::Paths => f64::INFINITY,
                Size::Steps => points.get(position + 1)?.size as f64,
            };
            Some(Reading { size: point.size as f64, next, error: point.error? })
        };
        let readings: Vec<Reading> = points.iter().enumerate().filter_map(reading).collect();
        Self { name: name.into(), order: order::fit(&readings), points }
    }
}

impl Convergence {
    pub(super) fn new(size: Size, trends: Vec<Trend>) -> Self {
        Self { size, trends }
    }

    /// From a ranking for each size.
    pub(super) fn in_paths(rankings: &[Ranking]) -> Self {
        let point = |standing: &Standing| Point {
            size: standing.paths(),
            value: standing.value,
            error: Some(standing.variance.sqrt()),
            seconds: standing.seconds.value,
            has_warned: standing.warned() > 0,
        };
        let trend = |(pricer, first): (usize, &Standing)| {
            let points = rankings.iter().map(|ranking| point(&ranking.standings()[pricer]));
            Trend::new(&first.name, Size::Paths, points.collect())
        };
        Self::new(Size::Paths, rankings[0].standings().iter().enumerate().map(trend).collect())
    }

    /// In the order in which the pricers were added.
    pub fn trends(&self) -> &[Trend] {
        &self.trends
    }

    /// Its table with every digit. A name that a spreadsheet would run as a formula gets a leading `'`.
    pub fn csv(&self) -> String {
        self.table().csv()
    }

    fn table(&self) -> Table {
        let [size, error] = self.size.names();
        let mut table = Table::default();
        for Trend { name, points, order } in &self.trends {
            for point in points {
                table.push([
                    ("pricer", Cell::Text(name.clone())),
                    (size, Cell::Count(point.size)),
                    ("value", Figure::cell(point.value)),
                    (error, Figure::cell(point.error)),
                    ("seconds", Cell::Number(Some(point.seconds))),
                    ("order", Figure::cell(*order)),
                    ("warned", Cell::Text(if point.has_warned { "yes" } else { "" }.into())),
                ]);
            }
        }
        table
    }
}

impl fmt::Display for Convergence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.table().fmt(f)
    }
}
