use std::sync::{Arc, OnceLock};

use super::VolatilitySurface;
use super::pieces::Pieces;
use crate::checks::check_table;
use crate::internal::Terms;
use crate::market::Origin;
use crate::{Constraint, Dates, Error, LANES, Real, Result, Values};

/// Local volatilities on a grid of times and spots: bilinear inside it, and flat outside.
///
/// As a parameter it lists its nodes, row by row. [`from_quotes`](Self::from_quotes) fits one to a market, and it then keeps
/// the quotes, even when it is saved.
///
/// ```
/// use vr_models::prelude::*;
///
/// let grid = VolatilityGrid::new(Dates::new([0.0, 1.0])?, [80.0, 120.0], [[0.3, 0.2], [0.2, 0.1]])?;
/// assert!((grid.vol(0.5, 100.0) - 0.2).abs() < 1e-15);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct VolatilityGrid {
    times: Dates,
    spots: Vec<f64>,
    vols: Vec<f64>,
    pub(super) is_stepped: bool,
    pieces: Pieces,
    /// For each piece, where it starts and one over its width, which is 0 at the ends. The rest is padding.
    spans: Arc<[[f64; 4]]>,
    origin: Option<Arc<Origin>>,
    /// The name of the stock that has it, for the labels of its quotes.
    stock: String,
    /// Before the first time, between times and after the last. They are worked out again if a node changes.
    ramps: OnceLock<Arc<[Ramp]>>,
}

/// Below the first spot, between spots and above the last: the intercept and the slope at the start, and what each
/// gains by the end.
type Ramp = Vec<[f64; 4]>;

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
        let vols = check_table(("time", &times), ("spot", &spots), vols, Constraint::NON_NEGATIVE)?;
        let inner = spots.windows(2).map(|ends| [ends[0], (ends[1] - ends[0]).recip(), 0.0, 0.0]);
        Ok(Self {
            spans: [[0.0; 4]].into_iter().chain(inner).chain([[0.0; 4]]).collect(),
            origin: None,
            stock: String::new(),
            times,
            pieces: Pieces::new(&spots),
            spots,
            vols,
            is_stepped: false,
            ramps: OnceLock::new(),
        })
    }

    /// The same nodes, with each row holding from the time before up to its own.
    #[must_use]
    pub fn stepped(self) -> Self {
        Self { is_stepped: true, ramps: OnceLock::new(), ..self }
    }

    /// The time of each row.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The spot of each column.
    pub fn spots(&self) -> &[f64] {
        &self.spots
    }

    fn row(&self, time: usize) -> &[f64] {
        &self.vols[time * self.spots.len()..][..self.spots.len()]
    }

    /// The intercept and slope of each piece of a row.
    fn lines(&self, time: usize) -> impl Iterator<Item = [f64; 2]> {
        let row = self.row(time);
        let inner = self.spots.windows(2).zip(row.windows(2)).map(|(s, v)| {
            let slope = (v[1] - v[0]) / (s[1] - s[0]);
            [v[0] - slope * s[0], slope]
        });
        [[row[0], 0.0]].into_iter().chain(inner).chain([[row[row.len() - 1], 0.0]])
    }

    #[cold]
    fn work_out_ramps(&self) -> Arc<[Ramp]> {
        let ramp = |next: usize| {
            let end = next.min(self.times.len() - 1);
            let start = if self.is_stepped { end } else { next.saturating_sub(1) };
            let lines = self.lines(start).zip(self.lines(end));
            lines
                .map(|(early, late)| [early[0], early[1], late[0] - early[0], late[1] - early[1]])
                .collect()
        };
        (0..=self.times.len()).map(ramp).collect()
    }
}

/// A ramp in time is steep if it moves a volatility by more than this share in under this many years,
/// which are eight default steps. It then gets that many steps of its own.
const STEEP_CHANGE: f64 = 0.1;
const SHORT_RAMP: f64 = 0.125;
const RAMP_STEPS: u32 = 8;
/// Rates of change that agree to this share differ by rounding.
const SAME_RATE: f64 = 1e-9;

impl VolatilityGrid {
    /// The volatility at each spot at one of the times, as a path would see it.
    fn seen(&self, time: usize) -> impl Iterator<Item = f64> {
        self.spots
            .iter()
            .zip(self.lines(time).skip(1))
            .map(|(spot, [intercept, slope])| intercept + slope * spot)
    }

    /// How fast each volatility changes on the way to one of the times. It is flat outside them.
    fn rates_before(&self, time: usize) -> Vec<f64> {
        if time == 0 || time == self.times.len() {
            return vec![0.0; self.spots.len()];
        }
        let span = self.times[time] - self.times[time - 1];
        self.seen(time)
            .zip(self.seen(time - 1))
            .map(|(late, early)| (late - early) / span)
            .collect()
    }

    fn bends_at(&self, time: usize) -> bool {
        let mut rates = self.rates_before(time).into_iter().zip(self.rates_before(time + 1));
        rates.any(|(before, after)| (after - before).abs() > SAME_RATE * before.abs())
    }

