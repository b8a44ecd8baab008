use std::sync::Arc;

use super::VolatilitySurface;
use super::pieces::Pieces;
use crate::checks::check_length;
use crate::{Constraint, Dates, Error, Real, Result};

/// Local volatilities on a grid of times and spots: bilinear inside it, and flat outside.
///
/// ```
/// use vr_models::prelude::*;
///
/// let grid = VolatilityGrid::new(Dates::new([0.0, 1.0])?, [80.0, 120.0], [[0.3, 0.2], [0.2, 0.1]])?;
/// assert!((grid.vol(0.5, 100.0) - 0.2).abs() < 1e-15);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct VolatilityGrid {
    times: Dates,
    spots: Vec<f64>,
    pieces: Pieces,
    /// For each time, the intercept and slope below the first spot, between spots, and above the last.
    lines: Vec<Vec<[f64; 2]>>,
    /// Before the first time, between times and after the last: each of those lines at the start, and what its
    /// intercept and slope gain by the end.
    ramps: Arc<[Vec<[f64; 4]>]>,
}

impl VolatilityGrid {
    /// From one row of volatilities for each time, with one entry for each spot.
    ///
    /// # Errors
    /// Unless the spots are positive and increase, the sizes agree, and no volatility is negative.
    pub fn new(
        times: Dates,
        spots: impl Into<Vec<f64>>,
        vols: impl IntoIterator<Item = impl AsRef<[f64]>>,
    ) -> Result<Self> {
        let spots = spots.into();
        Error::check_count("number of times", times.len(), 1..=usize::MAX)?;
        Constraint::POSITIVE.check_all("spots", &spots)?;
        if spots.is_empty() || !spots.is_sorted_by(|a, b| a < b) {
            return Err(Error::invalid("spots", spots, "strictly increasing, and not empty"));
        }
        let mut lines: Vec<Vec<[f64; 2]>> = Vec::new();
        for (index, row) in vols.into_iter().take(times.len() + 1).enumerate() {
            let name = format!("vols[{index}]");
            let row = row.as_ref();
            check_length(&name, row.len(), "spot", spots.len())?;
            Constraint::NON_NEGATIVE.check_all(&name, row)?;
            let inner = spots.windows(2).zip(row.windows(2)).map(|(s, v)| {
                let slope = (v[1] - v[0]) / (s[1] - s[0]);
                [v[0] - slope * s[0], slope]
            });
            lines.push(
                [[row[0], 0.0]]
                    .into_iter()
                    .chain(inner)
                    .chain([[row[row.len() - 1], 0.0]])
                    .collect(),
            );
        }
        check_length("vols", lines.len(), "time", times.len())?;
        let ramps = (0..=times.len())
            .map(|next| ramp(&lines[next.saturating_sub(1)], &lines[next.min(times.len() - 1)]));
        Ok(Self { ramps: ramps.collect(), times, pieces: Pieces::new(&spots), spots, lines })
    }
}

fn ramp(early: &[[f64; 2]], late: &[[f64; 2]]) -> Vec<[f64; 4]> {
    early
        .iter()
        .zip(late)
        .map(|(early, late)| [early[0], early[1], late[0] - early[0], late[1] - early[1]])
        .collect()
}

/// A ramp in time is steep if it moves a volatility by more than this share in under this many years,
/// which are eight default steps. It then gets that many steps of its own.
const STEEP_CHANGE: f64 = 0.1;
const SHORT_RAMP: f64 = 0.125;
const RAMP_STEPS: u32 = 8;
/// Rates of change that agree to this share differ by rounding.
const SAME_RATE: f64 = 1e-9;

impl VolatilityGrid {
    /// The volatility at each spot, at one of the times.
    fn row(&self, time: usize) -> impl Iterator<Item = f64> {
        self.spots
            .iter()
            .zip(&self.lines[time][1..])
            .map(|(spot, [intercept, slope])| intercept + slope * spot)
    }

    /// How fast each volatility changes on the way to one of the times. It is flat outside them.
    fn rates_before(&self, time: usize) -> Vec<f64> {
        if time == 0 || time == self.times.len() {
            return vec![0.0; self.spots.len()];
        }
        let span = self.times[time] - self.times[time - 1];
        self.row(time).zip(self.row(time - 1)).map(|(late, early)| (late - early) / span).collect()
    }

    fn bends_at(&self, time: usize) -> bool {
        let mut rates = self.rates_before(time).into_iter().zip(self.rates_before(time + 1));
        rates.any(|(before, after)| (after - before).abs() > SAME_RATE * before.abs())
    }

    fn is_steep_before(&self, time: usize) -> bool {
        let mut vols = self.row(time).zip(self.row(time - 1));
        self.times[time] - self.times[time - 1] < SHORT_RAMP
            && vols.any(|(late, early)| (late - early).abs() > STEEP_CHANGE * late.max(early))
    }
}

impl VolatilitySurface for VolatilityGrid {
    fn breaks(&self) -> Vec<f64> {
        let mut breaks = Vec::new();
        for (index, &time) in self.times.iter().enumerate() {
            if index > 0 && self.is_steep_before(index) {
                let step = (time - self.times[index - 1]) / f64::from(RAMP_STEPS);
                breaks.extend((1..RAMP_STEPS).rev().map(|cut| time - f64::from(cut) * step));
            }
            if self.bends_at(index) {
                breaks.push(time);
            }
        }
        breaks
    }

    #[inline(always)]
    fn vol<R: Real>(&self, time: f64, spot: R) -> R {
        let next = self.times.partition_point(|&node| node <= time);
        let before = next.saturating_sub(1);
        let after = next.min(self.times.len() - 1);
        let span = self.times[after] - self.times[before];
        let share = if span > 0.0 { (time - self.times[before]) / span } else { 0.0 };
        let ramp = &self.ramps[next][..];
        let pieces = self.pieces.of(spot);
        let [intercept, slope, intercept_gain, slope_gain] = R::gather(
            #[inline(always)]
            |lane| &ramp[pieces[lane] as usize],
        );
        // The spot enters by arithmetic, so that dual numbers see the slope.
        spot.mul_add(slope + slope_gain * share, intercept + intercept_gain * share)
    }
}
