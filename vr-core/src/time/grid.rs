use crate::{Dates, Error, Result, limits};

/// The nodes of a simulation: time 0, every date that a payoff needs, and steps between them.
#[derive(Clone, Debug, PartialEq)]
pub struct TimeGrid {
    times: Vec<f64>,
}

impl TimeGrid {
    /// A grid through `dates` with no step longer than the last date over `steps`.
    ///
    /// Each gap between dates is cut evenly, so no date is moved or dropped, and dates that lie on
    /// the even grid give exactly `steps` steps.
    ///
    /// ```
    /// let grid = vr_core::TimeGrid::new(&[0.25, 1.0], 2)?;
    /// assert_eq!(grid.times(), [0.0, 0.25, 0.625, 1.0]);
    /// # Ok::<(), vr_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the dates are negative or out of order, or the steps are 0 or above [`limits::STEPS`].
    pub fn new(dates: &[f64], steps: usize) -> Result<Self> {
        Error::check_count("steps", steps, 1..=limits::STEPS)?;
        Dates::check("dates", dates)?;
        let horizon = dates.last().copied().unwrap_or(0.0);
        let mut times = vec![0.0];
        for &date in dates.iter().filter(|&&date| date > 0.0) {
            let start = times[times.len() - 1];
            // The slack keeps rounding from cutting a gap of exactly one step in two.
            let cuts = ((date - start) / horizon * steps as f64 - 1e-6).ceil();
            times.extend((1..cuts as usize).map(|cut| start + cut as f64 / cuts * (date - start)));
            times.push(date);
        }
        times.dedup();
        Error::check_count("steps", times.len() - 1, 0..=limits::STEPS)?;
        Ok(Self { times })
    }

    /// The time of each node, from 0.
    #[inline]
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The number of steps: one fewer than the nodes.
    #[inline]
    pub fn steps(&self) -> usize {
        self.times.len() - 1
    }

    /// The start and end of each step.
    #[inline]
    pub fn intervals(&self) -> impl ExactSizeIterator<Item = (f64, f64)> + DoubleEndedIterator {
        self.times.windows(2).map(|pair| (pair[0], pair[1]))
    }

    /// The time of the last node.
    pub fn horizon(&self) -> f64 {
        self.times[self.steps()]
    }

    /// The node at exactly this time.
    ///
    /// # Errors
    /// If there is none.
    pub fn node(&self, date: f64) -> Result<usize> {
        position(&self.times, date)
    }
}

/// Finds a date among increasing times.
pub(crate) fn position(times: &[f64], date: f64) -> Result<usize> {
    let index = times.partition_point(|&time| time < date);
    if times.get(index) == Some(&date) {
        Ok(index)
    } else {
        Err(Error::invalid("date", date, "one that a payoff or a technique has asked for"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_on_the_even_grid_add_no_steps() {
        for (count, steps) in [(252, 252), (12, 252), (1, 365), (3, 300), (365, 1)] {
            let grid = TimeGrid::new(&Dates::uniform(1.5, count).unwrap(), steps).unwrap();
            assert_eq!(grid.steps(), steps.max(count));
        }
    }

    #[test]
    fn dates_between_or_finer_than_the_steps_are_kept_exactly() {
        let dates = [0.0, 0.013, 0.3, 0.1 * 3.0, 0.300001, 0.77, 1.0];
        let grid = TimeGrid::new(&dates, 10).unwrap();
        assert!(dates.iter().all(|&date| grid.node(date).is_ok()));
        assert!(grid.intervals().all(|(start, end)| start < end && end - start <= 0.1 + 1e-12));
    }
}