    fn is_steep_before(&self, time: usize) -> bool {
        let mut vols = self.seen(time).zip(self.seen(time - 1));
        self.times[time] - self.times[time - 1] < SHORT_RAMP
            && vols.any(|(late, early)| (late - early).abs() > STEEP_CHANGE * late.max(early))
    }
}

impl VolatilitySurface for VolatilityGrid {
    fn breaks(&self) -> Vec<f64> {
        if self.is_stepped {
            return self.times[..self.times.len() - 1].to_vec();
        }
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

    fn nodes(&self) -> &[f64] {
        self.values()
    }

    fn nodes_mut(&mut self) -> &mut [f64] {
        self.values_mut()
    }

    #[inline(always)]
    fn vol<R: Real>(&self, time: f64, spot: R) -> R {
        self.at(self.moment(time), spot)
    }

    fn add_terms(&self, terms: &mut Terms) {
        terms.add(&(&self.times, &self.spots, &self.vols, self.is_stepped));
    }
}

/// Where a time lies among a grid's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Moment {
    time: f64,
    ramp: usize,
    share: f64,
}

impl VolatilityGrid {
    #[inline(always)]
    pub(crate) fn moment(&self, time: f64) -> Moment {
        let next = self.times.partition_point(|&node| node <= time);
        let before = next.saturating_sub(1);
        let after = next.min(self.times.len() - 1);
        let span = self.times[after] - self.times[before];
        Moment {
            time,
            ramp: next,
            share: if span > 0.0 { (time - self.times[before]) / span } else { 0.0 },
        }
    }

    #[inline(always)]
    pub(crate) fn at<R: Real>(&self, moment: Moment, spot: R) -> R {
        match spot.look_up(self, moment.time, |spot| self.cell(moment, spot).vol) {
            Some(noted) => noted,
            None => self.cell(moment, spot).vol,
        }
    }

    #[inline(always)]
    pub(crate) fn cell<R: Real>(&self, Moment { ramp, share, .. }: Moment, spot: R) -> Cell<R> {
        let ramp = &self.ramps.get_or_init(|| self.work_out_ramps())[ramp][..];
        let pieces = self.pieces.of(spot);
        let [intercept, slope, intercept_gain, slope_gain] = R::gather(
            #[inline(always)]
            |lane| &ramp[pieces[lane] as usize],
        );
        let slope = slope + slope_gain * share;
        // The spot enters by arithmetic, so that dual numbers see the slope.
        Cell { vol: spot.mul_add(slope, intercept + intercept_gain * share), slope, spot, pieces }
    }

    /// Adds to each node what it gave to the volatility of a cell, times an adjoint.
    #[inline(always)]
    pub(crate) fn spread<R: Real>(
        &self,
        Moment { ramp, share, .. }: Moment,
        cell: &Cell<R>,
        adjoint: R,
        nodes: &mut [R],
    ) {
        let [start, scale, ..] = R::gather(
            #[inline(always)]
            |lane| &self.spans[cell.pieces[lane] as usize],
        );
        let above = adjoint * ((cell.spot - start) * scale);
        let below = adjoint - above;
        let width = self.spots.len();
        let late = ramp.min(self.times.len() - 1);
        let rows = if self.is_stepped {
            [(late, 1.0), (late, 0.0)]
        } else {
            [(ramp.saturating_sub(1), 1.0 - share), (late, share)]
        };
        for (row, weight) in rows {
            if weight > 0.0 {
                let row = &mut nodes[row * width..][..width];
                (below * weight).scatter(
                    row,
                    #[inline(always)]
                    |lane| (cell.pieces[lane] as usize).saturating_sub(1),
                );
                (above * weight).scatter(
                    row,
                    #[inline(always)]
                    |lane| (cell.pieces[lane] as usize).min(width - 1),
                );
            }
        }
    }

    pub(crate) fn with_origin(self, origin: Origin) -> Result<Self> {
        origin.check(&self.times)?;
        Ok(Self { origin: Some(Arc::new(origin)), ..self })
    }

    pub(crate) fn of_stock(self, name: &str) -> Self {
        Self { stock: name.into(), ..self }
    }

    pub(crate) fn stock(&self) -> &str {
        &self.stock
    }

    /// What it was fitted to, if it was.
    pub(crate) fn origin(&self) -> Option<&Origin> {
        self.origin.as_deref()
    }
}

/// Where some spots lie in a grid at one time.
pub(crate) struct Cell<R> {
    pub(crate) vol: R,
    /// The volatility's derivative in the spot.
    pub(crate) slope: R,
    spot: R,
    pieces: [u32; LANES],
}

impl Values for VolatilityGrid {
    fn values(&self) -> &[f64] {
        &self.vols
    }

    fn values_mut(&mut self) -> &mut [f64] {
        self.ramps.take();
        &mut self.vols
    }
}

impl PartialEq for VolatilityGrid {
    fn eq(&self, other: &Self) -> bool {
        self.times == other.times
            && self.spots == other.spots
            && self.vols == other.vols
            && self.is_stepped == other.is_stepped
    }
}
