use super::VolatilitySurface;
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
    /// For each time, the intercept and slope below the first spot, between spots, and above the last.
    lines: Vec<Vec<[f64; 2]>>,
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
        let mut lines = Vec::new();
        for (index, row) in vols.into_iter().take(times.len() + 1).enumerate() {
            let (name, row) = (format!("vols[{index}]"), row.as_ref());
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
        Ok(Self { times, spots, lines })
    }
}

impl VolatilitySurface for VolatilityGrid {
    #[inline(always)]
    fn vol<R: Real>(&self, time: f64, spot: R) -> R {
        let next = self.times.partition_point(|&node| node <= time);
        let (before, after) = (next.saturating_sub(1), next.min(self.times.len() - 1));
        let span = self.times[after] - self.times[before];
        let share = if span > 0.0 { (time - self.times[before]) / span } else { 0.0 };
        let mut lines = [[0.0; 2]; crate::LANES];
        for (lane, line) in lines[..R::WIDTH].iter_mut().enumerate() {
            let piece = self.spots.partition_point(|&node| node <= spot.lane(lane));
            let (early, late) = (self.lines[before][piece], self.lines[after][piece]);
            *line = [0, 1].map(|term| early[term] + share * (late[term] - early[term]));
        }
        // The spot enters by arithmetic, so that dual numbers see the slope.
        spot.mul_add(R::from_fn(|lane| lines[lane][1]), R::from_fn(|lane| lines[lane][0]))
    }
}
