use super::is_at_most;
use super::leader::Leader;
use crate::{Dates, Error, Result, limits};

/// The nodes of a simulation: time 0, every date that a payoff needs, and steps between them.
#[derive(Clone, Debug, PartialEq)]
pub struct TimeGrid {
    times: Vec<f64>,
    pub(crate) needs_time_order: bool,
    pub(crate) is_bridged: bool,
    pub(crate) is_watched: bool,
    /// The noise that this grid's paths follow, if they are shared.
    pub(crate) leader: Option<Box<Leader>>,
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
        let horizon = dates.last().copied().unwrap_or(0.0);
        Self::graded(dates, |_| (horizon, steps as f64))
    }

    /// A grid through `dates`. For the gap that ends at each, `pace` gives a length of time and the steps that it should take.
    pub(crate) fn graded(dates: &[f64], pace: impl Fn(f64) -> (f64, f64)) -> Result<Self> {
        /// In steps. It keeps rounding from cutting a gap of exactly one step in two.
        const SLACK: f64 = 1e-6;
        Dates::check("dates", dates)?;
        let mut times = vec![0.0];
        for &date in dates.iter().filter(|&&date| date > 0.0) {
            let start = times[times.len() - 1];
            let (length, steps) = pace(date);
            let cuts = ((date - start) / length * steps - SLACK).ceil();
            times.extend((1..cuts as usize).map(|cut| start + cut as f64 / cuts * (date - start)));
            times.push(date);
        }
        times.dedup();
        Error::check_count("steps", times.len() - 1, 0..=limits::STEPS)?;
        Ok(Self {
            times,
            needs_time_order: false,
            is_bridged: false,
            is_watched: false,
            leader: None,
        })
    }

    /// The same grid with a node at each break that lies within it, in any order.
    ///
    /// A node that rounding has put just after a break serves for it. One just before does not, since
    /// the whole step from there would see the old coefficients.
    ///
    /// ```
    /// let grid = vr_core::TimeGrid::new(&[1.0], 2)?.through(&[0.8, 0.5, 3.0])?;
    /// assert_eq!(grid.times(), [0.0, 0.5, 0.8, 1.0]);
    /// # Ok::<(), vr_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the steps would pass [`limits::STEPS`].
    pub fn through(&self, breaks: &[f64]) -> Result<Self> {
        let is_missing =
            |&time: &f64| time > 0.0 && time < self.horizon() && self.node_for(time).is_none();
        let mut times = self.times.clone();
        times.extend(breaks.iter().copied().filter(is_missing));
        times.sort_by(f64::total_cmp);
        times.dedup();
        Error::check_count("steps, with a node at each break", times.len() - 1, 0..=limits::STEPS)?;
        let mut leader = self.leader.clone();
        if let Some(leader) = &mut leader {
            leader.grid = leader.grid.through(breaks)?;
        }
        Ok(Self { leader, ..self.with_times(times) })
    }

    /// The same grid with every node of another, even beyond its horizon. A node serves for one that differs only by rounding,
    /// unless the other grid has both.
    pub(crate) fn joined(&self, other: &Self) -> Result<Self> {
        let is_served = |time: f64| {
            let mut twins = other.times
                [other.times.partition_point(|&own| own < time).saturating_sub(1)..]
                .iter()
                .take(3);
            self.node_near(time).is_some() && !twins.any(|&own| own != time && is_near(own, time))
        };
        let mut times = self.times.clone();
        times.extend(other.times.iter().filter(|&&time| !is_served(time)));
        times.sort_by(f64::total_cmp);
        times.dedup();
        Error::check_count("steps of all the pricers", times.len() - 1, 0..=limits::STEPS)?;
        Ok(self.with_times(times))
    }

    pub(crate) fn following(self, leader: Leader) -> Self {
        Self { leader: Some(Box::new(leader)), ..self }
    }

    /// The node at this time, or else one that differs from it only by rounding.
    pub(super) fn node_near(&self, time: f64) -> Option<usize> {
        let after = self.times.partition_point(|&own| own < time);
        let is_there = |&node: &usize| self.times.get(node).is_some_and(|&own| is_near(own, time));
        [after, after.saturating_sub(1)].into_iter().find(is_there)
    }

    /// The grid with each step cut in two. One between two times that differ only by rounding, such as a date and a
    /// break, stays whole.
    ///
    /// # Errors
    /// If the steps would pass [`limits::STEPS`].
    pub fn halved(&self) -> Result<Self> {
        let nodes = |(start, end): (f64, f64)| {
            (!is_at_most(end, start)).then(|| start.midpoint(end)).into_iter().chain([end])
        };
        let times: Vec<f64> = [0.0].into_iter().chain(self.intervals().flat_map(nodes)).collect();
        Error::check_count("steps", times.len() - 1, 0..=limits::STEPS)?;
        Dates::check("times after halving each step", &times).map(|()| self.with_times(times))
    }

    /// Whether a payoff watches between the nodes.
    #[doc(hidden)]
    pub fn is_watched(&self) -> bool {
        self.is_watched
    }

    fn with_times(&self, times: Vec<f64>) -> Self {
        Self { times, leader: None, ..*self }
    }

    /// The grid with its steps halved `level` times, or for a negative level joined in pairs that often. No step is joined
    /// across one of the `fixed` times.
    pub(crate) fn at_level(&self, level: i32, fixed: &[f64]) -> Result<Self> {
        if level >= 0 {
            return (0..level).try_fold(self.clone(), |grid, _| grid.halved());
        }
        let mut kept: Vec<usize> = fixed.iter().filter_map(|&time| self.node_for(time)).collect();
        kept.extend([0, self.steps()]);
        kept.sort_unstable();
        let mut times = vec![self.times[0]];
        for ends in kept.windows(2) {
            let steps = ends[1] - ends[0];
            let groups = steps.div_ceil(1 << -level);
            times.extend((1..=groups).map(|group| self.times[ends[0] + group * steps / groups]));
        }
        Ok(self.with_times(times))
    }

    /// The grid whose first step starts a moment after time 0.
    pub(crate) fn starting_at(&self, moment: f64) -> Result<Self> {
        let most = self.times.get(1).map_or(0.0, |end| end / 2.0);
        let mut times = self.times.clone();
        times[0] = crate::Constraint::range(0.0..=most).check("time", moment)?;
        Ok(self.with_times(times))
    }

    /// The node that serves for a break.
    pub(crate) fn node_for(&self, time: f64) -> Option<usize> {
        let node = self.times.partition_point(|&own| own < time);
        self.times.get(node).filter(|&&own| is_at_most(own, time)).map(|_| node)
    }

    /// The grid with some nodes moved, each given by its position and its new time. The nodes between
    /// them keep their proportions. The last node must be among them.
    pub(crate) fn stretched(&self, mut moves: Vec<(usize, f64)>) -> Result<Self> {
        moves.push((0, 0.0));
        moves.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        moves.dedup();
        let mut times = self.times.clone();
        for pair in moves.windows(2) {
            let [(first, start), (last, end)] = [pair[0], pair[1]];
            if first == last || end <= start {
                let allowed = format!("in its old place among the others, which include {start}");
                return Err(Error::invalid("moved date", end, allowed));
            }
            let old = &self.times[first..=last];
            let ratio = (end - start) / (self.times[last] - old[0]);
            if start != old[0] || end != self.times[last] {
                for (time, old_time) in times[first..last].iter_mut().zip(old) {
                    *time = start + (old_time - old[0]) * ratio;
                }
                times[last] = end;
            }
        }
        Dates::check("moved nodes", &times).map(|()| self.with_times(times))
    }

    /// Whether a payoff has [asked](crate::Timeline::in_time_order) that no node depend on a later step's noise. A scheme
    /// that has the choice should then go step by step.
    pub fn needs_time_order(&self) -> bool {
        self.needs_time_order
    }

    /// Whether a scheme that can is to fill its nodes from the end inwards.
    #[doc(hidden)]
    pub fn is_bridged(&self) -> bool {
        self.is_bridged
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

fn is_near(a: f64, b: f64) -> bool {
    is_at_most(a, b) && is_at_most(b, a)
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
